# The Laplace approximation, in time linear in the size of the city. It is the
# posterior for large cities, and the sampler's starting point for small ones.
#
# Locations interact only through city-wide sums. So the curvature is a small
# block for each location, found for many locations at once, and a correction of
# low rank, found in a Krylov subspace. Differences span about one standard
# deviation, since the minimum in M6 puts kinks in the density.

laplace <- function(posterior, start, threads) {
  report <- progress_reporter("Finding the posterior mode")
  starts <- if (!is.null(start)) {
    list(start)
  } else {
    spread <- c(0, rep(0.7, if (posterior$size <= 60) 3 else 0))
    lapply(spread, function(sd) stats::rnorm(posterior$size, sd = sd))
  }
  modes <- lapply(starts, find_mode, posterior, threads, report)
  mode <- modes[[which.max(vapply(modes, `[[`, 0, "density"))]]
  c(mode, low_rank_correction(posterior, mode, threads))
}

find_mode <- function(point, posterior, threads, report) {
  rounds <- 8
  blocks <- local_curvature(posterior, point, rep(0.1, posterior$size), threads)
  density <- -Inf
  for (round in seq_len(rounds)) {
    climb <- .Call(c_mode, c(posterior, list(start = point, width = blocks$width, iterations = 50)))
    if (!is.finite(climb$density)) {
      stop_labm(
        "model", "The model gives the data no likelihood.",
        remedy = "Check that its incomes, homes and arrivals are on the scale of the data."
      )
    }
    # A gain this small is far less than a draw's distance from the mode.
    converged <- climb$density[1] - density < 0.1 + posterior$size / 500
    point <- drop(climb$point)
    density <- climb$density[1]
    blocks <- local_curvature(posterior, point, blocks$width, threads)
    report(round / rounds)
    if (converged) break
  }
  list(point = point, density = density, blocks = blocks, converged = converged)
}

# The negative Hessian times each column of `steps`.
curvature_along <- function(posterior, point, steps, threads) {
  gradient <- posterior_density(posterior, cbind(point - steps, point + steps), threads, TRUE)$gradient
  first <- seq_len(ncol(steps))
  (gradient[, first, drop = FALSE] - gradient[, -first, drop = FALSE]) / 2
}

# `root` (location x local x local) times its transpose is each location's
# covariance with the rest held fixed, and `width` each coordinate's deviation.
local_curvature <- function(posterior, point, width, threads) {
  locations <- posterior$city$locations
  local <- posterior$local
  own <- seq_len(locations * local)
  shared <- setdiff(seq_along(point), own)
  # Locations are probed in a few groups, with random signs that cancel most of
  # their pull on each other.
  groups <- min(locations, 6)
  group <- rep_len(seq_len(groups), locations)
  probe <- c(outer(group, groups * (seq_len(local) - 1), "+"), groups * local + seq_along(shared))
  step <- width * sample(c(-1, 1), length(point), replace = TRUE)
  steps <- matrix(0, length(point), max(probe))
  steps[cbind(seq_along(point), probe)] <- step
  response <- curvature_along(posterior, point, steps, threads)
  least <- 0.25
  width <- 1 / sqrt(pmax(abs(response[cbind(seq_along(point), probe)] / step), least))
  root <- array(width[own], c(locations, local, local))
  for (x in seq_len(if (local > 1) locations else 0)) {
    at <- x + locations * (seq_len(local) - 1)
    block <- sweep(response[at, probe[at]], 2, step[at], "/")
    axes <- eigen((block + t(block)) / 2, symmetric = TRUE)
    root[x, , ] <- sweep(axes$vectors, 2, sqrt(pmax(abs(axes$values), least)), "/")
  }
  list(width = width, root = root)
}

# Multiplies columns by the block-diagonal root, or by its transpose.
apply_root <- function(blocks, x, transpose = FALSE) {
  size <- dim(blocks$root)
  rows <- function(i) seq_len(size[1]) + size[1] * (i - 1)
  out <- x * blocks$width
  for (i in seq_len(if (size[2] > 1) size[2] else 0)) {
    total <- 0
    for (j in seq_len(size[2])) {
      entry <- if (transpose) blocks$root[, j, i] else blocks$root[, i, j]
      total <- total + entry * x[rows(j), , drop = FALSE]
    }
    out[rows(i), ] <- total
  }
  out
}

# Orthonormal `axes` of the whitened space and the deviations along them. Across
# them the deviation is 1.
low_rank_correction <- function(posterior, mode, threads) {
  size <- posterior$size
  multiply <- function(x) {
    response <- curvature_along(posterior, mode$point, apply_root(mode$blocks, x), threads)
    apply_root(mode$blocks, response, transpose = TRUE)
  }
  own <- posterior$city$locations * posterior$local
  fresh <- diag(1, min(size, 120))
  if (size > 120) {
    fresh <- matrix(0, size, size - own + 2)
    fresh[cbind((own + 1):size, seq_len(size - own))] <- 1
    fresh[seq_len(own), size - own + 1:2] <- c(1 / mode$blocks$width[seq_len(own)], stats::rnorm(own))
  }
  basis <- image <- matrix(0, size, 0)
  while (ncol(basis) < min(size, 60)) {
    joined <- qr(cbind(basis, fresh))
    if (joined$rank <= ncol(basis)) break
    fresh <- qr.Q(joined)[, (ncol(basis) + 1):joined$rank, drop = FALSE]
    basis <- cbind(basis, fresh)
    fresh <- multiply(fresh)
    image <- cbind(image, fresh)
  }
  projected <- crossprod(basis, image)
  ritz <- eigen((projected + t(projected)) / 2, symmetric = TRUE)
  axes <- basis %*% ritz$vectors
  steps <- apply_root(mode$blocks, axes)
  deviation <- 1 / sqrt(pmax(ritz$values, 0.25 * colSums(steps^2)))
  list(axes = axes, deviation = match_drop(posterior, mode, steps, deviation, threads))
}

# Rescales each deviation until the density falls as a normal one would.
match_drop <- function(posterior, mode, steps, deviation, threads) {
  reach <- 1.5
  for (round in 1:3) {
    moves <- sweep(steps, 2, reach * deviation, "*")
    density <- posterior_density(posterior, cbind(mode$point - moves, mode$point + moves), threads)$density
    drop <- mode$density - rowMeans(matrix(density, ncol = 2))
    deviation <- deviation * pmin(pmax(reach / sqrt(2 * pmax(drop, 1e-9)), 0.5), 1.5)
  }
  deviation
}

# Turns standard normal columns into deviations from the mode.
laplace_transform <- function(normal, x) {
  apply_root(normal$blocks, stretch_axes(normal, x))
}

stretch_axes <- function(normal, x) {
  x + normal$axes %*% ((normal$deviation - 1) * crossprod(normal$axes, x))
}

# A skewed posterior's mean is not its mode, and over many locations the gaps add
# up in the common level of incomes. So the centre moves to where the gradient
# averages zero over the approximation, as in Gaussian variational inference.
recentre <- function(normal, posterior, threads) {
  rounds <- 16
  for (round in seq_len(rounds)) {
    moves <- laplace_draws(normal, 4) - normal$point
    gradient <- posterior_density(posterior, normal$point + cbind(moves, -moves), threads, TRUE)$gradient
    pull <- stretch_axes(normal, apply_root(normal$blocks, cbind(rowMeans(gradient)), transpose = TRUE))
    normal$point <- normal$point + drop(laplace_transform(normal, pmin(pmax(pull, -1), 1))) / (1 + round / 3)
  }
  normal
}

laplace_draws <- function(normal, count) {
  size <- length(normal$point)
  normal$point + laplace_transform(normal, matrix(stats::rnorm(size * count), size))
}
