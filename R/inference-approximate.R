# Draws from the Laplace approximation, checked against short chains that start
# from it. If the chains leave it, longer ones take its place where that is
# affordable, and otherwise the fit is flagged.

# The nanoseconds of gradients that a check, and a refinement, may plan for.
check_effort <- 1e9
refine_effort <- 6e10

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
  thin <- if (posterior$cost < 1e5) 4 else if (posterior$cost < 5e5) 2 else 1
  settings <- list(warmup = 150, draws = thin * ceiling(control$laplace_draws / 4), acceptance = 0.8, max_depth = depth)
  sample <- run_sampler(posterior, normal, noise[, 1:4, drop = FALSE], settings, threads)
  kept <- seq(thin, ncol(sample$points), by = thin)
  sample[c("points", "density")] <- list(sample$points[, kept, drop = FALSE], sample$density[kept])
  sample[c("divergent", "leapfrogs")] <- list(ceiling(sum(sample$divergent) / thin), sample$leapfrogs / thin)
  c(sample, list(approximation = utils::modifyList(found, list(refined = TRUE))))
}

# `misfit` is the variance of the log importance weights, which is about the squared bias in
# standard deviations, added up over all directions. In a large model that is never small,
# so two chains start from opposite draws. `coverage` is the share of their draws in the
# approximation's 90% intervals.
check_approximation <- function(posterior, normal, points, noise, threads) {
  tried <- seq_len(min(ncol(noise) %/% 2, max(16, check_effort / 4 / posterior$cost)))
  weights <- posterior_density(posterior, points[, tried, drop = FALSE], threads)$density +
    colSums(noise[, tried, drop = FALSE]^2) / 2
  misfit <- if (all(is.finite(weights))) stats::var(drop(weights)) else Inf
  cheap <- posterior$cost < 1e5 && posterior$size <= dense_size
  if (cheap || misfit < 1 || misfit > posterior$size) {
    # The skew of the errors' own parameters adds to the misfit, and harms no result.
    allowed <- if (cheap) 0.1 + length(posterior$nuisance) / 25 else 1
    return(list(trusted = misfit < allowed, coverage = NA_real_, misfit = misfit))
  }
  draws <- max(10, min(200, floor(check_effort / (posterior$cost * 2 * 15))))
  settings <- list(warmup = min(draws, 30) - 4, draws = draws, acceptance = 0.7, max_depth = if (draws > 30) 4 else 3)
  chains <- run_sampler(posterior, normal, noise[, 1] %o% c(1, -1), settings, threads)$points
  scores <- (chains - normal$point) / sqrt(rowMeans((points - normal$point)^2))
  pooled <- function(x) colMeans(matrix(rowMeans(x)[c(posterior$own)], nrow(posterior$own)))
  # Eight of a chain's draws are worth about one independent draw.
  error <- sqrt(8 / ncol(chains))
  shifts <- c(rowMeans(scores)[setdiff(shared_coordinates(posterior), posterior$nuisance)], pooled(scores))
  trusted <- all(abs(shifts) < 0.3 + 3.5 * error, pooled(abs(scores) < 1.645) > 0.85 - 0.15 * error, na.rm = TRUE)
  list(trusted = trusted && mean(scores^2) > 0.6, coverage = mean(abs(scores) < 1.645), misfit = misfit)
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
