# The likelihood of a user's model. Whatever the method of the fit, it comes from a
# particle filter on the model as written, with the start's parameters held at
# posterior draws. So the scores of two fits condition on the same things.

# Step x draw: the log density of each step's data given those before.
step_logliks <- function(fit, chosen, particles) UseMethod("step_logliks", kind_of(fit))

#' @export
step_logliks.labm_agent_model <- function(fit, chosen, particles) filtered_terms(fit, chosen, particles)

scored_steps <- function(terms, variant) {
  terms[c(any(!is.na(variant$data[, 1])), rep(TRUE, nrow(terms) - 1)), , drop = FALSE]
}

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
  found <- with_seed(fit$key[1], run_filters(process, points, particles, threads))
  if (particles > 1 && !isTRUE(mean(found$effective < 3) < 0.25)) {
    warn_labm(
      "likelihood", "No particle filter can follow so much hidden state, so the fit has no likelihood or score.",
      remedy = "Compare fits by their forecasts of data that you hold back."
    )
    found$loglik[] <- NA
  }
  scored_steps(found$loglik, variant)
}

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
