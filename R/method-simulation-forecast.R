# A forecast from a fit by simulation. The runs that ended most like the data are made again and
# go on, and a regression takes out what is left of their difference from the data.

forecast_simulated <- function(recipe, level, threads) {
  fit <- recipe$origin
  cells <- recipe$nsim * recipe$horizon * sum(variable_sizes(fit$model, "steps"))
  check_memory(6 * cells, "This forecast", "Lower `nsim` or `horizon`.")
  model <- recipe$scenario$model %||% fit$model
  origin <- step_count(fit)
  # A function cannot go on twice from one past.
  count <- if (is_function_model(model)) length(fit$near$seeds) else max(recipe$nsim, length(fit$near$seeds))
  replicate <- sort(rep_len(seq_along(fit$near$seeds), count))
  ahead <- list(
    fitted = fit$model, model = model, origin = origin, horizon = recipe$horizon, past = fit$near$seeds[replicate],
    seeds = with_seed(recipe$seed, draw_seeds(count))
  )
  runs <- if (is_translated(model) && is_translated(fit$model)) {
    continue_translated(ahead, threads)
  } else {
    continue_plainly(ahead)
  }
  good <- is.na(runs$failed)
  if (mean(good) < 0.5) {
    stop_labm(
      "model", "Most runs of the forecast failed. The first said: %s", runs$failed[!good][1],
      remedy = "Lower `horizon`."
    )
  }
  if (!all(good)) {
    warn_labm(
      "runs", "%d of the forecast's %d runs failed. The first said: %s", sum(!good), count, runs$failed[!good][1]
    )
  }
  kept <- intersect(names(runs$steps), c(names(fit$steps), setdiff(names(runs$steps), names(fit$model$shapes$steps))))
  tables <- lapply(
    pick_columns(runs$steps[kept], good), adjusted_cells, fit$near$gaps[replicate[good], , drop = FALSE], level
  )
  parts <- lapply(c(mean = 1, lower = 2, upper = 3), function(k) {
    list(
      start = list(), steps = shape_block(lapply(tables, function(table) table[, k]), model, "steps", recipe$horizon)
    )
  })
  list(
    mean = c(parts$mean, origin = origin, runs = sum(good)),
    intervals = c(list(level = level), parts[c("lower", "upper")])
  )
}

# Cell x (mean, lower, upper). No cell leaves the range that the model gave it.
adjusted_cells <- function(values, gaps, level) {
  whole <- all(values == round(values), na.rm = TRUE)
  complete <- rowSums(!is.finite(values)) == 0
  if (any(complete)) {
    own <- values[complete, , drop = FALSE]
    ends <- cell_quantiles(own, 0:1)
    values[complete, ] <- pmin(pmax(t(adjust_runs(t(own), gaps)), ends[, 1]), ends[, 2])
  }
  bounds <- cell_quantiles(values, c(1 - level, 1 + level) / 2)
  cbind(rowMeans(values, na.rm = TRUE), if (whole) round(bounds) else bounds)
}

continue_translated <- function(ahead, threads) {
  seeds <- unique(ahead$past)
  draws <- list(points = matrix(0, 0, length(seeds)), seeds = step_seeds(seeds, ahead$origin))
  past <- function(core) new_batch(core, seq_along(seeds), draws, c(1L, 1L))
  future <- continue_runs(unconditioned(ahead$fitted), past, ahead$model, threads, steps = ahead$origin)
  outputs <- variable_ids(ahead$model, "steps")
  batch <- future_batch(future, outputs, ahead$horizon, match(ahead$past, seeds), ahead$seeds[1:2])
  batch_runs(batch, ahead$model, 0, threads)
}
