# Importance sampling of a few parameters, with all else that is hidden integrated out by the planner's likelihood. What
# is hidden is then drawn given each draw of the parameters.

# The nanoseconds that the weights may take: to do better than is needed, and to do what is needed.
weighing_effort <- c(spare = 3e9, most = 4e10)

# The independent draws that the weights should be worth: if they are cheap, usually, and at the least.
wanted_draws <- c(spare = 1500, usual = 450, least = 100)

# The `parts` and a sample for each, or NULL if the weights are too uneven.
weigh_exactly <- function(plan, tasks, control) {
  likelihood <- plan$likelihood
  modes <- plan$modes %||% likelihood_modes(plan$guide)
  if (length(modes) == 0) {
    for_each_trace(stats::setNames(Map(list, plan$parts, tasks), names(tasks)), function(own) {
      stop_if_impossible(own[[1]], own[[2]])
    })
    return(NULL)
  }
  particles <- plan$report$particles %||% 1
  cost <- run_cost(likelihood, particles)
  wanted <- max(wanted_draws[["usual"]], min(wanted_draws[["spare"]], weighing_effort[["spare"]] / cost / 3))
  # More draws than the default would only be copies, unless the weights were worth more too.
  more <- max(1, control$chains * control$draws / 2000)
  wanted <- more * wanted
  effort <- more * 2 * weighing_effort[["most"]]
  announce_time(min(3 * wanted * cost, effort) * likelihood$parts, tasks[[1]]$threads)
  rows <- vapply(plan$parts, function(part) part$seed_rows %||% 0, 0)
  paths <- 4 * any(rows > 0)
  run <- function(points) likelihood$run(points, particles, paths)
  # A forward filter whose counts leave its range says so by its seeds.
  weighed <- if (!anyNA(run(cbind(modes[[1]]$centre))$seeds)) {
    most <- min(30 * wanted, effort / cost)
    enough <- if (cost > 1e5) more * wanted_draws[["usual"]] else wanted
    weigh_points(run, modes, wanted, most, !likelihood$exact, enough, if (!is.null(modes[[1]]$height)) plan$guide)
  }
  if (!isTRUE(weighed$effective >= wanted_draws[["least"]])) {
    return(NULL)
  }
  chosen <- resample(weighed$weights, kept_draws(plan$parts, control))
  sample <- weighed_sample(weighed, chosen, plan$report[c("particles", "loglik_sd", "lost")])
  seeds <- weighed$seeds[, paths * (chosen - 1) + seq_along(chosen) %% paths + 1, drop = FALSE]
  samples <- Map(function(part, own, k) {
    drawn <- if (!anyNA(seeds)) part$draws(own$points, seeds[rep(seq_along(rows), rows) == k, , drop = FALSE])
    terms <- step_terms(part, tasks[[k]], own$points[, own$best], particles)
    if (!is.null(drawn)) utils::modifyList(own, c(drawn, list(terms = terms)))
  }, plan$parts, split_pool(sample, plan$pool), seq_along(rows))
  if (all(lengths(samples) > 0)) list(parts = plan$parts, samples = samples)
}

# A fit holds about ten million hidden values at most, unless the user has asked for its number of draws.
kept_draws <- function(parts, control) {
  values <- sum(vapply(parts, function(part) part$path_size %||% 0, 0))
  count <- control$chains * control$draws
  count <- if (is_given(control, "draws")) count else min(count, max(500, 1e7 %/% values))
  check_memory(3 * count * values, "This fit", "Lower `draws` in labm_control().")
  count
}

# Each step's log-likelihood given the steps before, which shows a value that nothing led to expect.
step_terms <- function(part, task, point, particles) {
  filter <- if (isTRUE(part$predictive)) part else if (!is.null(part$reached)) approximate_counts(task)
  if (!is.null(filter)) with_seed(1, filter$run(cbind(point), particles))$loglik
}

weighed_sample <- function(weighed, chosen, report) {
  points <- weighed$points[, chosen, drop = FALSE]
  # A particle filter's noise would pick the best draw by luck, so there it is the one nearest to the highest mode.
  noisy <- isTRUE(report$loglik_sd > 0.01)
  best <- which.max(if (noisy) mode_densities(list(weighed$highest), points) else weighed$total[chosen])
  list(
    points = weighed$whole[, chosen, drop = FALSE], chains = 1, best = best,
    filtering = c(report, weighed[c("effective", "pareto_k", "modes")], filters = length(weighed$weights))
  )
}

worth_text <- function(fit, draws) {
  found <- fit$diagnostics
  if (is.null(found$filters)) draws else sprintf(
    "%s They were resampled from %s, whose weights have an effective sample size of %s.", draws,
    count_text(found$filters, "proposal"), number_text(round(found$effective))
  )
}

weight_problems <- function(found) {
  if (isTRUE(found[["pareto_k"]] > most_pareto_k)) {
    sprintf(
      "the importance weights have a heavy tail (Pareto k is %.2f, and should be under %.1f)", found$pareto_k,
      most_pareto_k
    )
  }
}
