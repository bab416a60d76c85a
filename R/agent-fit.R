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
  check_inputs(settings$model, settings$trace)
  settings$trace <- in_model_order(settings$trace, settings$model)
  replace(settings, "estimate", list(character()))
}

# The problems, with the one `method` that is to fit them and the `reason` for that. Of a trace, only the observed
# variables are read.
pose_problems <- function(each, shared = NULL) {
  problems <- for_each_trace(each, function(own) {
    data <- data_table(own$trace, own$model)
    problem <- new_problem(own$model, data, own$control, own$trace, shared = shared)
    if (!is.null(problem$conditioned)) check_support(problem$conditioned)
    check_reach(problem$model, data)
    problem
  })
  asked <- each[[1]]
  method <- choose_method(problems, if (asked$method_given) asked$method)
  if (!asked$method_given && method$name != asked$method && is_translated(asked$model)) {
    inform_labm("The fit takes method = \"%s\", since %s.", method$name, method$reason)
  }
  lapply(problems, c, list(method = method$name, algorithm = names(method$controls)[1], reason = method$reason))
}

#' @export
run_fit.labm_agent_model <- function(model, trace, settings, start) run_problems(list(settings), NULL, start)[[1]]

#' @export
run_shared.labm_agent_model <- function(each, shared) {
  for_each_trace(each, function(own) check_sharable(own$model, shared))
  run_problems(each, shared, NULL)
}

check_sharable <- function(model, shared) {
  ids <- if (is_translated(model)) start_sites(model)
  owners <- site_names(model, list(line = model$program$line[ids], number = ids))
  drawn <- if (is_translated(model)) {
    setdiff(owners, owners[is_discrete_op(model$program$op[ids])])
  } else {
    drawn_names(model)
  }
  for (name in setdiff(shared, setdiff(drawn, model$observed))) {
    stop_argument(
      "`shared` names `%s`, which is no hidden continuous draw of the model's `start`.", name,
      remedy = if (length(drawn) > 0) sprintf("Choose from %s.", list_text(drawn))
    )
  }
}

run_problems <- function(each, shared, start) {
  repeat {
    problems <- pose_problems(each, shared)
    results <- method_of(problems[[1]])$run(problems, each[[1]]$threads, start)
    revised <- Find(length, lapply(results, `[[`, "revised"))
    if (is.null(revised)) {
      return(Map(finished_result, results, problems))
    }
    each <- lapply(each, replace, "control", list(revised))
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
