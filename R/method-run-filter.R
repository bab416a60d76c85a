# A fit by simulation, improved by a particle filter on the model's own runs. The neural estimate says where to look.
# Where many filters are affordable, importance sampling makes the posterior exact. Where fewer are, they give the paths
# of the hidden variables, and so the start of each forecast.

# The nanoseconds that a fit's filters may take: for an exact posterior by default and when that is asked for, and else
# for paths. A score takes more than its share only if it has too few filters.
run_filter_effort <- c(simulation = 5e9, particle = 1e11, paths = 2e9, score = 1e9)

# The filters that each of those needs, and the independent draws that the exact posterior should be worth.
run_filters <- c(posterior = 700, paths = 100, worth = 400)

# The task of a fit, or of a result with its `trace`, whose model has no obstacle to a filter. NULL if the model sets
# its own seed.
run_task <- function(fit, cut, threads) {
  if (isTRUE(fit$diagnostics$seeded)) {
    return(NULL)
  }
  data <- cut(data_table(fit$trace, fit$model))
  model <- as_runnable(fit$model)
  parameters <- run_parameters_map(model)
  draws <- points_like(parameters, fit$draws$parameters[spread_draws(fit, 200), , drop = FALSE], model)
  list(model = model, data = data, parameters = parameters, draws = draws, threads = threads)
}

# A plan as plan_likelihood() and scoring_plan() give, or NULL. The `budget` is that of the first.
plan_run_filter <- function(fits, shared, budget, cut = identity, threads = default_threads()) {
  tasks <- lapply(fits, run_task, cut, threads)
  packing <- if (all(lengths(tasks) > 0)) run_packing(tasks, shared)
  if (is.null(packing)) {
    return(NULL)
  }
  draws <- pooled_points(lapply(tasks, `[[`, "draws"), packing)
  # The draw in the densest place stands for the mode.
  apart <- if (nrow(draws) > 0) as.matrix(stats::dist(t(draws / pmax(row_sd(draws), 1e-9)))) else matrix(0)
  best <- which.min(apply(apart, 1, stats::quantile, 0.2))
  near <- draws[, c(best, seq(1, ncol(draws), length.out = 23)), drop = FALSE]
  parts <- Map(function(task, at) run_likelihood(task, near[at, , drop = FALSE], budget$effort), tasks, packing$places)
  if (any(lengths(parts) == 0)) {
    return(NULL)
  }
  likelihood <- pool_likelihoods(parts, packing)
  most <- min(20000, floor((budget$effort - likelihood$overhead) / likelihood$cost))
  range <- budget$particles %||% c(min(most, 16), most)
  report <- if (min(range) >= least_run_particles || !is.null(budget$particles)) {
    tune_particles(likelihood, near[, 1], min(range), max(range), budget$variance)
  }
  if (isTRUE(report$loglik_sd < budget$noise)) {
    likelihood[c("particles", "effort")] <- list(report$particles, run_filter_effort[["score"]])
    list(
      kind = list(exact = TRUE), tasks = tasks, parts = parts, packing = packing, likelihood = likelihood,
      whole = likelihood, draws = draws, best = best, peaks = 1, report = report,
      prior = function(points) colSums(normal_density(points))
    )
  }
}

# NULL unless every task has coordinates for all that is shared.
run_packing <- function(tasks, shared) {
  owners <- lapply(tasks, function(task) task$parameters$owner)
  rows <- lapply(owners, function(owner) unlist(lapply(shared, function(name) which(owner == name))))
  if (length(tasks) == 1) {
    new_packing(lengths(owners))
  } else if (all(shared %in% Reduce(intersect, owners))) {
    new_packing(lengths(owners), rows, normal_prior(rows[[1]], length(owners[[1]])))
  }
}

# Whether a fit or a problem has its method by name, and so is to have no filter.
is_runs_alone <- function(x) x$method == "simulation" && is.null(x[["reason"]])

is_worth_filtering <- function(problem) {
  model <- problem$model
  identical(model[["interpreted"]], "all") && !is_runs_alone(problem) && is.null(run_filter_obstacle(model))
}

# The `results` of one trace, or of several that share draws. A user who lowers `simulations` lowers the effort.
with_run_filter <- function(results, problems, threads) {
  problem <- problems[[1]]
  asked <- problem$method == "particle"
  scale <- min(1, if (!asked) problem$control$simulations / 2000)
  effort <- scale * run_filter_effort / length(problems)
  each <- max(effort[[problem$method]] / run_filters[["posterior"]], effort[["paths"]] / run_filters[["paths"]])
  budget <- list(effort = each, variance = 0.8, noise = if (asked) 2 else 1.5, particles = problem$control$particles)
  fits <- Map(function(result, problem) c(result, problem["trace"]), results, problems)
  plan <- if (asked || all(vapply(problems, is_worth_filtering, NA))) {
    plan_run_filter(fits, problem$model[["shared"]], budget, threads = threads)
  }
  sample <- if (!is.null(plan)) weigh_runs(plan, effort[[problem$method]], asked)
  if (asked && is.null(sample)) {
    stop_labm(
      "model",
      "No particle filter can follow this model's runs in a reasonable time, since too few come near the data.",
      remedy = "Leave `method` out, or set `particles` in labm_control() to a few thousand and wait."
    )
  }
  if (is.null(plan)) {
    return(results)
  }
  sample <- sample %||% paths_at_draws(plan)
  rows <- rep(seq_along(plan$parts), vapply(plan$parts, `[[`, 0, "seed_rows"))
  Map(function(fit, task, at, k) {
    own <- list(points = sample$points[at, , drop = FALSE], seeds = sample$seeds[rows == k, , drop = FALSE])
    fit <- filtered_result(fit, task, utils::modifyList(sample, own))
    replace(fit[names(fit) != "trace"], c("method", "algorithm"), problem[c("method", "algorithm")])
  }, fits, plan$tasks, plan$packing$places, seq_along(fits))
}

# The `points` and `seeds` of some paths, which one of the draws are as `chosen`, and the diagnostics as `filtering`.
# NULL if that would take too long, or the weights are too uneven.
weigh_runs <- function(plan, effort, asked) {
  particles <- plan$report$particles
  cost <- run_cost(plan$likelihood, particles)
  if (!asked && cost * run_filters[["posterior"]] > effort) {
    return(NULL)
  }
  most <- max(effort / cost, run_filters[["posterior"]])
  announce_time(min(most, 3 * run_filters[["worth"]]) * cost * plan$likelihood$parts, plan$tasks[[1]]$threads)
  lost <- 0
  run <- function(points) {
    found <- plan$likelihood$run(points, particles, 2)
    lost <<- lost + sum(found$lost[, colSums(found$loglik) > -Inf])
    found
  }
  weighed <- weigh_points(run, clustered_modes(plan$draws, 1), run_filters[["worth"]], most, TRUE)
  if (weighed$effective >= wanted_draws[["least"]] && (asked || weighed$pareto_k < most_pareto_k)) {
    chosen <- resample(weighed$weights, simulated_draws)
    chosen <- 2 * chosen - seq_along(chosen) %% 2
    kept <- unique(chosen)
    list(
      points = weighed$points[, ceiling(kept / 2), drop = FALSE], seeds = weighed$seeds[, kept, drop = FALSE],
      chosen = match(chosen, kept), filtering = c(
        plan$report[c("particles", "loglik_sd")], weighed[c("effective", "pareto_k")],
        list(filters = length(weighed$weights), lost = lost)
      )
    )
  }
}

# Some paths from a filter at each of some of the neural estimate's draws. Those at which it fails are left out.
paths_at_draws <- function(plan) {
  points <- plan$draws[, seq(1, ncol(plan$draws), length.out = run_filters[["paths"]]), drop = FALSE]
  found <- plan$likelihood$run(points, plan$report$particles, 4)
  at <- rep(seq_len(ncol(points)), each = 4)
  through <- is.finite(found$total)[at]
  list(
    points = points[, at[through], drop = FALSE], seeds = found$seeds[, through, drop = FALSE],
    filtering = plan$report[c("particles", "loglik_sd")]
  )
}

# The fit with the `sample`'s paths in place of those that regression gave, and its draws if it has chosen some.
filtered_result <- function(fit, task, sample) {
  model <- fit$model
  steps <- ncol(task$data) - 1
  fixed <- c(task$parameters$values(sample$points), list(.seeds = sample$seeds[-1, , drop = FALSE]))
  replaying <- weighed_model(model, task$data, replays = TRUE)
  cells <- sum(model$sizes$start, model$sizes$steps * steps)
  drawn <- sample[["chosen"]] %||% seq_len(ncol(sample$seeds))
  at <- drawn[unique(round(seq(1, length(drawn), length.out = max(50, min(1000, whole_numbers %/% cells)))))]
  near <- list(seeds = sample$seeds[1, at], fixed = some_runs(fixed, at), gaps = matrix(0, length(at), 0))
  runs <- run_model(replaying, near$seeds, steps, near$fixed, threads = task$threads)
  draws <- flat_variables(runs[c("start", "steps")])
  draws <- draws[!names(draws) %in% runs$odd]
  parameters <- unique(variable_of(colnames(fit$draws$parameters) %||% character()))
  small <- c(sprintf("start %s", parameters), sprintf("steps %s", names(which(model$sizes$steps <= small_size[[1]]))))
  paths <- c(near, list(steps = steps, draws = draws[intersect(small, names(draws))]))
  if (!is.null(sample[["chosen"]])) {
    all <- prior_draws(replaying, sample$seeds[1, ], parameters, task$threads, fixed)
    fit$draws$parameters <- all[sample$chosen, , drop = FALSE]
  }
  own <- by_variable(fit$draws$parameters)
  draws[sprintf("start %s", names(own))] <- own
  summaries <- summarised_paths(
    draws, observed_data(fit$trace, model), list(), list(model = model, steps = steps), steps
  )
  fit[c(names(summaries), "near", "paths", "filter")] <- c(summaries, list(near, paths, "runs"))
  fit[c("known", "left_out")] <- NULL
  fit$diagnostics <- c(fit$diagnostics, sample$filtering)
  replace(fit, "intervals", follow_simulated(fit, 0.9, 1)["intervals"])
}
