# The likelihood of a user's model, and its scores.

no_score <- list(value = NA_real_, error = NA_real_)

# `f(likelihood)` on the fit's own random numbers, or NULL if it has no likelihood.
with_likelihood <- function(fit, f) {
  if (!method_of(fit)$has_likelihood) {
    return(NULL)
  }
  with_seed(fit$key[1], {
    likelihood <- integrated_likelihood(fit, default_threads())
    for (text in likelihood$approximate) inform_labm("The likelihood is approximate, since it %s.", text)
    if (is.null(likelihood)) {
      warn_labm(
        "likelihood", "No filter can follow so much hidden state, so the fit has no likelihood or score.",
        remedy = "Compare models by their forecasts, with labm_backtest()."
      )
    }
    if (!is.null(likelihood)) f(likelihood)
  })
}

#' @export
fit_scores.labm_agent_model <- function(fit, wanted) {
  modes <- fit$diagnostics[["modes"]] %||% 1
  ways <- list(
    loglik = function(x) maximum_loglik(x, x$draws, fit$best, modes),
    elpd = agent_elpd,
    # A pooled fit's prior for what is shared is the other traces' posterior.
    evidence = function(x) if (is.null(fit[["shared"]])) log_evidence(x, x$prior, x$draws, modes) else no_score
  )[wanted]
  found <- with_likelihood(fit, function(likelihood) {
    lapply(ways, function(way) with_seed(fit$key[2], way(likelihood)))
  })
  c(found %||% lapply(ways, function(way) no_score), list(df = parameter_count(fit)))
}

# Its terms serve for the standard error of a difference: the `running` total at each step, and those of any `units`.
agent_elpd <- function(likelihood) {
  runs <- paired_terms(likelihood$stepwise %||% likelihood, likelihood$draws)
  score <- predictive_score(runs, isTRUE(likelihood$predictive) || !is.null(likelihood$stepwise))
  steps <- score$steps %||% if (nrow(runs[[1]]) > 1) rowMeans(without_noise(runs))
  score$running <- if (is.null(steps)) likelihood$running(likelihood$point) else cumsum(steps)[-1]
  score$units <- if (!is.null(likelihood$units)) c(likelihood$run(cbind(likelihood$point), by = "unit")$loglik)
  score
}

parameter_count <- function(fit) {
  if (!method_of(fit)$has_likelihood) {
    return(ncol(fit$draws$parameters))
  }
  conditioned <- condition_model(fit$model, data_table(fit$trace, fit$model), all_drawn)
  sites <- conditioned$sites[!conditioned$sites$in_step, ]
  sites <- sites[sites$number %in% parameter_numbers(conditioned), ]
  # A Dirichlet draw is gammas over their sums, each of which takes one value's freedom.
  program <- fit$model$program
  shares <- program$op == "divide" & (program$arguments[, 1] + 1) %in% sites$id[sites$op == "gamma"]
  sums <- program$arguments[shares, 2] + 1
  sum(sites$count) - sum(program$size[sums[program$op[sums] %in% c("row_sums", "column_sums")]])
}

#' @export
pointwise_loglik.labm_agent_model <- function(fit) {
  with_likelihood(fit, function(likelihood) {
    by_unit <- !is.null(likelihood$units)
    if (by_unit || isTRUE(likelihood$predictive)) {
      terms <- without_noise(
        do.call(paired_terms, c(list(likelihood, likelihood$draws), if (by_unit) list(by = "unit")))
      )
      t(terms[rowSums(terms != 0) > 0, , drop = FALSE])
    }
  })
}
