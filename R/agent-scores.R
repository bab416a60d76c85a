# The likelihood of a user's model, and its predictive score.

# Step x draw: the log density of each step's data given those before, with at `most` so many particles.
cond_loglik <- function(fit, chosen, most) {
  likelihood <- method_of(fit)$likelihood(fit, chosen, default_threads())
  if (is.null(likelihood)) {
    return(matrix(NA_real_))
  }
  particles <- if (likelihood$exact) 1 else affordable_particles(likelihood, 20 * ncol(likelihood$points), 200, most)
  found <- with_seed(fit$key[1], likelihood$run(likelihood$points, particles))
  if (!likelihood$exact && !isTRUE(mean(found$effective < 3) < 0.25)) {
    warn_labm(
      "likelihood", "No particle filter can follow so much hidden state, so the fit has no likelihood or score.",
      remedy = "Compare fits by their forecasts of data that you hold back."
    )
    found$loglik[] <- NA
  }
  at_start <- any(!is.na(data_table(fit$trace, fit$model)[, 1]))
  found$loglik[c(at_start, rep(TRUE, step_count(fit))), , drop = FALSE]
}

#' @export
fit_loglik.labm_agent_model <- function(fit) cond_loglik(fit, fit$best, 50000)[, 1]

#' @export
fit_elpd.labm_agent_model <- function(fit) {
  terms <- cond_loglik(fit, spread_draws(fit, 100), 5000)
  if (!any(is.finite(colSums(terms)))) {
    return(rep(NA_real_, nrow(terms)))
  }
  terms <- terms[, is.finite(colSums(terms)), drop = FALSE]
  best <- apply(terms, 1, max)
  best + log(rowMeans(exp(terms - best))) - if (ncol(terms) > 1) apply(terms, 1, stats::var) else 0
}
