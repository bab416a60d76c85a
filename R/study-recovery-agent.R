# The recovery experiment for a user's model.

recover_agents <- function(model, methods, count, steps, gaps, ...) {
  check_count(steps, "steps", 1, size_limits[["steps"]])
  methods <- if (is.null(methods)) list(fit_methods) else as.list(check_choices(methods, "methods", fit_methods))
  model <- migrate(check_agent_model(model, "models"))
  runs <- run_model(model, draw_seeds(count), steps)
  truths <- lapply(runs_as_traces(runs, model, steps)[is.na(runs$failed)], with_gaps, gaps, model)
  if (length(truths) < 2) {
    stop_labm("model", "The model's runs fail. The first said: %s", runs$failed[!is.na(runs$failed)][1])
  }
  attempts <- unlist(lapply(methods, function(method) {
    settings <- fit_settings(method = method, ...)
    settings$model <- settings$model %||% model
    together <- suppressWarnings(fit_together(truths, rep(list(settings), length(truths))), classes = "labm_warning")
    if (is.null(together)) {
      return(map_jobs(truths, recover_one, settings, label = "Recovering"))
    }
    lapply(together, function(fit) {
      attempt({
        tell_problems(fit)
        recovered(fit)
      })
    })
  }), recursive = FALSE)
  keys <- data.frame(trace = rep(seq_along(truths), length(methods)))
  problems <- problem_table(attempts, keys)
  results <- stack_attempts(attempts, keys)
  new_study(
    "labm_agent_recovery", results[stats::ave(results$truth, results$term, FUN = stats::sd) > 0, ], problems,
    steps = steps
  )
}

recover_one <- function(trace, settings) attempt(recovered(fit_trace(trace, settings)))

# Only what is observed is kept of the steps, which may be many agents' worth.
with_gaps <- function(trace, gaps, model) {
  trace$steps <- trace$steps[names(trace$steps) %in% c(model$observed, names(trace$steps)[1])]
  if (!is.null(gaps)) {
    data <- observed_data(in_model_order(gaps, model), model, max(step_count(gaps), step_count(trace)))
    for (name in names(data$steps)) {
      trace$steps[[name]][is.na(data$steps[[name]][seq_len(step_count(trace)), ])] <- NA
    }
  }
  trace
}

# A row for each parameter.
recovered <- function(fit) {
  table <- tidy(fit)
  table <- table[headline_terms(table$term), ]
  if (nrow(table) == 0) {
    stop_argument("The model's `start` draws nothing, so there is nothing to recover.")
  }
  names <- unique(variable_of(table$term))
  truth <- name_draws(lapply(fit$trace$start[names], function(x) cbind(c(x))), fit$model, 1)
  data.frame(
    method = fit$method, term = table$term, truth = truth[1, table$term], estimate = table$estimate,
    lower = table$conf.low, upper = table$conf.high
  )
}

#' @export
summary.labm_agent_recovery <- function(object, ...) {
  check_no_dots(...)
  results <- object$results
  key <- paste(results$method, results$term)
  table <- stack_rows(lapply(split(results, factor(key, unique(key))), function(rows) {
    data.frame(
      rows[1, c("method", "term")],
      error = sqrt(mean((rows$estimate - rows$truth)^2)) / stats::sd(rows$truth),
      coverage = mean(rows$lower <= rows$truth & rows$truth <= rows$upper)
    )
  }))
  table$verdict <- c("found", "roughly found", "not found")[findInterval(table$error, c(0, 0.4, uninformed_share))]
  table
}

#' @export
print.labm_agent_recovery <- function(x, ...) {
  cat(
    sprintf(
      "<labm recovery experiment: %s of %s>\n", count_text(max(x$results$trace), "trace"), count_text(x$steps, "step")
    )
  )
  print_wrapped("An error of 1 is that of guessing the prior's mean. Coverage is of 90% intervals.")
  print_rows(summary(x))
  print_problems(x$problems)
  invisible(x)
}

#' @rdname labm_plots
#' @export
autoplot.labm_agent_recovery <- function(object, ...) {
  check_no_dots(...)
  table <- object$results
  table$panel <- in_order(if (length(unique(table$method)) > 1) paste0(table$term, ", ", table$method) else table$term)
  new_plot(table, aes(.data$truth, .data$estimate, ymin = .data$lower, ymax = .data$upper)) +
    ggplot2::geom_abline(colour = "grey55") +
    ggplot2::geom_linerange(colour = safe_colours[["blue"]], alpha = 0.5, na.rm = TRUE) +
    ggplot2::geom_point(colour = safe_colours[["blue"]], size = 1.2) +
    ggplot2::facet_wrap("panel", scales = "free") +
    ggplot2::labs(
      x = "Truth", y = "Estimate", caption = "Lines: 90% intervals. On the diagonal, the estimate is the truth."
    )
}
