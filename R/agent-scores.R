# The likelihood of a user's model. Whatever the method of the fit, it comes from a
# particle filter on the model as written, with the start's parameters held at
# posterior draws. So the scores of two fits condition on the same things.

# Step x draw: the log density of each step's data given those before.
step_logliks <- function(fit, chosen, particles) UseMethod("step_logliks", kind_of(fit))

#' @export
step_logliks.labm_agent_model <- function(fit, chosen, particles) filtered_terms(fit, chosen, particles)

#' @export
fit_loglik.labm_agent_model <- function(fit) step_logliks(fit, fit$best, 50000)[, 1]

#' @export
fit_elpd.labm_agent_model <- function(fit) {
  terms <- step_logliks(fit, spread_draws(fit, 100), 5000)
  if (!any(is.finite(colSums(terms)))) {
    return(rep(NA_real_, nrow(terms)))
  }
  terms <- terms[, is.finite(colSums(terms)), drop = FALSE]
  best <- apply(terms, 1, max)
  best + log(rowMeans(exp(terms - best))) - if (ncol(terms) > 1) apply(terms, 1, stats::var) else 0
}
