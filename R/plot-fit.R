#' @rdname labm_plots
#' @export
autoplot.labm_fit <- function(object, type = "residents", locations = NULL, level = 0.9,
                              truth = object$trace, ...) {
  check_no_dots(...)
  type <- check_choice(type, "type", c(field_names, "income", "history"))
  check_level(level)
  shown <- shown_locations(object, locations)
  truth <- comparable_truth(truth, object)
  if (type == "income") {
    return(plot_incomes(object, shown, truth, level))
  }
  if (type == "history") {
    return(plot_history(object, shown, truth))
  }
  # More than five overlapping bands could not be told apart.
  intervals <- if (!isTRUE(dim(object[[type]])[3] > 5)) fit_intervals(object, level)
  table <- plot_table(object, type, shown, intervals)
  dots <- plot_table(truth, type, shown)
  observed <- type %in% c("price", "deals")
  colour <- if (type %in% field_names[1:3]) safe_colours[["blue"]]
  series_plot(table, type, c(
    if (observed) "Lines: one-step predictions." else "Lines: estimates.",
    if (!is.null(intervals)) sprintf("Bands: %s%% intervals.", 100 * level),
    if (!is.null(dots)) if (observed) "Dots: the data." else "Dots: the truth.",
    omitted_text(object, shown)
  )) +
    rlang::exec(band_layer, table, !!!c(fill = colour)) +
    rlang::exec(ggplot2::geom_line, na.rm = TRUE, !!!c(colour = colour)) +
    dot_layer(dots)
}

# The truth, without any classes that the model does not share.
comparable_truth <- function(truth, x) {
  if (is.null(truth)) {
    return(NULL)
  }
  check_trace(truth, "truth")
  if (!identical(colnames(truth$price), colnames(x$price))) {
    stop_argument("`truth` must have the same locations.")
  }
  for (field in c("residents", "buyers")) {
    if (identical(dim(truth[[field]])[3], dim(x$residents)[3])) {
      dimnames(truth[[field]])[3] <- dimnames(x$residents)[3]
    } else {
      truth[[field]] <- NULL
    }
  }
  truth
}

plot_incomes <- function(fit, shown, truth, level) {
  time <- rownames(fit$price)[1]
  table <- tidy(fit, level)
  table <- table[match(sprintf("mean_income[%s]", shown), table$term), ]
  table$location <- factor(shown, shown[order(table$estimate)])
  known <- time %in% rownames(truth$residents)
  if (known) {
    table$truth <- c(mean_income(
      truth$residents[time, shown, , drop = FALSE], schedule_rows(fit$model, "incomes", 1)
    ))
  }
  blue <- safe_colours[["blue"]]
  new_plot(table, aes(.data$estimate, .data$location)) +
    ggplot2::geom_linerange(aes(xmin = .data$conf.low, xmax = .data$conf.high), colour = blue, na.rm = TRUE) +
    ggplot2::geom_point(colour = blue, size = 2) +
    (if (known) ggplot2::geom_point(aes(.data$truth), shape = 4, size = 2.5)) +
    ggplot2::scale_x_continuous(labels = short_numbers) +
    ggplot2::labs(x = paste("Mean income of residents at time", time), y = "Location", caption = paste(c(
      "Dots: estimates.", if (fit$method == "bayes") sprintf("Lines: %s%% intervals.", 100 * level),
      if (known) "Crosses: the truth.", omitted_text(fit, shown)
    ), collapse = " "))
}

plot_history <- function(fit, shown, truth) {
  if (fit$method != "em") {
    stop_argument("`type = \"history\"` is for fits by the EM.")
  }
  history <- fit$history[, , shown, , drop = FALSE]
  size <- dim(history)
  cells <- expand.grid(location = shown, class = class_names(fit$model))
  table <- data.frame(
    cells[rep(seq_len(nrow(cells)), each = size[1] * size[2]), ],
    epoch = seq_len(size[1] * size[2]) / size[1], estimate = c(history), row.names = NULL
  )
  known <- !is.null(truth$residents)
  new_plot(table, aes(.data$epoch, .data$estimate)) +
    (if (known) {
      ggplot2::geom_hline(
        aes(yintercept = .data$value), data.frame(cells, value = c(truth$residents[1, shown, ])),
        linetype = "dashed"
      )
    }) +
    ggplot2::geom_line(colour = safe_colours[["red"]]) +
    ggplot2::facet_grid(class ~ location, labeller = ggplot2::labeller(
      location = location_titles, class = function(x) paste("Class", x)
    )) +
    ggplot2::labs(
      x = "Epochs done", y = "Initial residents",
      caption = paste("Solid: the estimate after each step.", if (known) "Dashed: the truth.")
    )
}
