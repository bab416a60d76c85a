# What the methods share that give draws: `points` for a conditioned model's inputs, and perhaps `held` values or
# `seeds` for its other draws. Every path is made again from those.

# * `roles(sites, fit)`: what becomes of each hidden draw: see condition_model();
# * `redrawn(problem)`: the ids that `roles` then finds in the fit;
# * `sample(fits, pool, threads, start)`: the draws for a pool from new_pool(), and what diagnose() reads;
# * `revise(fit, conditioned, threads)`: NULL, or a control to start again with.
drawing_method <- function(..., roles, run = fit_by_draws, follow = follow_draws, forecast = forecast_draws,
                           redrawn = function(problem) problem$redrawn, revise = function(...) NULL) {
  new_method(
    ...,
    run = run, follow = follow, forecast = forecast, has_likelihood = TRUE, roles = roles, redrawn = redrawn,
    revise = revise
  )
}

conditioned_fit <- function(fit, replicas = FALSE) {
  roles <- method_of(fit)$roles
  condition_model(fit$model, data_table(fit$trace, fit$model), function(sites) roles(sites, fit), replicas)
}

fit_by_draws <- function(problems, threads, start) {
  method <- method_of(problems[[1]])
  fits <- lapply(problems, function(problem) {
    c(problem[c("model", "trace", "control", "method", "algorithm", "blocks")], list(redrawn = method$redrawn(problem)))
  })
  pool <- new_pool(lapply(fits, conditioned_fit))
  Map(finish_draws, fits, pool$parts, split_pool(method$sample(fits, pool, threads, start), pool), threads)
}

finish_draws <- function(fit, conditioned, sample, threads) {
  method <- method_of(fit)
  fit$algorithm <- sample$algorithm %||% fit$algorithm
  fit$draws <- sample[intersect(c("points", "seeds", "held", "chains"), names(sample))]
  fit$key <- draw_key()
  revised <- method$revise(fit, conditioned, threads)
  if (!is.null(revised)) {
    return(list(revised = revised))
  }
  sites <- conditioned$sites[!conditioned$sites$certain, ]
  fit$hidden <- data.frame(
    variable = site_names(fit$model, sites), sites[c("kind", "count", "role")], row.names = NULL
  )
  fit$draws$parameters <- start_draws(fit, conditioned, threads)
  replicated <- conditioned_fit(fit, replicas = TRUE)
  paths <- follow_draws(fit, 0.9, threads, replicated)
  posterior <- !method$point_estimate
  c(
    paths$mean, paths[c("predicted", if (posterior) "intervals")], sample[intersect("restarts", names(sample))],
    fit[intersect(c("model", "draws", "key", "hidden", "method", "algorithm", "redrawn"), names(fit))],
    list(
      chances = if (posterior) state_chances(fit, conditioned, paths$mean$steps, threads) else list(),
      diagnostics = if (posterior) diagnose(fit$draws$parameters, sample),
      misfit = drawn_misfit(fit, replicated, threads), centre = rowMeans(sample$points),
      best = sample$best %||% which.max(sample$density)
    )
  )
}

follow_draws <- function(fit, level, threads, replicated = conditioned_fit(fit, replicas = TRUE)) {
  count <- if (is_point_estimate(fit)) 100 else ncol(fit$draws$points)
  chosen <- spread_draws(fit, min(fit$control$paths, count))
  summarise_paths(fit, replicated, chosen, level, threads)
}

forecast_draws <- function(recipe, level, threads, continue = continue_runs) {
  check_memory(4 * recipe$nsim, "This forecast", "Lower `nsim` or `horizon`.")
  fit <- recipe$origin
  model <- recipe$scenario$model %||% fit$model
  conditioned <- conditioned_fit(fit)
  distinct <- min(recipe$nsim, if (is_point_estimate(fit)) Inf else nrow(fit$draws$parameters))
  draws <- whole_draws(fit, conditioned, spread_draws(fit, distinct), threads)
  future <- continue(
    conditioned, function(core) new_batch(core, seq_len(distinct), draws, fit$key), model, threads
  )
  key <- with_seed(recipe$seed, draw_key())
  outputs <- list(start = future$start, steps = variable_ids(model, "steps"))
  summaries <- summarise_blocks(model, outputs, level, threads, function(outputs, stepping) {
    future_batch(future, outputs, recipe$horizon * stepping, rep_len(seq_len(distinct), recipe$nsim), key)
  })
  result <- shape_summaries(summaries, model, recipe$horizon, level)
  result$mean$origin <- future$origin
  result
}
