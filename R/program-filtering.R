# A particle filter's log-likelihood, on the model as written.

scored_steps <- function(terms, conditioned) {
  terms[c(any(!is.na(conditioned$data[, 1])), rep(TRUE, nrow(terms) - 1)), , drop = FALSE]
}

filtered_terms <- function(fit, chosen, particles, threads = default_threads()) {
  own <- conditioned_fit(fit)
  placed <- own$sites[own$sites$role == "point" & !own$sites$in_step & own$sites$kind == "continuous", ]
  roles <- function(sites) {
    few <- any(sites$in_step) && sum(sites$count[!sites$in_step]) <= 20
    held <- !sites$in_step & sites$number %in% placed$number & (!few | particle_parameters(fit$model, sites))
    ifelse(held, "point", "draw")
  }
  conditioned <- condition_model(fit$model, data_table(fit$trace, fit$model), roles)
  sites <- conditioned$sites[conditioned$sites$role == "point", ]
  rows <- unlist(Map(function(before, count) before + seq_len(count), placed$before, placed$count)[
    match(sites$number[order(sites$before)], placed$number)
  ])
  process <- as_process(conditioned, conditioned$terms)
  if (process$size == 0) {
    chosen <- chosen[1]
  }
  particles <- if (any(conditioned$sites$role == "draw")) {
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
  scored_steps(found$loglik, conditioned)
}

as_process <- function(conditioned, terms) {
  core <- as_core(conditioned, terms, checked = checked_ids(conditioned$model))
  c(core, list(size = conditioned$inputs, cost = program_cost(core), width = program_size(core$program)$carried))
}
