# The Laplace approximation, in time linear in the size of the model. It is the
# posterior for large models, and the sampler's starting point for small ones.
#
# Locations interact only through city-wide sums. So the curvature is a small
# block for each location, found for many locations at once, and a correction of
# low rank, found in a Krylov subspace. Differences span about one standard
# deviation, since a minimum such as that in M6 puts kinks in the density.

laplace <- function(posterior, mode, threads) c(mode, low_rank_correction(posterior, mode, threads))

climb <- function(posterior, point, width, iterations = 50) {
  found <- .Call(c_mode, c(posterior, list(start = point, width = width, iterations = iterations)))
  list(point = drop(found$point), density = found$density[1])
}

# The modes that are reached from each of `starts`, the best first.
find_modes <- function(posterior, starts, threads) {
  report <- progress_reporter("Finding the posterior mode")
  best_first(lapply(starts, find_mode, posterior, threads, report))
}

best_first <- function(modes) modes[order(-vapply(modes, `[[`, 0, "density"))]

find_mode <- function(point, posterior, threads, report) {
  rounds <- max(8, min(20, floor(1e8 / posterior$cost)))
  blocks <- local_curvature(posterior, point, rep(0.1, posterior$size), threads)
  mode <- list(point = point, density = -Inf)
  for (round in seq_len(rounds)) {
    before <- mode$density
    mode <- climb(posterior, mode$point, blocks$width)
    # A gain this small is far less than a draw's distance from the mode.
    converged <- !isTRUE(mode$density - before > 0.1 + posterior$size / 500)
    blocks <- local_curvature(posterior, mode$point, blocks$width, threads)
    report(round / rounds)
    if (converged) break
  }
  c(mode, list(blocks = blocks, converged = converged))
}

# The negative Hessian times each column of `steps`. A step that leaves the
# support is shortened.
curvature_along <- function(posterior, point, steps, threads, tries = 4) {
  found <- posterior_density(posterior, cbind(point - steps, point + steps), threads, TRUE)
  first <- seq_len(ncol(steps))
  response <- (found$gradient[, first, drop = FALSE] - found$gradient[, -first, drop = FALSE]) / 2
  outside <- !is.finite(found$density[first] + found$density[-first])
  if (any(outside) && tries > 1) {
    response[, outside] <- 8 * curvature_along(posterior, point, steps[, outside, drop = FALSE] / 8, threads, tries - 1)
  }
  response
}

# `root` (location x local x local) times its transpose is each location's
# covariance with the rest held fixed, and `width` each coordinate's deviation.
local_curvature <- function(posterior, point, width, threads) {
  own <- posterior$own
  shared <- shared_coordinates(posterior)
  # Locations are probed in a few groups, with random signs that cancel most of
  # their pull on each other.
  groups <- max(1, min(nrow(own), posterior$probes %||% 6))
  probe <- integer(length(point))
  probe[c(own)] <- (row(own) - 1) %% groups + 1 + groups * (col(own) - 1)
  probe[shared] <- groups * ncol(own) + seq_along(shared)
  step <- width * sample(c(-1, 1), length(point), replace = TRUE)
  steps <- matrix(0, length(point), max(probe))
  steps[cbind(seq_along(point), probe)] <- step
  response <- curvature_along(posterior, point, steps, threads)
  least <- 0.25
  width <- 1 / sqrt(pmax(abs(response[cbind(seq_along(point), probe)] / step), least))
  root <- array(width[c(own)], c(dim(own), ncol(own)))
  for (x in seq_len(if (ncol(own) > 1) nrow(own) else 0)) {
    at <- own[x, ]
    block <- response[at, probe[at]] / rep(step[at], each = length(at))
    axes <- eigen((block + t(block)) / 2, symmetric = TRUE)
    root[x, , ] <- axes$vectors / rep(sqrt(pmax(abs(axes$values), least)), each = length(at))
  }
  list(width = width, root = root, own = own)
}

# Multiplies columns by the block-diagonal root, or by its transpose.
apply_root <- function(blocks, x, transpose = FALSE) {
  own <- blocks$own
  out <- x * blocks$width
  for (i in seq_len(if (ncol(own) > 1) ncol(own) else 0)) {
    total <- 0
    for (j in seq_len(ncol(own))) {
      entry <- if (transpose) blocks$root[, j, i] else blocks$root[, i, j]
      total <- total + entry * x[own[, j], , drop = FALSE]
    }
    out[own[, i], ] <- total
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
  fresh <- if (size <= dense_size) diag(1, size) else krylov_seeds(posterior, mode$blocks)
  basis <- image <- matrix(0, size, 0)
  wanted <- min(size, posterior$rank %||% max(40, 3 * ncol(fresh)))
  while (ncol(basis) < wanted) {
    for (pass in 1:2) {
      fresh <- fresh - basis %*% crossprod(basis, fresh)
    }
    rest <- qr(fresh[, colSums(fresh^2) > 1e-16, drop = FALSE])
    if (rest$rank == 0) break
    fresh <- qr.Q(rest)[, seq_len(min(rest$rank, size - ncol(basis))), drop = FALSE]
    basis <- cbind(basis, fresh)
    fresh <- multiply(fresh)
    image <- cbind(image, fresh)
  }
  projected <- crossprod(basis, image)
  ritz <- eigen((projected + t(projected)) / 2, symmetric = TRUE)
  # In a large model, axes that the blocks already get right only cost time.
  telling <- size <= dense_size | abs(ritz$values - 1) > 0.15 | seq_along(ritz$values) == 1
  axes <- basis %*% ritz$vectors[, telling, drop = FALSE]
  steps <- apply_root(mode$blocks, axes)
  deviation <- 1 / sqrt(pmax(ritz$values[telling], 0.25 * colSums(steps^2)))
  list(axes = axes, deviation = match_drop(posterior, mode, steps, deviation, threads))
}

# Each shared coordinate, all locations moving together, and a random direction.
krylov_seeds <- function(posterior, blocks) {
  shared <- shared_coordinates(posterior)
  own <- posterior$own
  together <- min(ncol(own), 3)
  seeds <- matrix(0, posterior$size, length(shared) + together + 1)
  seeds[cbind(shared, seq_along(shared))] <- 1
  seeds[cbind(c(own), length(shared) + pmin(c(col(own)), together))] <- 1 / blocks$width[c(own)]
  seeds[c(own), ncol(seeds)] <- stats::rnorm(length(own))
  seeds
}

# Rescales each deviation until the density falls as a normal one would.
match_drop <- function(posterior, mode, steps, deviation, threads) {
  reach <- 1.5
  open <- seq_along(deviation)
  for (round in 1:3) {
    moves <- sweep(steps[, open, drop = FALSE], 2, reach * deviation[open], "*")
    density <- posterior_density(posterior, cbind(mode$point - moves, mode$point + moves), threads)$density
    drop <- mode$density - rowMeans(matrix(density, ncol = 2))
    factor <- pmin(pmax(reach / sqrt(2 * pmax(drop, 1e-9)), 0.5), 1.5)
    deviation[open] <- deviation[open] * factor
    open <- open[abs(factor - 1) > 0.1]
    if (length(open) == 0) break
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
