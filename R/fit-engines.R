# What the methods for fits and forecasts need from each kind of model.
engine <- function(model) {
  if (is_agent_model(model)) {
    return(agent_engine())
  }
  utils::modifyList(paper_engine(), if (is_city_model(model)) city_engine() else list())
}

paper_engine <- function() {
  list(
    fit = fit_housing, check = check_housing_fit, refit_model = model_for_refit, follow = follow_draws,
    coefficients = housing_coefficients, draws = housing_draws, table = field_table,
    observed = function(fit) stack_observables(fit$trace), fitted = housing_fitted, augment = augment_housing,
    loglik = function(fit) labm_loglik(fit)$loglik, nobs = housing_nobs, elpd = function(fit) c(fit$elpd),
    scenario = as_scenario, origin = forecast_origin, forecast = forecast_housing,
    forecast_size = housing_forecast_size,
    extent = function(x) sprintf("%s, %s", span_text(x), count_text(length(x$model$shares), "class", "classes")),
    sizes = function(fit) {
      list(locations = ncol(fit$price), classes = length(fit$model$shares), steps = nrow(fit$price) - 1L)
    }
  )
}

city_engine <- function() {
  list(follow = follow_city, forecast = forecast_city)
}

agent_engine <- function() {
  observed <- function(fit) fit$trace$steps[names(fit$predicted)]
  list(
    fit = fit_agent, check = check_agent_fit, refit_model = function(fit, trace) fit$model, follow = follow_agents,
    coefficients = function(fit) fit$draws$parameters, draws = function(fit) fit$draws$parameters, table = agent_table,
    observed = function(fit) unlist_single(observed(fit)), fitted = function(fit) unlist_single(fit$predicted),
    augment = function(fit) {
      table <- agent_table(list(steps = observed(fit)))
      fitted <- unlist(fit$predicted, use.names = FALSE)
      data.frame(table[1:3], observed = table$estimate, .fitted = fitted, .resid = table$estimate - fitted)
    },
    loglik = function(fit) agent_loglik(fit)$loglik, elpd = agent_elpd,
    nobs = function(fit) sum(!is.na(data_table(fit$trace, fit$model))),
    scenario = agent_scenario, forecast = forecast_agents, forecast_size = function(fit, horizon, nsim) 4 * nsim,
    origin = function(fit) fit[c("model", "trace", "method", "control", "draws", "key", "steps")],
    extent = function(x) count_text(step_count(x), "step"), sizes = function(fit) list(steps = step_count(fit))
  )
}

check_any_model <- function(model, arg = "model") {
  if (is_agent_model(model)) check_agent_model(model, arg) else check_model(model, arg)
}

check_any_trace <- function(trace, arg = "trace") {
  if (is_agent_trace(trace)) check_agent_trace(trace, arg) else check_trace(trace, arg)
}
