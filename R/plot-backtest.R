#' @rdname labm_plots
#' @export
autoplot.labm_backtest <- function(object, type = "error", ...) {
  check_no_dots(...)
  scores <- object$scores
  titles <- if (is.null(scores$autoregression)) c(field_titles[1:2], income = "Income")
  scores$variable <- in_order(titles[scores$variable] %||% scores$variable)
  plot <- if (check_choice(type, "type", c("error", "coverage")) == "error") {
    plot_errors(scores)
  } else {
    new_plot(scores[!is.na(scores$coverage), ], aes(.data$step, 100 * .data$coverage)) +
      ggplot2::geom_hline(yintercept = 100 * object$level, linetype = "dashed") +
      ggplot2::geom_col(fill = safe_colours[["blue"]], width = 0.5, alpha = 0.8) +
      ggplot2::facet_wrap("variable") +
      ggplot2::labs(y = "Outcomes inside the interval (%)", caption = "Dashed: the intervals' stated level.")
  }
  plot + time_axis(scores$step) + ggplot2::labs(x = "Steps ahead")
}

plot_errors <- function(scores) {
  methods <- c(
    error = "labm", no_change = "No change", drift = "City-wide drift", pooled = "Pooled autoregression",
    average = "Own average", seasonal_naive = "Seasonal naive", autoregression = "Autoregression"
  )
  unused <- c(
    setdiff(names(methods), names(scores)), "seasonal_naive"[identical(scores$no_change, scores$seasonal_naive)]
  )
  methods <- methods[!names(methods) %in% unused]
  table <- stack_rows(lapply(names(methods), function(column) {
    data.frame(scores[c("variable", "scale", "step")], method = methods[[column]], error = scores[[column]])
  }))
  table$method <- in_order(table$method)
  table$panel <- in_order(paste0(table$variable, if (is.null(scores$autoregression)) paste(",", table$scale)))
  new_plot(table, aes(.data$step, .data$error, colour = .data$method, shape = .data$method)) +
    (if (max(table$step) > 1) ggplot2::geom_line()) +
    ggplot2::geom_point(size = 2) +
    ggplot2::facet_wrap("panel", scales = "free_y") +
    ggplot2::expand_limits(y = 0) +
    discrete_colours(unname(methods), colours = safe_colours[seq_along(methods)]) +
    ggplot2::labs(
      y = if (is.null(scores$autoregression)) "Root mean square log error" else "Root mean square error", shape = NULL
    )
}
