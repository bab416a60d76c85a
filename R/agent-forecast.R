# A forecast takes each draw through the data, and hands the values of its start's
# draws and of its states to a second program, which may be a scenario's.

#' @export
run_forecast.labm_agent_model <- function(recipe, level, threads) {
  fit <- recipe$origin
  model <- recipe$scenario$model %||% fit$model
  conditioned <- conditioned_fit(fit)
  distinct <- min(recipe$nsim, if (fit$method == "em") Inf else nrow(fit$draws$parameters))
  draws <- whole_draws(fit, conditioned, spread_draws(fit, distinct), threads)
  handed <- hand_over(conditioned, function(core) new_batch(core, seq_len(distinct), draws, fit$key), threads)
  points <- do.call(rbind, c(list(matrix(0, 0, distinct)), handed))
  future <- future_model(model, fit$model)
  origin <- ncol(conditioned$data) - 1
  key <- with_seed(recipe$seed, draw_key())
  outputs <- list(start = future$start, steps = variable_ids(model, "steps"))
  summaries <- summarise_blocks(model, outputs, level, threads, function(outputs, stepping) {
    program <- as_program(future, outputs = outputs, checked = checked_ids(model))
    core <- core_program(program, recipe$horizon * stepping, origin = origin)
    new_batch(core, rep_len(seq_len(distinct), recipe$nsim), list(points = points), key)
  })
  result <- shape_summaries(summaries, model, recipe$horizon, level)
  result$mean$origin <- origin
  result
}

#' @export
forecast_origin.labm_agent_model <- function(fit) {
  fit[intersect(c("model", "trace", "method", "control", "draws", "key", "steps", "redrawn"), names(fit))]
}

#' @export
forecast_size.labm_agent_model <- function(fit, horizon, nsim) 4 * nsim

#' @export
forecast_table.labm_agent_model <- function(x) {
  agent_table(list(steps = x$steps[names(x$steps) %in% x$model$observed], origin = x$origin), x$intervals)
}

#' @export
forecast_view.labm_agent_model <- function(x) list(when = "", rows = summary(x))
