# The hidden variables of a fit by simulation. A small one's cells are predicted by regression, and
# get the errors of the runs that are most like the data. A large one is taken from those runs,
# and moved to the mean that the regression predicts at each step.

simulated_paths <- function(regression, given, runs, plan, data, parameters, steps) {
  predicted <- regression$hidden$predict(given$design)
  place <- function(cells, count) {
    turn <- main_directions(regression$hidden$own[, cells, drop = FALSE], count)
    gaps_from(
      cbind(regression$learner$statistics, turn(regression$hidden$own[, cells, drop = FALSE])),
      cbind(given$statistics, turn(predicted[, cells, drop = FALSE]))
    )
  }
  stepping <- startsWith(regression$variable, "steps")
  time <- (seq_along(stepping) - match(regression$variable, regression$variable)) %% plan$steps + 1
  gaps <- place(stepping & time <= steps, 3)
  near <- nearest_runs(gaps, 0)
  draws <- t(regression$cells[near, , drop = FALSE] - regression$hidden$own[near, , drop = FALSE]) + c(predicted)
  draws <- lapply(split(seq_along(stepping), factor(regression$variable, unique(regression$variable))), function(at) {
    pmin(pmax(draws[at, , drop = FALSE], regression$ends[at, 1]), regression$ends[at, 2])
  })
  whole <- nearest_runs(
    gaps[runs$is_whole, , drop = FALSE], 0, max(min(60, sum(runs$is_whole)), min(100, sum(runs$is_whole) %/% 5))
  )
  for (name in intersect(names(draws), names(runs$whole))) {
    draws[[name]] <- moved_to(runs$whole[[name]][, whole, drop = FALSE], rowMeans(draws[[name]], na.rm = TRUE))
  }
  owner <- rep(plan$parameters, variable_sizes(plan$model, "start")[plan$parameters])
  draws[sprintf("start %s", plan$parameters)] <- lapply(plan$parameters, function(name) {
    t(parameters[, owner == name, drop = FALSE])
  })
  last <- place(stepping & time == steps, 4)
  ahead <- nearest_runs(last, 0)
  c(
    summarised_paths(draws, data, plan, steps),
    list(
      predicted = replicated_data(runs, plan, nearest_runs(regression$learner$statistics, given$statistics), steps),
      near = list(seeds = runs$seed[ahead], gaps = last[ahead, , drop = FALSE])
    )
  )
}

# Cell x draw, with the attribute `mean` at these means by step. Each cell moves by its own variance.
moved_to <- function(draws, means) {
  time <- rep_len(seq_along(means), nrow(draws))
  own <- rowMeans(draws, na.rm = TRUE)
  variance <- rowMeans((draws - own)^2, na.rm = TRUE)
  by_step <- function(x) stats::ave(x, time, FUN = function(x) mean(x, na.rm = TRUE))
  # Agents differ only by as much as so few draws could not give by chance.
  apart <- own - by_step(own)
  real <- pmax(1 - by_step(variance) / ncol(draws) / pmax(by_step(apart^2), 1e-300), 0)
  variance <- real * variance + (1 - real) * by_step(variance)
  moved <- by_step(own) + real * apart + (means[time] - by_step(own)) * variance / pmax(by_step(variance), 1e-300)
  ends <- suppressWarnings(range(draws, finite = TRUE))
  structure(draws, mean = pmin(pmax(moved, ends[1]), ends[2]))
}

# The `start` and `steps` as means, and their `quantiles`. What was seen is known exactly.
summarised_paths <- function(draws, data, plan, steps) {
  blocks <- lapply(c(start = "start", steps = "steps"), function(block) {
    names <- names(plan$model$shapes[[block]])
    lapply(stats::setNames(nm = names[paste(block, names) %in% names(draws)]), function(name) {
      own <- draws[[paste(block, name)]]
      mean <- attr(own, "mean") %||% rowMeans(own, na.rm = TRUE)
      quantiles <- cell_quantiles(own)
      # The mean of a large variable is known better than its draws show.
      if (!is.null(attr(own, "mean")) && any(own != round(own), na.rm = TRUE)) {
        quantiles <- quantiles + mean - rowMeans(own, na.rm = TRUE)
      }
      table <- cbind(mean, quantiles)
      seen <- which(!is.na(data[[block]][[name]]))
      table[seen, ] <- c(data[[block]][[name]][seen], numeric())
      unname(table[block == "start" | (seq_along(mean) - 1) %% plan$steps < steps, , drop = FALSE])
    })
  })
  means <- lapply(blocks, lapply, function(table) replace(table[, 1], is.nan(table[, 1]), NA))
  list(
    start = shape_block(means$start, plan$model, "start"), steps = shape_block(means$steps, plan$model, "steps", steps),
    quantiles = lapply(blocks, lapply, function(table) table[, -1, drop = FALSE])
  )
}

# The mean of what is observed in runs whose parameters are like the data's.
replicated_data <- function(runs, plan, near, steps) {
  means <- lapply(stats::setNames(nm = names(plan$seen$steps)), function(name) {
    seen <- plan$seen$steps[[name]]
    replace(seen + NA, seen, rowMeans(runs$observed[[paste("steps", name)]][, near, drop = FALSE]))[seq_len(steps), ]
  })
  shape_block(means, plan$model, "steps", steps)
}
