# What a likelihood of the parameters says of a model: its maximum, its predictive score and its evidence. Each is a
# `value` with its Monte Carlo `error`. The likelihood has its `particles` settled, and `draws` are coordinate x draw.

# The nanoseconds that one run of a filter may take, and all the runs for one score.
score_effort <- c(run = 3e7, all = 4e9)

# The likelihood with enough `particles` for little `noise`, the deviation of its log, or with all that it can afford.
settle_particles <- function(likelihood, point, effort = score_effort[["run"]]) {
  most <- max(50, min(50000, floor(effort / likelihood$cost)))
  likelihood[c("particles", "noise")] <- list(if (likelihood$exact) 1 else min(most, 100), 0)
  for (round in seq_len(3 * !likelihood$exact)) {
    totals <- likelihood$run(matrix(point, likelihood$size, 12), likelihood$particles)$total
    likelihood$noise <- if (all(is.finite(totals))) stats::sd(totals) else Inf
    wanted <- likelihood$particles * (min(likelihood$noise, 3) / 0.2)^2
    hopeless <- is.finite(likelihood$noise) && likelihood$noise^2 * likelihood$particles > 100 * most
    if (likelihood$noise < 0.1) likelihood$particles <- max(16, ceiling(4 * wanted))
    if (any(likelihood$noise < 0.3, likelihood$particles == most, hopeless, round == 3)) break
    likelihood$particles <- min(most, ceiling(wanted))
  }
  if (likelihood$noise < 1e-3) likelihood[c("particles", "exact")] <- list(1, TRUE)
  likelihood
}

affordable_runs <- function(likelihood, least, most) {
  max(least, min(most, floor(score_effort[["all"]] / run_cost(likelihood, likelihood$particles))))
}

log_mean_exp <- function(x) max(x) + log(mean(exp(x - max(x))))

loglik_at <- function(likelihood, point) {
  runs <- if (likelihood$exact) 1 else affordable_runs(likelihood, 40, 100)
  totals <- likelihood$run(matrix(point, likelihood$size, runs), likelihood$particles)$total
  list(
    value = log_mean_exp(totals),
    error = if (runs > 1) stats::sd(exp(totals - log_mean_exp(totals))) / sqrt(runs) else 0
  )
}

# A normal distribution for each of so many clusters of the draws.
clustered_modes <- function(draws, count) {
  count <- min(count, ncol(unique(draws, MARGIN = 2)) %/% (5 * nrow(draws)))
  scaled <- t(draws / pmax(row_sd(draws), 1e-9))
  cluster <- if (count > 1) suppressWarnings(stats::kmeans(scaled, count, 30, nstart = 5))$cluster else 1
  lapply(unname(split(seq_len(ncol(draws)), cluster)), function(at) {
    own <- draws[, at, drop = FALSE]
    spread <- tcrossprod(own - rowMeans(own)) + diag(row_sd(draws)^2 + 1e-12, nrow(own))
    list(centre = rowMeans(own), root = t(chol(spread / length(at))))
  })
}

# The maximum, from the mode that the `best` draw is in.
maximum_loglik <- function(likelihood, draws, best, modes) {
  if (likelihood$size == 0 || ncol(draws) == 1) {
    return(loglik_at(likelihood, draws[, best]))
  }
  modes <- clustered_modes(draws, modes)
  mode <- modes[[which.max(mode_densities(modes, draws[, best, drop = FALSE], log = TRUE))]]
  height <- function(x) likelihood$run(mode$centre + mode$root %*% x, likelihood$particles)$total
  top <- if (likelihood$exact) {
    climb_exactly(height, forwardsolve(mode$root, draws[, best] - mode$centre))
  } else {
    climb_noisily(height, mode$root, affordable_runs(likelihood, 10 * likelihood$size + 20, 600) %/% 2)
  }
  loglik_at(likelihood, mode$centre + mode$root %*% top)
}

climb_exactly <- function(height, start) {
  base <- height(cbind(start))
  steps <- diag(0.01, length(start))
  slope <- function(x) {
    rises <- drop(matrix(height(x + cbind(steps, -steps)), ncol = 2) %*% c(50, -50))
    replace(rises, !is.finite(rises), 0)
  }
  gain <- function(x) max(height(cbind(x)) - base + 1, -1e9, na.rm = TRUE)
  stats::optim(start, gain, slope, method = "BFGS", control = list(fnscale = -1, reltol = 1e-4, maxit = 200))$par
}

# Newton's method on a quadratic that is fitted to noisy heights. Few heights leave its curvature near the posterior's
# less the prior's, and `root` takes the posterior to a standard normal one.
climb_noisily <- function(height, root, count) {
  size <- ncol(root)
  usual <- diag(1, size) - crossprod(root)
  pairs <- which(upper.tri(usual, TRUE), arr.ind = TRUE)
  top <- numeric(size)
  for (round in 1:4) {
    x <- standard_normals(size, count)
    y <- height(top + x) + colSums(x * (usual %*% x)) / 2
    design <- t(
      rbind(1, x, x[pairs[, 1], , drop = FALSE] * x[pairs[, 2], , drop = FALSE])
    )[is.finite(y), , drop = FALSE]
    penalty <- diag(rep(c(1e-6, 10), c(size + 1, nrow(pairs))))
    slopes <- solve(crossprod(design) + penalty, crossprod(design, y[is.finite(y)] - stats::median(y)))
    bends <- replace(0 * usual, pairs, slopes[-seq_len(size + 1)])
    axes <- eigen(usual - bends - t(bends), symmetric = TRUE)
    move <- drop(axes$vectors %*% (crossprod(axes$vectors, slopes[1 + seq_len(size)]) / pmax(axes$values, 0.1)))
    top <- top + move / max(1, sqrt(sum(move^2)) / 2)
    if (!isTRUE(sum(move * slopes[1 + seq_len(size)]) > 0.2)) break
  }
  top
}

# The log marginal likelihood, by importance sampling from about the posterior's draws.
log_evidence <- function(likelihood, prior, draws, modes) {
  if (likelihood$size == 0) {
    return(loglik_at(likelihood, numeric()))
  }
  most <- affordable_runs(likelihood, 100 + 10 * likelihood$size, 20000)
  run <- function(points) list(total = likelihood$run(points, likelihood$particles)$total + prior(points))
  weighed <- weigh_points(run, clustered_modes(draws, modes), min(400, most / 2), most)
  if (weighed$effective < 5) {
    return(list(value = NA_real_, error = NA_real_))
  }
  list(value = weighed$evidence, error = sqrt(1 / weighed$effective - 1 / length(weighed$weights)))
}

# Term x draw, for each of two runs that differ only by a filter's noise. Draws at which it failed are left out.
paired_terms <- function(likelihood, draws, ...) {
  count <- min(ncol(draws), affordable_runs(likelihood, 120, 2000) %/% (2 - likelihood$exact))
  points <- draws[, round(seq(1, ncol(draws), length.out = count)), drop = FALSE]
  runs <- lapply(seq_len(2 - likelihood$exact), function(run) likelihood$run(points, likelihood$particles, ...)$loglik)
  pick_columns(rep_len(runs, 2), is.finite(colSums(Reduce(`+`, runs))))
}

# The terms as an exact likelihood would give them: with the variance that the runs share, and without the bias that
# the log of an unbiased estimate has.
without_noise <- function(runs) {
  noise <- (runs[[1]] - runs[[2]]) / 2
  terms <- runs[[2]] + noise
  share <- pmax(1 - rowMeans(noise^2) / pmax(row_sd(terms)^2, 1e-300), 0)
  rowMeans(terms) + drop(noise %*% colSums(noise)) / ncol(noise) + (terms - rowMeans(terms)) * sqrt(share)
}

# The WAIC (Watanabe 2010) of `predictive` terms. Of others only the sum means anything, and it gives the DIC with the
# variance as its penalty (Gelman et al. 2013, section 7.2). The error is a jackknife's.
predictive_score <- function(runs, predictive) {
  if (ncol(runs[[1]]) < 10) {
    return(list(value = NA_real_, error = NA_real_))
  }
  score <- function(kept) {
    terms <- without_noise(pick_columns(if (predictive) runs else lapply(runs, function(x) t(colSums(x))), kept))
    (if (predictive) apply(terms, 1, log_mean_exp) else mean(terms)) - row_sd(terms)^2
  }
  block <- ceiling(10 * seq_len(ncol(runs[[1]])) / ncol(runs[[1]]))
  without <- vapply(1:10, function(k) sum(score(block != k)), 0)
  terms <- score(block > 0)
  list(value = sum(terms), error = 9 / sqrt(10) * stats::sd(without), steps = if (predictive) terms)
}
