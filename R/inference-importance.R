# Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert 2012) of a few parameters, from t distributions
# at the modes of a cheap density. With an unbiased estimate of the likelihood in the weights, the result is exact
# (Vihola, Helske and Franks 2020).

# The `centre`, covariance `root` and `height` of each mode that matters, the best first. NULL if none is found. Where
# there are several, more searches look until they find no new one.
newton_modes <- function(density, size, starts) {
  modes <- list()
  for (round in 1:5) {
    known <- length(modes)
    tried <- cbind(if (round == 1) 0, standard_normals(size, 6 * starts + 2 * size))
    heights <- density(tried)
    best <- utils::head(order(-heights), min(starts, sum(is.finite(heights))))
    modes <- distinct_modes(c(modes, lapply(best, function(i) newton_mode(density, tried[, i], heights[i]))), density)
    if (round == 1 && length(modes) > 0) {
      modes <- distinct_modes(c(modes, mirrored_modes(density, modes[[1]])), density)
    }
    # A search that is dear is made once.
    if (length(modes) <= max(known, 1) || starts < 3) break
    starts <- 4 * length(modes)
  }
  modes
}

distinct_modes <- function(modes, density) {
  modes <- Filter(length, modes)
  heights <- vapply(modes, `[[`, 0, "height")
  high <- order(-heights)[seq_len(sum(heights > max(heights, -Inf) - negligible_drop))]
  centres <- do.call(cbind, lapply(modes[high], `[[`, "centre"))
  if (length(high) > 0) modes[high[separate_peaks(centres, heights[high], density, 0.2)]]
}

# Data often leave a parameter's sign open. So each coordinate of a mode is tried at its opposite, and all together.
mirrored_modes <- function(density, mode) {
  size <- length(mode$centre)
  tried <- cbind(mode$centre, mode$centre * unique(cbind(1 - 2 * diag(1, size), -1), MARGIN = 2))
  heights <- c(mode$height, density(tried[, -1, drop = FALSE]))
  high <- which(heights > mode$height - 3 * negligible_drop)
  apart <- high[separate_peaks(tried[, high, drop = FALSE], heights[high], density, 0.5)][-1]
  lapply(apart, function(i) newton_mode(density, tried[, i], heights[i]))
}

# Newton's method by finite differences, which span about a third of a deviation.
newton_mode <- function(density, point, height = density(cbind(point))) {
  width <- rep(0.02, length(point))
  mode <- NULL
  stalls <- 0
  for (round in 1:60) {
    curve <- local_quadratic(density, point, height, width)
    if (is.null(curve)) {
      if (max(width <- width / 5) < 1e-6) break else next
    }
    axes <- eigen(curve$precision, symmetric = TRUE)
    # The coordinates are about standard normal under the prior.
    covariance <- axes$vectors %*% (t(axes$vectors) / pmax(abs(axes$values), 0.5))
    mode <- list(centre = point, root = t(chol(covariance)), height = height)
    move <- drop(covariance %*% curve$gradient)
    wanted <- pmin(0.3 / sqrt(abs(diag(curve$precision))), 0.2)
    settled <- all(abs(log(wanted / width)) < 1.5)
    width <- wanted
    if (sum(move * curve$gradient) > 0.02) {
      tried <- point + (move / max(1, sqrt(sum(move^2)))) %o% c(2, 1, 0.4, 0.1)
      heights <- density(tried)
      if (max(heights) > height + 1e-3) {
        settled <- FALSE
        point <- tried[, which.max(heights)]
        height <- max(heights)
      }
    }
    # At a cusp the widths never settle.
    stalls <- stalls + (height < mode$height + 0.01)
    if (settled || stalls > 4) break
  }
  mode
}

# NULL if the density is not finite all around.
local_quadratic <- function(density, point, height, width) {
  size <- length(point)
  steps <- diag(width, size)
  pairs <- which(upper.tri(steps), arr.ind = TRUE)
  both <- steps[, pairs[, 1], drop = FALSE] + steps[, pairs[, 2], drop = FALSE]
  rises <- matrix(density(point + cbind(steps, both, -steps, -both)) - height, ncol = 2)
  if (all(is.finite(rises))) {
    bends <- -rowSums(rises)
    own <- bends[seq_len(size)]
    precision <- diag(own, size)
    precision[rbind(pairs, pairs[, 2:1])] <- (bends[-seq_len(size)] - own[pairs[, 1]] - own[pairs[, 2]]) / 2
    list(gradient = (rises[, 1] - rises[, 2])[seq_len(size)] / 2 / width, precision = precision / (width %o% width))
  }
}

# Coordinate x point: a Halton sequence, shifted at random. It covers the cube more evenly than chance would.
even_uniforms <- function(size, count) {
  primes <- Filter(function(k) all(k %% seq_len(k - 1)[-1] != 0), 2:100)[seq_len(size)]
  if (anyNA(primes)) {
    return(matrix(stats::runif(size * count), size))
  }
  t(vapply(primes, function(base) {
    powers <- base^(0:floor(log(count, base)))
    (drop(
      outer(seq_len(count), powers, function(i, power) i %/% power %% base) %*% (1 / powers / base)
    ) + stats::runif(1)) %% 1
  }, numeric(count)))
}

# Draws from the t distributions of mode_densities(), `counts` from each.
propose_from <- function(modes, counts) {
  do.call(cbind, Map(function(mode, count) {
    size <- length(mode$centre)
    uniform <- even_uniforms(size + 1, count)
    stretch <- rep(sqrt(6 / stats::qchisq(uniform[size + 1, ], 5)), each = size)
    mode$centre + mode$root %*% stats::qnorm(uniform[seq_len(size), , drop = FALSE]) * stretch
  }, modes, counts))
}

# Calls `run(points)` in rounds, until the `weights` of all the `points` are worth `wanted` independent draws or there
# are `most` of them. Returns those, with the `total` and any `seeds` that the runs gave, and the log `evidence`.
# A `noisy` run may put a heavy weight in a tail by chance, so then the spread must be as sure as the mean.
weigh_points <- function(run, modes, wanted, most, noisy = FALSE) {
  size <- length(modes[[1]]$centre)
  # A few points from about the prior guard against what the modes have missed.
  wide <- list(centre = numeric(size), root = diag(1, size))
  found <- list()
  used <- list()
  counts <- numeric()
  count <- min(most, wanted)
  repeat {
    own <- pmax(2, ceiling(count * c(rep(0.95 / length(modes), length(modes)), 0.05)))
    points <- propose_from(c(modes, list(wide)), own)
    used <- c(used, modes, list(wide))
    counts <- c(counts, own)
    more <- run(points)
    found <- list(
      points = cbind(found$points, points), total = c(found$total, more$total), seeds = cbind(found$seeds, more$seeds),
      whole = cbind(found$whole, more$whole %||% points)
    )
    logs <- mode_densities(used, found$points, log = TRUE)
    top <- logs[cbind(seq_len(nrow(logs)), max.col(logs, "first"))]
    ratios <- found$total - top - log(drop(exp(logs - top) %*% counts))
    if (!any(is.finite(ratios))) {
      return(list(effective = 0))
    }
    weights <- proportions(exp(ratios - max(ratios)))
    effective <- 1 / sum(weights^2)
    worth <- min(effective, if (noisy) max(0.75 * effective, worth_for_spread(found$points, weights)))
    if (worth >= wanted || sum(counts) >= most) {
      return(c(found, list(
        weights = weights, effective = effective, modes = length(modes), highest = used[[1]],
        evidence = log_mean_exp(ratios) + log(length(ratios))
      )))
    }
    if (effective < sum(counts) / 2) {
      modes <- update_modes(modes, found$points[, resample(weights, ceiling(effective)), drop = FALSE])
    }
    count <- min(most - sum(counts), sum(counts) * min(1, 1.1 * wanted / worth - 1))
  }
}

# How many independent normal draws would give each coordinate's variance as precisely. One heavy weight in a tail costs
# far more of these than of the usual effective draws.
worth_for_spread <- function(points, weights) {
  squares <- (points - drop(points %*% weights))^2
  variances <- drop(squares %*% weights)
  min(Inf, 2 * variances^2 / drop((squares - variances)^2 %*% weights^2), na.rm = TRUE)
}

# Systematic resampling, in a random order. Copies stay together, so the usual effective sample size sees them.
resample <- function(weights, count) {
  order <- sample.int(length(weights))
  order[findInterval((seq_len(count) - stats::runif(1)) / count, cumsum(weights[order]) / sum(weights)) + 1]
}
