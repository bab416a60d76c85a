# Fits of a user's model.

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
  check_inputs(settings$model, step_count(settings$trace))
  settings$trace <- in_model_order(settings$trace, settings$model)
  replace(settings, "estimate", list(character()))
}

# The problem, with the `method` that is to fit it and the `reason` for that. Of the trace, only the observed
# variables are read.
pose_problem <- function(settings) {
  problem <- new_problem(settings$model, data_table(settings$trace, settings$model), settings$control, settings$trace)
  method <- choose_method(problem, if (settings$method_given) settings$method)
  if (!settings$method_given && method$name != settings$method && is_translated(settings$model)) {
    inform_labm("The fit takes method = \"%s\", since %s.", method$name, method$reason)
  }
  c(problem, list(method = method$name, algorithm = names(method$controls)[1], reason = method$reason))
}

#' @export
run_fit.labm_agent_model <- function(model, trace, settings, start) {
  repeat {
    problem <- pose_problem(settings)
    result <- method_of(problem)$run(problem, settings$threads, start)
    if (is.null(result$revised)) {
      return(finished_result(result, problem))
    }
    settings$control <- result$revised
    start <- NULL
  }
}

#' @export
follow_fit.labm_agent_model <- function(fit, level, threads) method_of(fit)$follow(fit, level, threads)

finished_result <- function(result, problem) {
  result <- name_agents(result, problem$model, problem$trace)
  for (name in names(result$chances)) {
    labels <- colnames(result$steps[[name]])
    if (length(dim(result$chances[[name]])) == 3) dimnames(result$chances[[name]])[2] <- list(labels)
  }
  c(result, problem["reason"])
}
