# The likelihood of a user's model. Whatever the method of the fit, it comes from a
# particle filter on the model as written, with the start's parameters held at
# posterior draws. So the scores of two fits condition on the same things.

# Step x draw: the log density of each step's data given those before.
filtered_terms <- function(fit, chosen, particles, threads = default_threads()) {
  own <- agent_variant(fit)
  placed <- own$sites[own$sites$role == "point" & !own$sites$in_step & own$sites$kind == "continuous", ]
  roles <- function(sites) {
    few <- any(sites$in_step) && sum(sites$count[!sites$in_step]) <= 20
    held <- !sites$in_step & sites$number %in% placed$number & (!few | particle_parameters(fit$model, sites))
    ifelse(held, "point", "draw")
  }
  variant <- make_variant(fit$model, data_table(fit$trace, fit$model), roles)
  sites <- variant$sites[variant$sites$role == "point", ]
  rows <- unlist(Map(function(before, count) before + seq_len(count), placed$before, placed$count)[
    match(sites$number[order(sites$before)], placed$number)
  ])
  process <- variant_process(variant, variant$terms)
  if (process$size == 0) {
    chosen <- chosen[1]
  }
  particles <- if (any(variant$sites$role == "draw")) {
    affordable_particles(process, 20 * length(chosen), 200, particles)
  } else {
    1
  }
  points <- fit$draws$points[rows, chosen, drop = FALSE]
  terms <- with_seed(fit$key[1], run_filters(process, points, particles, threads))$loglik
  terms[c(any(!is.na(variant$data[, 1])), rep(TRUE, process$steps)), , drop = FALSE]
}

#' @export
fit_loglik.labm_agent_model <- function(fit) filtered_terms(fit, fit$best, 50000)[, 1]

#' @export
fit_elpd.labm_agent_model <- function(fit) {
  terms <- filtered_terms(fit, spread_draws(fit, 100), 5000)
  terms <- terms[, is.finite(colSums(terms)), drop = FALSE]
  if (ncol(terms) == 0) {
    stop_labm("model", "No particle can follow the data, so the fit has no score.", remedy = "Observe with more noise.")
  }
  best <- apply(terms, 1, max)
  best + log(rowMeans(exp(terms - best))) - if (ncol(terms) > 1) apply(terms, 1, stats::var) else 0
}
