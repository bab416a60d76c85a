# Fits of a user's model. Each estimator gives `points` for a conditioned model's inputs, and
# perhaps `seeds` for its draws. Every path is made again from those.

#' @export
settle_fit.labm_agent_model <- function(settings, trace) {
  if (length(settings$estimate) > 0 || settings$has_prior) {
    stop_argument(
      "`estimate` and `prior` are for housing models. In your own model the draws of `start` are the priors.",
      remedy = "To hold one fixed, use update(model, name = value)."
    )
  }
  settings[c("trace", "model")] <- for_agents(trace, current_model(check_agent_model(settings$model)))
  settings[c("trace", "model")] <- with_start_data(settings$trace, settings$model)
  settings$trace <- in_model_order(settings$trace, settings$model)
  settings["estimate"] <- list(character())
  choose_method(settings)
}

# Of the trace, only data_table() reads anything: the observed variables.
#' @export
run_fit.labm_agent_model <- function(model, trace, settings, start) {
  fit <- c(list(model = model, trace = trace, control = settings$control), settings$plan)
  conditioned <- conditioned_fit(fit)
  check_support(conditioned)
  sample <- sample_agents(fit, conditioned, settings$threads, start)
  fit$draws <- sample[intersect(c("points", "seeds", "held", "chains"), names(sample))]
  fit$key <- draw_key()
  small <- small_counts(fit, conditioned, settings$threads)
  if (length(small) > 0 && refits_exactly(small, settings$control)) {
    settings$control$counts <- "exact"
    return(run_fit(model, trace, choose_method(settings), NULL))
  }
  sites <- conditioned$sites[!conditioned$sites$certain, ]
  fit$hidden <- data.frame(variable = site_names(model, sites), sites[c("kind", "count", "role")], row.names = NULL)
  fit$draws$parameters <- start_draws(fit, conditioned, settings$threads)
  paths <- follow_fit(fit, 0.9, settings$threads)
  paths$mean$steps <- lapply(paths$mean$steps, name_agents, conditioned$agents)
  c(
    paths$mean, paths["predicted"], if (fit$method != "em") paths["intervals"],
    fit[c("model", "draws", "key", "hidden", "method", "reason", "redrawn")],
    sample[intersect(c("algorithm", "restarts"), names(sample))],
    list(
      chances = state_chances(fit, conditioned, paths$mean$steps, settings$threads),
      diagnostics = if (fit$method != "em") diagnose(fit$draws$parameters, sample),
      centre = rowMeans(sample$points), best = sample$best %||% which.max(sample$density)
    )
  )
}

sample_agents <- function(fit, conditioned, threads, start) UseMethod("sample_agents", kind_of(fit))
