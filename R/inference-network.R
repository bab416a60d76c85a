# Mixture density networks (Bishop 1994): trained in C, and read here. Tables have a row for each run.
#
# A `mixture` is a list of normal components. Each has a `weight` in logs, a `mean`, and the upper Cholesky factor of
# its precision as its `diagonal` and the `rest` by rows. Each of those has a row for each run, or one row for all.

network_width <- 64

component_size <- function(d) 1 + d + d * (d + 1) / 2

# Layers as unit x (source, then bias). The components start as the targets' own distribution, some way apart.
first_layers <- function(inputs, targets, components) {
  d <- nrow(targets)
  layer <- function(units, sources, scale) cbind(standard_normals(units, sources) * scale / sqrt(sources), 0)
  last <- layer(components * component_size(d), network_width, 0.05)
  apart <- if (components > 1) 0.6 else 0
  means <- apart * targets[, sample.int(ncol(targets), components, TRUE), drop = FALSE]
  last[, ncol(last)] <- rbind(
    0, means, matrix(-log(1 - apart^2) / 2, d, components), matrix(0, d * (d - 1) / 2, components)
  )
  list(layer(network_width, inputs, 1), layer(network_width, network_width, 1.4), last)
}

# `targets` have about a unit scale. Many of them get fewer `components` than are wanted. The `effort` is in
# nanoseconds, and limits the epochs.
network_design <- function(inputs, targets, components, effort) {
  size <- component_size(ncol(targets))
  components <- max(1, min(components, 300 %/% size))
  weights <- network_width * (ncol(inputs) + network_width + components * size)
  each <- max(nrow(inputs), 1500) * (0.2 * weights + 60 * components + 300)
  list(
    input = t(inputs), target = t(targets), inputs = ncol(inputs), targets = ncol(targets), components = components,
    width = network_width, epochs = min(max(effort %/% each, 10), 300)
  )
}

# Each design also says which runs are `held` back. Returns each one's `layers`, its held-back `loss` and the `epochs`
# that it took.
train_networks <- function(designs, threads) {
  layers <- lapply(designs, function(own) first_layers(own$inputs, own$target, own$components))
  networks <- Map(function(own, layers) {
    c(own[names(own) != "held"], list(order = order(own$held) - 1L, held = sum(own$held), weights = unlist(layers)))
  }, designs, layers)
  found <- .Call(
    c_networks, with_runner(list(networks = networks, key = draw_key()), threads, "Learning from the runs")
  )
  Map(function(numbers, layers, own) {
    ends <- cumsum(lengths(layers))
    list(
      layers = Map(
        function(layer, end) replace(layer, TRUE, numbers[end - length(layer) + seq_along(layer)]), layers, ends
      ),
      size = own$targets, loss = numbers[ends[3] + 1], epochs = numbers[ends[3] + 2]
    )
  }, found, layers, designs)
}

network_mixture <- function(network, inputs) {
  rectified <- function(x) x * (0.5 + 0.5 * x / (1 + abs(x)))
  through <- function(x, layer) tcrossprod(cbind(x, 1), layer)
  layers <- network$layers
  out <- through(rectified(through(rectified(through(inputs, layers[[1]])), layers[[2]])), layers[[3]])
  d <- network$size
  firsts <- seq(1, ncol(out), by = component_size(d))
  total <- log_row_sums(out[, firsts, drop = FALSE])
  lapply(firsts, function(at) {
    list(
      weight = out[, at] - total, mean = out[, at + seq_len(d), drop = FALSE],
      diagonal = exp(pmin(pmax(out[, at + d + seq_len(d), drop = FALSE], -12), 12)),
      rest = out[, at + 2 * d + seq_len(d * (d - 1) / 2), drop = FALSE]
    )
  })
}

log_row_sums <- function(x) {
  most <- x[cbind(seq_len(nrow(x)), max.col(x, "first"))]
  most + log(rowSums(exp(x - most)))
}

# The column of `rest` for row i and column j of the factor.
factor_place <- function(i, j, d) (i - 1) * d - i * (i + 1) / 2 + j

# The upper triangular matrix that makes the rows of `x` white.
whitener <- function(x) chol(solve(crossprod(x) / nrow(x) + diag(1e-9 * colMeans(x^2) + 1e-12, ncol(x))))

# The mixture of x, where that of `whitener %*% (x - centre)` is given. Its weights are multiplied by `share`.
moved_mixture <- function(mixture, centre, whitener, share = 1) {
  d <- ncol(whitener)
  cells <- rbind(cbind(seq_len(d), seq_len(d)), which(lower.tri(whitener), TRUE)[, 2:1, drop = FALSE])
  product <- outer(cells[, 1], cells[, 1], "==") * whitener[cells[, 2], cells[, 2]]
  lapply(mixture, function(own) {
    factor <- cbind(own$diagonal, own$rest) %*% product
    list(
      weight = own$weight + log(share), mean = centre + t(backsolve(whitener, t(own$mean))),
      diagonal = factor[, seq_len(d), drop = FALSE], rest = factor[, -seq_len(d), drop = FALSE]
    )
  })
}

mixture_rows <- function(mixture, rows) {
  lapply(mixture, lapply, function(x) if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows])
}

# The log density at each row of `x`, which runs through the mixture's rows again and again.
mixture_density <- function(mixture, x) {
  d <- ncol(x)
  log_row_sums(matrix(vapply(mixture, function(own) {
    gaps <- lapply(seq_len(d), function(j) x[, j] - own$mean[, j])
    squares <- 0
    for (i in seq_len(d)) {
      z <- own$diagonal[, i] * gaps[[i]]
      for (j in seq_len(d - i) + i) z <- z + own$rest[, factor_place(i, j, d)] * gaps[[j]]
      squares <- squares + z^2
    }
    own$weight + rowSums(log(own$diagonal)) - (squares + d * log(2 * pi)) / 2
  }, numeric(nrow(x))), nrow(x)))
}

# `count` draws, from each of the mixture's rows in turn.
mixture_draws <- function(mixture, count) {
  rows <- rep_len(seq_along(mixture[[1]]$weight), count)
  d <- ncol(mixture[[1]]$mean)
  weights <- matrix(vapply(mixture, `[[`, mixture[[1]]$weight, "weight"), ncol = length(mixture))
  below <- exp(weights - log_row_sums(weights)) %*% upper.tri(diag(length(mixture)))
  picked <- rowSums(below[rows, , drop = FALSE] <= stats::runif(count))
  x <- standard_normals(count, d)
  for (k in unique(picked)) {
    at <- which(picked == k)
    own <- mixture_rows(mixture[k], rows[at])[[1]]
    for (i in rev(seq_len(d))) {
      for (j in seq_len(d - i) + i) x[at, i] <- x[at, i] - own$rest[, factor_place(i, j, d)] * x[at, j]
      x[at, i] <- x[at, i] / own$diagonal[, i]
    }
    x[at, ] <- x[at, ] + own$mean
  }
  x
}

# Each coordinate's `mean`, and its `spread`: its deviation if the components' coordinates are independent.
mixture_moments <- function(mixture) {
  weighed <- function(f) Reduce(`+`, lapply(mixture, function(own) exp(own$weight) * f(own)))
  mean <- weighed(function(own) own$mean)
  list(mean = mean, spread = sqrt(weighed(function(own) (own$mean - mean)^2 + 1 / own$diagonal^2)))
}
