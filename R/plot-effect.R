#' @rdname labm_plots
#' @export
autoplot.labm_effect <- function(object, variables = NULL, level = object$intervals$level, ..., locations = NULL) {
  check_no_dots(...)
  check_level(level)
  variables <- check_choices(
    variables %||% utils::head(effect_variables(object), 3), "variables", unique(object$totals$variable)
  )
  if (abs(level - object$intervals$level) > 1e-9) {
    object[c("intervals", "totals")] <- effect_spread(object, level, default_threads())
  }
  caption <- c(
    "The scenario less its baseline, on common random numbers.", sprintf("Bands: %s%% intervals.", 100 * level)
  )
  if (is.null(locations)) {
    table <- total_panels(object, variables)
    plot <- new_plot(table, aes(.data$time, .data$estimate)) +
      ggplot2::facet_wrap("panel", scales = "free_y", dir = "v", nrow = if (nlevels(table$panel) > 1) 2) +
      time_axis(table$time) +
      ggplot2::scale_y_continuous(labels = short_numbers) +
      ggplot2::labs(x = if (is.null(object$price)) "Step" else "Time", y = "Effect", caption = caption_text(caption))
  } else if (is.null(object$price)) {
    stop_argument("`locations` is for a housing model's effect.", remedy = "Use `variables`.")
  } else {
    table <- plot_table(object, variables[1], shown_locations(object, locations), object$intervals)
    plot <- series_plot(table, variables[1], caption) + ggplot2::labs(
      y = paste(field_titles[[variables[1]]], "(effect)")
    )
  }
  plot + ggplot2::geom_hline(yintercept = 0, colour = safe_colours[["grey"]], linewidth = 0.3) +
    agent_lines(data.frame(table, size = 1), safe_colours[["orange"]])
}

total_panels <- function(effect, variables) {
  table <- effect$totals[effect$totals$variable %in% variables, ]
  table <- table[order(match(table$variable, variables), table$running), ]
  table <- table[!(table$running & is_averaged(table$variable, effect)), ]
  table <- table[order(is_averaged(table$variable, effect)), ]
  several <- lengths(timed_fields(effect))[table$variable] > effect$recipe$horizon
  titles <- if (is.null(effect$price)) {
    table$variable
  } else {
    c(field_titles[1:3], income = "Income", buyer_income = "Buyers' income")[table$variable]
  }
  whole <- ifelse(is_averaged(table$variable, effect), ", mean of places", ifelse(several, ", in all", ""))
  data.frame(table, panel = in_order(paste0(titles, ifelse(table$running, ", running total", whole))))
}
