# A fit of counts that rests on the linear noise approximation, with its two checks.

# Counts are near enough to normal only where a group has this many agents.
least_group <- 25

# All that is hidden must be a parameter, or a count that is no mere switch and that only the states hand on.
may_approximate <- function(problem, counted) {
  model <- counted$model %||% problem$model
  sites <- condition_model(model, problem$conditioned$data, count_roles)$sites
  hidden <- sites[sites$role != "point", ]
  large <- if (is.null(counted)) {
    sum(problem$sites$count[problem$sites$id %in% problem$normal]) > 1000
  } else {
    length(counted$class) / max(counted$group) >= least_group
  }
  large && any(sites$role == "point") && nrow(problem$blocks) == 0 &&
    all(hidden$kind == "count", !hidden$binary, hidden$in_step | !hidden$id %in% static_nodes(model))
}

weigh_approximately <- function(parts, threads) {
  pose <- function(bands = NULL) {
    posed <- lapply(parts, function(part) {
      finer <- isTRUE(part$counted$banded) && !is.null(bands)
      part <- with_filter(part, "moment", if (finer) count_agents(part$fit$model, bands) else part$counted)
      c(part, list(filter = approximation(part$conditioned, part$counted, part$data, threads)))
    })
    pool <- new_pool(lapply(posed, `[[`, "conditioned"))
    filters <- lapply(posed, `[[`, "filter")
    c(list(parts = posed, pool = pool), pool_for_weighing(filters, filters, pool$packing))
  }
  found <- pose()
  announce_time(600 * found$likelihood$cost * length(parts), threads)
  found$modes <- guide_modes(found$guide)
  if (length(found$modes) == 0) {
    return(NULL)
  }
  if (any(unlist(lapply(parts, function(part) part$counted$banded)))) found <- with_finer_bands(found, pose)
  likelihood <- found$likelihood
  affordable <- weighing_effort[["spare"]] / likelihood$cost
  wanted <- max(wanted_draws[["least"]], min(wanted_draws[["spare"]], affordable))
  weighed <- weigh_points(likelihood$run, found$modes, wanted, 10 * wanted)
  # No other method is quick for so many agents, so few effective draws get a warning instead.
  if (weighed$effective < 5) {
    return(NULL)
  }
  control <- parts[[1]]$fit$control
  chosen <- resample(weighed$weights, min(control$chains * control$draws, if (affordable < 400) 600))
  sample <- weighed_sample(weighed, chosen, list(band_shift = found$band_shift))
  sample$terms <- mode_terms(likelihood, found$modes)
  sample <- calibrated(sample, found, weighed, max(30, min(100, affordable %/% (2 * likelihood$size))), threads)
  list(parts = found$parts, samples = Map(function(sample, part) {
    c(sample, list(held = smoothed_counts(part, sample$points, max(30, affordable / 4))))
  }, split_pool(sample, found$pool), found$parts))
}

# Bands are doubled until twice as many would hardly move the mode.
with_finer_bands <- function(found, pose) {
  for (bands in c(12, 24, 48)) {
    finer <- pose(bands)
    mode <- found$modes[[1]]
    shift <- sqrt(sum(standard_score(function(points) finer$guide$run(points)$total, mode$centre, mode$root)^2))
    if (isTRUE(shift < 0.3) || finer$guide$cost > weighing_effort[["most"]] / 200) break
    moved <- lapply(found$modes, function(mode) newton_mode(function(x) finer$guide$run(x)$total, mode$centre))
    found <- c(finer, list(modes = Filter(length, moved)))
  }
  c(found, band_shift = shift)
}

# The gradient at a point, in the deviations that its curvature gives: how far Newton's method would move from there.
standard_score <- function(density, centre, root) {
  heights <- density(centre + cbind(0, root, -root) / 2)
  rises <- matrix(heights[-1] - heights[1], ncol = 2)
  (rises[, 1] - rises[, 2]) / sqrt(pmax(-4 * rowSums(rises), 1))
}

# On data from the model itself a true likelihood's score has a mean of 0, and the information as its variance. So in
# posterior deviations the approximation's `bias` and `spread` should be about 0 and 1. The draws are moved against the
# first (Kuk 1995) and stretched by the second (Shaby 2014), but for what the runs' own noise could have made.
calibrated <- function(sample, found, weighed, runs, threads) {
  mode <- found$modes[[1]]
  moved <- seq_along(mode$centre)
  centre <- replace(weighed$whole[, which.max(weighed$total)], moved, mode$centre)
  root <- rbind(mode$root, matrix(0, length(centre) - length(moved), length(moved)))
  places <- found$pool$packing$places
  data <- Map(function(part, place) replicated_tables(part, centre[place], runs, threads), found$parts, places)
  scores <- matrix(vapply(seq_len(runs), function(run) {
    standard_score(function(points) {
      Reduce(`+`, Map(function(part, place, own) {
        colSums(part$filter$run(points[place, , drop = FALSE], data = own[[run]])$loglik[-1, , drop = FALSE])
      }, found$parts, places, data))
    }, centre, root)
  }, mode$centre), ncol = runs)
  check <- list(runs = runs, bias = rowMeans(scores), spread = row_sd(scores))
  bias <- check$bias * pmax(1 - (check$spread / check$bias)^2 / runs, 0)
  nearest <- max.col(mode_densities(found$modes, sample$points[moved, , drop = FALSE], log = TRUE), "first")
  gaps <- t(
    t(sample$points[moved, , drop = FALSE]) - apply(sample$points[moved, , drop = FALSE], 1, stats::ave, nearest)
  )
  change <- (pmax(check$spread, 1) - 1) * forwardsolve(mode$root, gaps) - bias
  sample$points <- sample$points + root %*% replace(change, !is.finite(change), 0)
  sample$filtering$check <- check
  sample
}

# Tables of data from runs at one point, with the gaps that the part's own have.
replicated_tables <- function(part, point, runs, threads) {
  conditioned <- condition_model(part$fit$model, part$data + NA, count_roles)
  table <- observed_table(conditioned$model)
  table <- table[table$in_step, ]
  core <- as_core(conditioned, outputs = table$id)
  values <- run_batch(new_batch(core, rep(1, runs), list(points = cbind(point))), NULL, threads)
  lapply(seq_len(runs), function(run) {
    drawn <- do.call(rbind, lapply(values, function(x) t(matrix(x[, run], core$steps))))
    `[<-`(part$data, rep(table$before, table$size) + sequence(table$size), -1, drawn) + 0 * part$data
  })
}

# For each point, whole counts from the smoother at the nearest of at `most` so many points.
smoothed_counts <- function(part, points, most) {
  scaled <- t(points / pmax(row_sd(points), 1e-300))
  picked <- unique(round(seq(1, ncol(points), length.out = min(most, ncol(points) / 10))))
  nearest <- max.col(
    scaled %*% t(scaled[picked, , drop = FALSE]) - rep(
      rowSums(scaled[picked, , drop = FALSE]^2) / 2, each = nrow(scaled)
    ), "first"
  )
  sites <- subset_role(part$conditioned, "given")
  sites <- sites[order(sites$in_step), ]
  steps <- ncol(part$data) - 1
  stepping <- rep(sites$in_step, sites$size)
  order <- held_order(sites, steps)
  held <- matrix(0L, length(order), ncol(points))
  for (k in unique(nearest)) {
    values <- part$filter$run(points[, picked[k], drop = FALSE], paths = sum(nearest == k))$values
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
