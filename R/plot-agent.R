# Plots of a user's model: a panel for each variable, and a line for each element.

# The variables to show: by default the states and what is observed.
shown_variables <- function(x, variables) {
  all <- names(x$steps)
  usual <- intersect(all, c(if (!is.null(x$model)) state_names(x$model), x$model$observed, all[is_label(all)]))
  if (is.null(variables)) {
    utils::head(if (length(usual) > 0) usual else all, 12)
  } else {
    check_choices(variables, "variables", all)
  }
}

# Up to 100 elements of each variable, evenly spread.
agent_plot_table <- function(x, variables, intervals = NULL) {
  x["start"] <- list(list())
  x$steps <- x$steps[names(x$steps) %in% variables]
  x <- as_numeric_result(x, totals = TRUE)
  kept <- names(x$steps)[order(match(unlabelled(names(x$steps)), unlabelled(variables)))]
  if (length(kept) == 0) {
    return(NULL)
  }
  sizes <- lengths(x$steps[kept]) / step_count(x)
  thinned <- function(steps) {
    own <- intersect(kept, names(steps))
    Map(function(x, size) element_columns(x, seq(1, size, by = ceiling(size / 100))), steps[own], sizes[own])
  }
  ends <- lapply(intervals[c("lower", "upper")], function(end) {
    list(steps = thinned(end$steps[!is_label(names(end$steps))]))
  })
  table <- agent_table(list(steps = thinned(x$steps), origin = x$origin), ends)
  if (!is.null(trace_behind(x)[["times"]])) table <- with_times(table, trace_behind(x))
  table$size <- unname(sizes[table$variable])
  table$variable <- factor(table$variable, union(kept, variables))
  table[table$size > 5, c("lower", "upper")] <- NA
  table
}

agent_plot <- function(table, caption = NULL) {
  many <- if (any(table$size > 5)) "A variable with over five elements has a thin line for each of up to 100."
  many <- c(many, if (any(is_label(table$variable))) "A label's panel counts its agents, with no band.")
  new_plot(table, aes(.data$time, .data$estimate, group = .data$index)) +
    ggplot2::facet_wrap("variable", scales = "free_y") +
    time_axis(table$time) +
    ggplot2::labs(
      x = if (is.numeric(table$time) && all(table$time %% 1 == 0)) "Step" else "Time", y = NULL,
      caption = caption_text(c(caption, many))
    )
}

agent_lines <- function(table, colour) {
  thin <- table$size > 5
  list(
    band_layer(table[!thin, ], fill = colour),
    if (length(unique(table$time)) == 1) {
      list(
        ggplot2::geom_linerange(aes(ymin = .data$lower, ymax = .data$upper), table, colour = colour, na.rm = TRUE),
        ggplot2::geom_point(data = table, colour = colour, size = 2, na.rm = TRUE)
      )
    } else {
      list(
        ggplot2::geom_line(data = table[!thin, ], colour = colour, na.rm = TRUE),
        ggplot2::geom_line(data = table[thin, ], colour = colour, linewidth = 0.2, alpha = 0.5, na.rm = TRUE)
      )
    }
  )
}

few_dots <- function(table) if (any(table$size <= 5)) dot_layer(table[table$size <= 5, ])

#' @rdname labm_plots
#' @export
autoplot.labm_agent_trace <- function(object, variables = NULL, ...) {
  check_no_dots(...)
  table <- agent_plot_table(check_agent_trace(object, "object"), shown_variables(object, variables))
  agent_plot(table) + agent_lines(table, "black")
}

#' @rdname labm_plots
#' @export
autoplot.labm_agent_fit <- function(object, variables = NULL, level = 0.9, truth = object$trace, type = "steps", ...) {
  check_no_dots(...)
  object <- check_fit(object, "object")
  types <- c("steps", "start", "agents", "check")
  # Every other result takes its `type` second.
  if (missing(type) && isTRUE(variables %in% setdiff(types, names(object$steps)))) {
    type <- variables
    variables <- NULL
  }
  switch(check_choice(type, "type", types),
    steps = plot_steps(object, variables, level, truth),
    start = plot_start(object, level, truth),
    agents = plot_agents(object, variables),
    check = plot_check(object, variables, level)
  )
}

plot_steps <- function(object, variables, level, truth) {
  variables <- shown_variables(object, variables)
  shown <- object
  numeric <- !is_text_variable(object$model, names(object$predicted))
  shown$steps[names(object$predicted)[numeric]] <- object$predicted[numeric]
  table <- agent_plot_table(shown, variables, fit_intervals(object, level))
  table[table$variable %in% names(object$predicted), c("lower", "upper")] <- NA
  dots <- if (is_agent_trace(truth)) agent_plot_table(truth, variables)
  agent_plot(table, c(
    "Lines: estimates.", if (!is_point_estimate(object)) sprintf("Bands: %s%% intervals.", 100 * level),
    if (any(dots$size <= 5)) "Dots: the data, or the truth."
  )) + agent_lines(table, safe_colours[["blue"]]) + few_dots(dots)
}

plot_start <- function(fit, level, truth) {
  table <- as.data.frame(fit, level = level)
  table <- table[table$time == 0 & table$variable %in% variable_of(colnames(fit$draws$parameters)), ]
  if (nrow(table) == 0) {
    stop_argument("The start draws nothing, so `type = \"start\"` has nothing to show.")
  }
  table$truth <- mapply(function(name, i) c(truth$start[[name]], NA)[i], table$variable, table$index)
  table$rank <- stats::ave(table$estimate, table$variable, FUN = function(x) rank(x, ties.method = "first"))
  new_plot(table, aes(.data$rank, .data$estimate, ymin = .data$lower, ymax = .data$upper)) +
    ggplot2::geom_linerange(colour = safe_colours[["blue"]], alpha = 0.6, na.rm = TRUE) +
    ggplot2::geom_point(colour = safe_colours[["blue"]], size = 1) +
    ggplot2::geom_point(aes(y = as.double(.data$truth)), shape = 4, na.rm = TRUE) +
    ggplot2::facet_wrap("variable", scales = "free") +
    ggplot2::scale_x_continuous(breaks = NULL) +
    ggplot2::labs(x = "Elements, in order of their estimates", y = "Value at the start", caption = caption_text(c(
      if (!is_point_estimate(fit)) sprintf("Lines: %s%% intervals.", 100 * level),
      if (!all(is.na(table$truth))) "Crosses: the truth."
    )))
}

#' @rdname labm_plots
#' @export
autoplot.labm_agent_forecast <- function(object, variables = NULL, level = object$intervals$level, truth = NULL, ...) {
  check_no_dots(...)
  variables <- shown_variables(object, variables)
  run_table <- function(run) agent_plot_table(run, variables, forecast_intervals(run, level))
  table <- run_table(object)
  seen <- object$recipe$origin$trace
  past <- if (!is.null(truth)) check_agent_trace(truth, "truth") else seen
  dots <- agent_plot_table(past, if (is.null(truth)) intersect(variables, object$model$observed) else variables)
  fitted <- agent_plot_table(numeric_steps(object$recipe$origin), setdiff(variables, object$model$observed))
  scenario <- !is.null(object$baseline)
  agent_plot(table, c(
    if (scenario) "Orange: the scenario. Blue: the baseline.", sprintf("Bands: %s%% intervals.", 100 * level),
    if (any(dots$size <= 5)) "Dots: the data.", if (!is.null(fitted)) "Grey: the fitted past."
  )) +
    (if (!is.null(fitted)) ggplot2::geom_line(data = fitted, colour = "grey55", linewidth = 0.3, na.rm = TRUE)) +
    (if (scenario) agent_lines(run_table(object$baseline), safe_colours[["blue"]])) +
    agent_lines(table, safe_colours[[if (scenario) "orange" else "blue"]]) + few_dots(dots)
}

# A forecast's origin has labels without their chances.
numeric_steps <- function(x) replace(x, "steps", list(Filter(is.numeric, x$steps)))
