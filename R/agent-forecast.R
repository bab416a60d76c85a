# Forecasts of a user's model.

#' @export
run_forecast.labm_agent_model <- function(recipe, level, threads) {
  result <- method_of(recipe$origin)$forecast(recipe, level, threads)
  result$mean <- name_agents(result$mean, recipe$origin$model, recipe$origin$trace)
  result
}

#' @export
forecast_origin.labm_agent_model <- function(fit) {
  kept <- c("model", "trace", "method", "algorithm", "control", "draws", "key", "steps")
  kept <- c(kept, "redrawn", "near", "counted", "filter")
  fit[intersect(kept, names(fit))]
}

#' @export
forecast_view.labm_agent_model <- function(x) {
  seen <- list(steps = x$steps[names(x$steps) %in% x$model$observed], origin = x$origin)
  list(table = agent_table(seen, x$intervals), when = "", rows = function() summary(x))
}
