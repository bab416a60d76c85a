# The likelihood of a user's model, and its scores.

#' @export
fit_scores.labm_agent_model <- function(fit, wanted) {
  if (!is.null(fit[["shared"]])) {
    inform_labm("This fit shares draws with others, so it has no score of its own. Score the whole list of fits.")
    return(unscored(list(fit), wanted))
  }
  shared_scores(list(fit), wanted)
}

unscored <- function(fits, wanted, obstacle = scoring_obstacle(fits[[1]])) {
  counts <- if ("loglik" %in% wanted) vapply(fits, parameter_counts, c(0, 0), obstacle) else matrix(NA, 2)
  scores <- lapply(stats::setNames(nm = as.character(wanted)), function(name) no_score)
  c(scores, list(df = counts[1, 1] + sum(counts[2, ])))
}

#' @export
shared_scores.labm_agent_model <- function(fits, wanted) {
  obstacle <- if (length(wanted) > 0) unlist(lapply(fits, scoring_obstacle))
  found <- unscored(fits, wanted, obstacle)
  if (length(wanted) == 0 || !is.null(obstacle)) {
    return(found)
  }
  # Each score has random numbers of its own, so it is the same whichever others are wanted.
  scored <- function(code) with_seed(fits[[1]]$key[1], without_repeats(code))
  if ("loglik" %in% wanted) {
    found$loglik <- scored(with_plan(fits, plan_loglik, all = TRUE)) %||% no_score
  }
  if (any(wanted != "loglik")) {
    both <- scored(with_plan(fits, function(plan) {
      evidence <- plan_evidence(plan)
      list(evidence = evidence, elpd = if ("elpd" %in% wanted) future_score(fits, plan, evidence))
    }))
    found <- utils::modifyList(found, as.list(both)[intersect(wanted, names(both))])
  }
  c(found, score = "leave-future-out")
}

#' @export
scoring_obstacle.labm_agent_model <- function(fit) {
  if (!method_of(fit)$has_likelihood) {
    run_filter_obstacle(fit$model) %||%
      if (is_runs_alone(fit)) "method = \"simulation\" was asked for, which uses no likelihood"
  }
}

# `f(plan)`, or NULL if no likelihood is precise enough.
with_plan <- function(fits, f, all = FALSE) {
  plan <- scoring_plan(fits, all)
  if (is.null(plan)) {
    warn_labm(
      "likelihood", "No filter can follow so much hidden state, so the fit has no likelihood or score.",
      remedy = "Compare models by their forecasts, with labm_backtest()."
    )
    return(NULL)
  }
  if (!plan$kind$exact) inform_labm("The likelihood is approximate, since it rests on %s.", plan$kind$label)
  announce_time(200 * run_cost(plan$whole, plan$whole$particles) * plan$whole$parts, default_threads())
  f(plan)
}

# The numbers of a fit's parameters that it shares with other fits, and that are its own.
parameter_counts <- function(fit, obstacle) {
  if (!method_of(fit)$has_likelihood) {
    owners <- if (is.null(obstacle)) run_parameters_map(as_runnable(fit$model))$owner
    shared <- (owners %||% variable_of(colnames(fit$draws$parameters) %||% character())) %in% fit[["shared"]]
    return(c(sum(shared), sum(!shared)))
  }
  model <- as_counts(fit)$model
  conditioned <- condition_model(model, data_table(fit$trace, model), all_drawn)
  sites <- conditioned$sites[!conditioned$sites$in_step, ]
  sites <- sites[sites$number %in% parameter_numbers(conditioned, all = TRUE), ]
  # A Dirichlet draw is gammas over their sums, each of which takes one value's freedom.
  program <- model$program
  shares <- which(vapply(seq_along(program$op), is_dirichlet, NA, program = program))
  sums <- program$size[program$arguments[shares, 2] + 1][match(sites$id, program$arguments[shares, 1] + 1)]
  free <- sites$count - replace(sums, is.na(sums), 0)
  shared <- sites$id %in% shared_ids(model)
  c(sum(free[shared]), sum(free[!shared]))
}

#' @export
pointwise_loglik.labm_agent_model <- function(fit, by) {
  with_seed(fit$key[1], with_plan(list(fit), function(plan) unit_terms(fit, plan, by)))
}

#' @export
data_measures.labm_agent_model <- function(fit) {
  if (!method_of(fit)$has_likelihood) {
    counted <- vapply(observing_draws(fit$model), function(draw) all(draw$family %in% count_draws), NA)
    return(ifelse(counted, "a probability", "a density")[sort(fit$model$observed)])
  }
  model <- as_counts(fit)$model
  conditioned <- condition_model(model, data_table(fit$trace, model), all_drawn)
  table <- observed_table(model)
  continuous <- Filter(function(reading) {
    !is.null(reading[["node"]]) && !is_discrete_op(reading$node$op)
  }, conditioned$readings)
  columns <- unlist(lapply(continuous, function(reading) reading$item$columns))
  dense <- table$name %in% rep(table$name, table$size)[columns]
  stats::setNames(ifelse(dense, "a density", "a probability"), table$name)[sort(table$name)]
}
