# As in the paper: a dot per trace, and whiskers that reach the extremes.
dots_and_boxes <- function(dodge = 0) {
  list(
    ggplot2::geom_boxplot(
      coef = 1e100, width = 0.6, fill = NA, linewidth = 0.4, na.rm = TRUE,
      position = ggplot2::position_dodge(dodge)
    ),
    ggplot2::geom_point(size = 1.3, alpha = 0.6, na.rm = TRUE, position = ggplot2::position_dodge(dodge))
  )
}

#' @rdname labm_plots
#' @export
autoplot.labm_recovery <- function(object, type = "correlation", source = NULL, method = NULL, ...) {
  check_no_dots(...)
  type <- check_choice(type, "type", c("correlation", "r_squared", "median"))
  if (type == "median") {
    sources <- names(object$median_fits)
    fits <- object$median_fits[[check_choice(source %||% sources, "source", sources)]]
    methods <- names(fits)[lengths(fits) > 0]
    return(plot_in_detail(fits[[check_choice(method %||% methods, "method", methods)]]))
  }
  table <- test_results(object)
  table$method <- in_order(method_titles[table$method])
  table$source <- in_order(paste("Traces:", table$source))
  new_plot(table, aes(in_order(field_titles[.data$variable]), .data[[type]], colour = .data$method)) +
    dots_and_boxes(0.7) +
    ggplot2::facet_wrap("source") +
    discrete_colours(unname(method_titles), colours = safe_colours[c("orange", "blue")]) +
    ggplot2::labs(
      x = "Variable",
      y = if (type == "correlation") "Correlation with the truth" else expression(R^2)
    )
}

plot_in_detail <- function(fit) {
  shown <- utils::head(colnames(fit$price), 8)
  gather <- function(x) {
    table <- stack_rows(lapply(c("residents", "buyers", "price", "deals"), plot_table, x = x, shown = shown))
    table$variable <- factor(field_titles[table$variable], field_titles[c(4, 5, 1, 2)])
    table$class <- ifelse(is.na(table$class), "all", as.character(table$class))
    table
  }
  table <- gather(fit)
  classes <- class_names(fit$model)
  colours <- c(discrete_palette(length(classes)), "grey20")
  new_plot(table, aes(.data$time, .data$estimate, colour = .data$class, group = .data$class)) +
    ggplot2::geom_line(na.rm = TRUE) +
    dot_layer(gather(comparable_truth(fit$trace, fit))) +
    ggplot2::facet_grid(
      variable ~ location,
      scales = "free_y",
      labeller = ggplot2::labeller(location = location_titles)
    ) +
    time_axis(table$time) +
    discrete_colours(c(classes, "all"), "Income class", colours) +
    ggplot2::labs(
      x = "Time", y = "Households, or price",
      caption = sprintf("Lines: estimates (%s). Dots: the truth.", method_titles[[fit$method]])
    )
}

#' @rdname labm_plots
#' @export
autoplot.labm_forecast_experiment <- function(object, type = "both", ...) {
  check_no_dots(...)
  type <- check_choice(type, "type", c("both", "authors", "realised"))
  table <- object$results[type == "both" | object$results$measure == type, ]
  titles <- c(authors = "Against the true state's forecast", realised = "Against what happened")
  kinds <- c("Learnt", "Heuristic", "True state")
  table$kind <- kinds[2 - table$approach %in% names(method_titles) + (table$approach == "truth")]
  new_plot(
    table,
    aes(.data$error, factor(.data$approach, rev(unique(.data$approach))), colour = .data$kind)
  ) +
    dots_and_boxes() +
    ggplot2::facet_wrap("measure", labeller = ggplot2::as_labeller(titles)) +
    ggplot2::scale_x_sqrt(
      breaks = c(0, outer(c(1, 3), 10^(-1:6))), labels = number_text,
      guide = ggplot2::guide_axis(check.overlap = TRUE)
    ) +
    discrete_colours(kinds) +
    ggplot2::labs(x = "RMSE of prices + RMSE of deals (square-root scale)", y = "State forecast from")
}

#' @rdname labm_plots
#' @export
autoplot.labm_hyperparameters <- function(object, ...) {
  check_no_dots(...)
  new_plot(summary(object), aes(factor(.data$sigma_deals), factor(.data$candidates))) +
    ggplot2::geom_tile(aes(fill = .data$correlation)) +
    ggplot2::geom_label(aes(label = sprintf("%.2f", .data$correlation))) +
    ggplot2::scale_fill_viridis_c("Mean correlation\nof residents") +
    ggplot2::labs(x = "Standard deviation of the deals' error", y = "Candidate outcomes") +
    ggplot2::theme(legend.position = "right", panel.grid = ggplot2::element_blank())
}
