# A fit of counts that rests on the linear noise approximation, with its two checks.

# Counts are near enough to normal only where a group has this many agents.
least_group <- 25

# All that is hidden must be a parameter, or a count that is no mere switch and that only the states hand on.
may_approximate <- function(problem, counted) {
  model <- counted$model %||% problem$model
  sites <- condition_model(model, problem$conditioned$data, count_roles)$sites
  hidden <- sites[sites$role != "point" & !sites$observed, ]
  large <- if (is.null(counted)) {
    sum(problem$sites$count[problem$sites$id %in% problem$normal]) > 1000
  } else {
    length(counted$class) / max(counted$group) >= least_group
  }
  large && any(sites$role == "point") && nrow(problem$blocks) == 0 &&
    all(hidden$kind == "count", !hidden$binary, hidden$in_step | !hidden$id %in% static_nodes(model))
}

weigh_approximately <- function(fit, counted, data, threads) {
  agents <- fit$model
  fit$filter <- "moment"
  pose <- function(counted) {
    fit$model <- counted$model %||% agents
    conditioned <- conditioned_fit(fit)
    list(
      fit = fit, conditioned = conditioned, counted = counted,
      likelihood = approximation(conditioned, counted, data, threads)
    )
  }
  found <- pose(counted)
  announce_time(600 * found$likelihood$cost, threads)
  modes <- approximate_modes(found$likelihood)
  if (length(modes) == 0) {
    return(NULL)
  }
  report <- list()
  # Bands are doubled until twice as many would hardly move the mode.
  for (bands in c(12, 24, 48)[isTRUE(counted$banded)]) {
    finer <- pose(count_agents(agents, bands))
    report$band_shift <- sqrt(sum(standard_score(finer$likelihood, modes[[1]])^2))
    if (isTRUE(report$band_shift < 0.3) || finer$likelihood$cost > weighing_effort[["most"]] / 200) break
    found <- finer
    modes <- Filter(
      length, lapply(modes, function(mode) newton_mode(function(x) finer$likelihood$run(x)$total, mode$centre))
    )
  }
  likelihood <- found$likelihood
  affordable <- weighing_effort[["spare"]] / likelihood$cost
  wanted <- max(wanted_draws[["least"]], min(wanted_draws[["spare"]], affordable))
  weighed <- weigh_points(likelihood$run, modes, wanted, 10 * wanted)
  if (weighed$effective < wanted_draws[["least"]] / 2) {
    return(NULL)
  }
  report$check <- score_check(found, modes[[1]], data, max(30, min(100, affordable %/% (2 * likelihood$size))), threads)
  chosen <- resample(weighed$weights, min(fit$control$chains * fit$control$draws, if (affordable < 400) 600))
  sample <- weighed_sample(weighed, chosen, report)
  sample$terms <- with_seed(1, likelihood$run(cbind(modes[[1]]$centre)))$loglik
  # The bias that the runs show is taken out (Kuk 1995), but for what their own noise could have made.
  bias <- report$check$bias * pmax(1 - (report$check$spread / report$check$bias)^2 / report$check$runs, 0)
  sample$points <- sample$points - drop(modes[[1]]$root %*% replace(bias, !is.finite(bias), 0))
  c(found, list(sample = c(sample, list(held = smoothed_counts(found, sample$points, max(30, affordable / 4))))))
}

# The gradient at a mode, in deviations: how far Newton's method would move from there. Other data have an information
# of their own, which sets their deviations.
standard_score <- function(likelihood, mode, data = NULL) {
  steps <- 0.5 * mode$root
  points <- mode$centre + cbind(steps, -steps, 0)
  terms <- if (is.null(data)) likelihood$run(points)$loglik else likelihood$run(
    points, data = data
  )$loglik[-1, , drop = FALSE]
  rises <- matrix(colSums(terms)[-ncol(points)] - sum(terms[, ncol(points)]), ncol = 2)
  (rises[, 1] - rises[, 2]) / sqrt(pmax(-4 * rowSums(rises), 1))
}

# On data from the model itself a true likelihood's score has a mean of 0, and the information as its variance. The
# `bias` and the `spread` of the approximation's are in posterior deviations, so they should be about 0 and at most 1.
score_check <- function(found, mode, data, runs, threads) {
  conditioned <- condition_model(found$fit$model, data + NA, count_roles)
  model <- conditioned$model
  table <- observed_table(model)
  core <- as_core(conditioned, outputs = table$id)
  values <- run_batch(new_batch(core, rep(1, runs), list(points = cbind(mode$centre))), NULL, threads)
  scores <- vapply(seq_len(runs), function(run) {
    own <- data
    for (i in which(table$in_step)) {
      own[table$before[i] + seq_len(table$size[i]), -1] <- t(matrix(values[[i]][, run], core$steps))
    }
    standard_score(found$likelihood, mode, own + 0 * data)
  }, mode$centre)
  scores <- matrix(scores, ncol = runs)
  list(runs = runs, bias = rowMeans(scores), spread = row_sd(scores))
}

# For each point, whole counts from the smoother at the nearest of at `most` so many points.
smoothed_counts <- function(found, points, most) {
  scaled <- t(points / pmax(row_sd(points), 1e-300))
  picked <- unique(round(seq(1, ncol(points), length.out = min(most, ncol(points) / 10))))
  nearest <- max.col(
    scaled %*% t(scaled[picked, , drop = FALSE]) - rep(
      rowSums(scaled[picked, , drop = FALSE]^2) / 2, each = nrow(scaled)
    ), "first"
  )
  sites <- found$conditioned$sites
  sites <- sites[sites$role == "given", ]
  sites <- sites[order(sites$in_step), ]
  steps <- ncol(found$conditioned$data) - 1
  stepping <- rep(sites$in_step, sites$size)
  # The filter gives one step's draws after another's, and a replicate holds one draw's steps after another's.
  order <- order(c(rep(0, sum(!stepping)), rep(rep(seq_len(nrow(sites)), sites$size)[stepping], steps)))
  held <- matrix(0L, length(order), ncol(points))
  for (k in unique(nearest)) {
    values <- found$likelihood$run(points[, picked[k], drop = FALSE], paths = sum(nearest == k))$values
    first <- values[seq_len(sum(!stepping)), , drop = FALSE]
    later <- aperm(
      array(values[sum(!stepping) + seq_len(sum(stepping) * steps), ], c(sum(stepping), steps, ncol(values))),
      c(2, 1, 3)
    )
    later[] <- round_in_turn(matrix(later, steps))
    whole <- rbind(
      matrix(round_in_turn(rbind(c(first))), ncol = ncol(values)), matrix(aperm(later, c(2, 1, 3)), ncol = ncol(values))
    )
    held[, nearest == k] <- as.integer(whole[order, ])
  }
  held
}
