# Draws from the Laplace approximation, checked against short chains that start
# from it. If the chains leave it, longer ones take its place where that is
# affordable, and otherwise the fit is flagged.

# The nanoseconds of gradients that a check, and a refinement, may plan for.
check_effort <- 1e9
refine_effort <- 2e11

approximate <- function(posterior, normal, control, threads) {
  normal <- recentre(normal, posterior, threads)
  noise <- standard_normals(posterior$size, ceiling(control$laplace_draws / 2))
  # Opposite pairs, with the right variance in every coordinate, make the means exact to second order.
  noise <- noise / sqrt(rowMeans(noise^2))
  noise <- cbind(noise, -noise)[, seq_len(control$laplace_draws), drop = FALSE]
  points <- normal$point + laplace_transform(normal, noise)
  check <- check_approximation(posterior, normal, points, noise, threads)
  found <- c(list(converged = normal$converged, refined = FALSE), check)
  depth <- min(8, floor(log2(refine_effort / (posterior$cost * (400 + control$laplace_draws)))))
  if (check$trusted || depth < 4) {
    return(list(points = points, chains = 1, approximation = found))
  }
  settings <- list(warmup = 100, draws = ceiling(control$laplace_draws / 4), acceptance = 0.8, max_depth = depth)
  sample <- run_sampler(posterior, normal, noise[, 1:4, drop = FALSE], settings, threads)
  c(sample, list(approximation = utils::modifyList(found, list(refined = TRUE))))
}

# `coverage` is the share of the chains' draws in the approximation's 90% intervals,
# and `misfit` the variance of the log importance weights for each coordinate.
check_approximation <- function(posterior, normal, points, noise, threads) {
  tried <- seq_len(min(ncol(noise) %/% 2, max(16, check_effort / 4 / posterior$cost)))
  weights <- posterior_density(posterior, points[, tried, drop = FALSE], threads)$density +
    colSums(noise[, tried, drop = FALSE]^2) / 2
  misfit <- if (all(is.finite(weights))) stats::var(drop(weights)) / posterior$size else Inf
  # Weights this even leave no room for a bias of one standard deviation in any direction.
  if (misfit * posterior$size < 1) {
    return(list(trusted = TRUE, coverage = NA_real_, misfit = misfit))
  }
  draws <- max(12, min(200, floor(check_effort / (posterior$cost * 2 * 15))))
  settings <- list(warmup = min(draws, 30) - 4, draws = draws, acceptance = 0.7, max_depth = if (draws > 30) 4 else 3)
  chains <- run_sampler(posterior, normal, noise[, 1:2, drop = FALSE], settings, threads)$points
  scores <- (chains - normal$point) / sqrt(rowMeans((points - normal$point)^2))
  inside <- rowMeans(abs(scores) < stats::qnorm(0.95))
  pooled <- if (length(posterior$own) > 0) colMeans(matrix(inside[c(posterior$own)], nrow(posterior$own)))
  # A chain's draw is worth about a third of an independent one.
  error <- sqrt(0.09 * 3 / ncol(chains))
  trusted <- misfit < 1 && all(pooled > 0.9 - max(0.05, 1.5 * error)) && mean(scores^2) > 0.6 &&
    all(inside[shared_coordinates(posterior)] > 0.9 - 4.5 * error)
  list(trusted = trusted, coverage = mean(inside), misfit = misfit)
}

# A skewed posterior's mean is not its mode, and over many locations the gaps add
# up in the common level of incomes. So the centre moves to where the gradient
# averages zero over the approximation, as in Gaussian variational inference.
recentre <- function(normal, posterior, threads) {
  for (round in 1:16) {
    moves <- laplace_transform(normal, standard_normals(posterior$size, 4))
    gradient <- posterior_density(posterior, normal$point + cbind(moves, -moves), threads, TRUE)$gradient
    pull <- stretch_axes(normal, apply_root(normal$blocks, cbind(rowMeans(gradient)), transpose = TRUE))
    normal$point <- normal$point + drop(laplace_transform(normal, pmin(pmax(pull, -1), 1))) / (1 + round / 3)
  }
  normal
}
