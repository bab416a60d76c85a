# Inference from a table of runs alone: approximate Bayesian computation with summary statistics and a
# regression adjustment (Beaumont, Zhang and Balding 2002). Tables have a row for each run.

# The scale on which parameters are learnt: standardised, and in logs for one that is positive and
# skewed. On the way back, a value outside the range of `draws` is reflected into it.
learning_scale <- function(draws) {
  skew <- function(x) abs(mean((x - mean(x))^3)) / max(stats::sd(x)^3, 1e-300)
  logged <- vapply(
    seq_len(ncol(draws)), function(j) all(draws[, j] > 0) && skew(log(draws[, j])) < skew(draws[, j]) - 0.3, NA
  )
  warp <- function(x, f) `[<-`(x, , logged, f(x[, logged]))
  warped <- warp(draws, log)
  centre <- colMeans(warped)
  ends <- cell_quantiles(t(warped), 0:1)
  spread <- ifelse(ends[, 1] < ends[, 2], row_sd(t(warped)), 1)
  values <- lapply(seq_len(ncol(draws)), function(j) {
    if (length(unique(draws[, j])) < nrow(draws) / 4) sort(unique(draws[, j]))
  })
  list(
    to = function(x) t((t(warp(x, function(x) log(pmax(x, 1e-300)))) - centre) / spread),
    from = function(x) {
      x <- t(x) * spread + centre
      x <- warp(t(pmax(pmin(pmax(pmin(x, 2 * ends[, 2] - x), 2 * ends[, 1] - x), ends[, 2]), ends[, 1])), exp)
      x[] <- vapply(seq_along(values), function(j) nearest_of(values[[j]], x[, j]), numeric(nrow(x)))
      `colnames<-`(x, colnames(draws))
    }
  )
}

nearest_of <- function(values, x) {
  if (is.null(values)) x else values[findInterval(x, (values[-1] + values[-length(values)]) / 2) + 1]
}

# As learn_summaries(), with the parameters' `scale` and their `scores` on it.
learn_runs <- function(summaries, parameters) {
  scale <- learning_scale(parameters)
  scores <- scale$to(parameters)
  c(learn_summaries(summaries, scores), list(scale = scale, scores = scores))
}

# How many runs stand for a posterior.
neighbour_count <- function(runs) min(runs, max(60, round(4 * sqrt(runs))))

nearest_runs <- function(statistics, own, count = neighbour_count(nrow(statistics))) {
  utils::head(order(colSums((t(statistics) - c(own))^2)), count)
}

# The values that the runs would have had, had their `gaps` from the data been 0. A regression
# with few runs fits some of their noise, so each run's error is the one that the others leave.
adjust_runs <- function(values, gaps) {
  design <- cbind(1, gaps / rep(pmax(row_sd(t(gaps)), 1e-12), each = nrow(gaps)))
  solver <- solve(crossprod(design) + diag(c(0, rep(1, ncol(gaps))), ncol(design)), t(design))
  slopes <- solver %*% values
  rep(slopes[1, ], each = nrow(values)) + (values - design %*% slopes) / (1 - pmin(rowSums(design * t(solver)), 0.5))
}

gaps_from <- function(statistics, own) statistics - rep(c(own), each = nrow(statistics))

# Draw x parameter, on the learner's scale, for data whose `own` summary statistics these are.
posterior_scores <- function(learner, own) {
  near <- nearest_runs(learner$statistics, own)
  gaps <- gaps_from(learner$statistics[near, , drop = FALSE], own)
  # The whole table's slope is 1, and the neighbours only correct it.
  adjust_runs(learner$scores[near, , drop = FALSE] - gaps, gaps)
}

# The share of held-back runs whose true parameters lie in their 90% intervals.
held_back_coverage <- function(summaries, parameters) {
  held <- unique(round(seq(1, nrow(summaries), length.out = min(200, nrow(summaries) %/% 6))))
  learner <- learn_runs(summaries[-held, , drop = FALSE], parameters[-held, , drop = FALSE])
  statistics <- learner$apply(summaries[held, , drop = FALSE])$statistics
  inside <- vapply(seq_along(held), function(i) {
    draws <- learner$scale$from(posterior_scores(learner, statistics[i, ]))
    bounds <- apply(draws, 2, stats::quantile, c(0.05, 0.95), names = FALSE)
    parameters[held[i], ] >= bounds[1, ] & parameters[held[i], ] <= bounds[2, ]
  }, logical(ncol(parameters)))
  coverage <- stats::setNames(rowMeans(matrix(inside, ncol(parameters))), colnames(parameters))
  list(held_back = length(held), coverage = coverage[is_varying(parameters)])
}

# A function that says which parameters lie in an ellipsoid that holds the posterior with room
# to spare, or NULL if that is most of what the runs cover. Runs from the prior that fall
# inside give the same posterior, with no weights (Deistler, Goncalves and Macke 2022). It holds at
# least the share `least` of `prior`, since the others are drawn only to be dropped.
posterior_region <- function(learner, own, prior, least) {
  draws <- posterior_scores(learner, own)
  covariance <- stats::cov(draws) + diag(1e-4, ncol(draws))
  distance <- function(scores) stats::mahalanobis(scores, colMeans(draws), covariance)
  radius <- max(
    stats::qchisq(0.9995, ncol(draws)), 1.2 * distance(draws), stats::quantile(distance(learner$scale$to(prior)), least)
  )
  if (mean(distance(learner$scores) <= radius) < 0.8) {
    function(parameters) distance(learner$scale$to(parameters)) <= radius
  }
}

# A function that gives the labels of the summaries in which some data lie furthest out, if they are
# further from all the runs than any of a sample of runs is from the rest.
outlier_test <- function(summaries) {
  ends <- apply(summaries, 2, range)
  width <- pmax(ends[2, ] - ends[1, ], 1e-9 * (abs(ends[2, ]) + 1e-9))
  scaled <- t(utils::head(summaries, 2000)) / width
  apart <- function(x) colSums((scaled - x)^2)
  usual <- NULL
  function(own) {
    beyond <- pmax(ends[1, ] - c(own), c(own) - ends[2, ]) / width
    if (any(beyond > 0)) {
      usual <<- usual %||% max(vapply(seq_len(min(150, ncol(scaled))), function(i) min(apart(scaled[, i])[-i]), 0))
      if (min(apart(c(own) / width)) > 1.5 * usual) unique(colnames(ends)[order(-beyond)[seq_len(sum(beyond > 0))]])
    }
  }
}

# Up to `count` directions in which the columns vary most, each with a deviation of 1.
main_directions <- function(values, count) {
  scale <- row_sd(t(values))
  used <- which(scale > 1e-9 * abs(colMeans(values)) & scale > 0)
  used <- used[unique(round(seq(1, length(used), length.out = min(length(used), 60))))]
  if (length(used) == 0) {
    return(function(x) x[, 0, drop = FALSE])
  }
  axes <- eigen(stats::cor(values[, used, drop = FALSE]), symmetric = TRUE)
  kept <- utils::head(which(axes$values > 0.03 * axes$values[1]), count)
  turn <- axes$vectors[, kept, drop = FALSE] / scale[used] / rep(sqrt(axes$values[kept]), each = length(used))
  function(x) x[, used, drop = FALSE] %*% turn
}

# The chances at which a posterior's quantiles are kept.
kept_chances <- c(0.005, 0.025, 0.05, 0.1, 0.25, 0.75, 0.9, 0.95, 0.975, 0.995)

# Cell x chance, from cell x draw. A draw that is NA does not count.
cell_quantiles <- function(draws, chances = kept_chances) {
  if (nrow(draws) == 0) {
    return(matrix(0, 0, length(chances)))
  }
  sorted <- sort_rows(draws)
  count <- pmax(rowSums(!is.na(draws)), 1)
  place <- pmin(pmax(outer(count + 1, chances), 1), count)
  at <- function(place) matrix(sorted[cbind(c(row(place)), c(place))], nrow(place))
  at(floor(place)) + (place - floor(place)) * (at(ceiling(place)) - at(floor(place)))
}

# A quantile between those that were kept.
quantile_from <- function(quantiles, chance) {
  place <- stats::approx(stats::qnorm(kept_chances), seq_along(kept_chances), stats::qnorm(chance), rule = 2)$y
  quantiles[, floor(place)] + (place - floor(place)) * (quantiles[, ceiling(place)] - quantiles[, floor(place)])
}

is_varying <- function(draws) colSums(t(t(draws) != draws[1, ])) > 0
