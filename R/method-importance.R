# What the methods share that weigh draws of the parameters by importance.

# The nanoseconds that the weights may take: to do better than is needed, and to do what is needed.
weighing_effort <- c(spare = 3e9, most = 4e10)

# The independent draws that the weights should be worth: if they are cheap, usually, and at the least.
wanted_draws <- c(spare = 1500, usual = 450, least = 100)

# Draws, each with the `seeds` of a path, or NULL if the weights are too uneven.
weigh_paths <- function(likelihood, particles, modes, control, threads, report = list()) {
  cost <- run_cost(likelihood, particles)
  wanted <- affordable_draws(cost)
  announce_time(min(3 * wanted * cost, 2 * weighing_effort[["most"]]) * likelihood$parts, threads)
  paths <- 4
  run <- function(points) likelihood$run(points, particles, paths)
  most <- min(30 * wanted, 2 * weighing_effort[["most"]] / cost)
  weighed <- weigh_points(run, modes, wanted, most, isTRUE(report$loglik_sd > 0.5))
  if (weighed$effective >= wanted_draws[["least"]]) {
    chosen <- resample(weighed$weights, control$chains * control$draws)
    seeds <- weighed$seeds[, paths * (chosen - 1) + seq_along(chosen) %% paths + 1, drop = FALSE]
    c(weighed_sample(weighed, chosen, report), list(seeds = seeds))
  }
}

weighed_sample <- function(weighed, chosen, report) {
  points <- weighed$points[, chosen, drop = FALSE]
  # A particle filter's noise would pick the best draw by luck, so there it is the one nearest to the highest mode.
  noisy <- isTRUE(report$loglik_sd > 0.01)
  best <- which.max(if (noisy) mode_densities(list(weighed$highest), points) else weighed$total[chosen])
  list(
    points = weighed$whole[, chosen, drop = FALSE], chains = 1, best = best,
    filtering = c(report, list(effective = weighed$effective, filters = length(weighed$weights), modes = weighed$modes))
  )
}

affordable_draws <- function(cost) {
  max(wanted_draws[["usual"]], min(wanted_draws[["spare"]], weighing_effort[["spare"]] / cost / 3))
}

# Each step's log-likelihood at the highest mode.
mode_terms <- function(likelihood, modes, particles = 1) {
  with_seed(1, likelihood$run(cbind(modes[[1]]$centre), particles))$loglik
}

unweighable <- function(problem, reason) {
  inform_labm("The fit starts again by another method, since %s.", reason)
  list(list(revised = replace(problem$control, "unweighable", reason)))
}

worth_text <- function(fit, draws) {
  found <- fit$diagnostics
  if (is.null(found$filters)) draws else sprintf(
    "%s The effective sample size of their weights is %.0f.", draws, found$effective
  )
}

guide_modes <- function(guide, starts = if (guide$cost < 2e6) 4 else 2) {
  newton_modes(function(points) guide$run(points, 1)$total, guide$size, starts)
}
