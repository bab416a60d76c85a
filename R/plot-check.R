# The data among new runs of the model, whose starts come from the posterior.

check_runs <- 200

plot_check <- function(fit, variables, level) {
  check_level(level)
  data <- observed_data(fit$trace, fit$model)$steps
  shown <- check_choices(variables %||% names(data), "variables", names(data))
  if (length(shown) == 0) {
    stop_argument("The model observes nothing in its steps, so `type = \"check\"` has nothing to show.")
  }
  runs <- posterior_runs(fit, check_runs, shown)
  panels <- unlist(unname(Map(check_panels, runs[shown], data[shown], shown)), recursive = FALSE)
  table <- stack_rows(Map(function(series, name) {
    ends <- cell_quantiles(t(series[-1, , drop = FALSE]), c(1 - level, 1 + level) / 2)
    data.frame(
      variable = name, time = attr(series, "times"), estimate = series[1, ], lower = ends[, 1], upper = ends[, 2]
    )
  }, panels, names(panels)))
  lines <- stack_rows(Map(function(series, name) {
    few <- series[1 + seq_len(min(12, nrow(series) - 1)), , drop = FALSE]
    data.frame(variable = name, time = attr(series, "times")[col(few)], run = c(row(few)), estimate = c(few))
  }, panels, names(panels)))
  table$variable <- in_order(table$variable)
  lines$variable <- in_order(lines$variable)
  inside <- mean(table$estimate >= table$lower & table$estimate <= table$upper, na.rm = TRUE)
  new_plot(table, aes(.data$time, .data$estimate)) +
    band_layer(table, fill = safe_colours[["blue"]]) +
    ggplot2::geom_line(
      aes(group = .data$run), lines, colour = safe_colours[["blue"]], linewidth = 0.2, alpha = 0.5, na.rm = TRUE
    ) +
    dot_layer(table) +
    ggplot2::facet_wrap("variable", scales = "free_y") +
    time_axis(table$time) +
    ggplot2::labs(x = "Step", y = NULL, caption = caption_text(c(
      "Dots: the data. Lines: new runs from the posterior.",
      sprintf("Bands: %s%% of such runs; they hold %.0f%% of the data.", 100 * level, 100 * inside)
    )))
}

# Series whose first row is the data. A variable of many agents is shown by its mean and spread.
check_panels <- function(runs, data, name) {
  seen <- !is.na(data)
  series <- variable_series(cbind(data[seen], runs[c(seen), , drop = FALSE]), seen, name)
  series[if (ncol(data) <= 6) !grepl(" ", names(series)) else names(series) %in% paste(name, c("mean", "spread"))]
}
