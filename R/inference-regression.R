# Ridge regressions that turn plain summaries into predictions of what is unknown (Fearnhead and
# Prangle 2012). Every run's own prediction is made without it, so its error is an honest one.

# A function that takes summaries to a design: each one cut to its usual range, and if they are few its rank.
summary_encoder <- function(summaries) {
  chances <- c(0.002, 1:19 / 20, 0.998)
  knots <- t(cell_quantiles(t(summaries), chances))
  used <- which(knots[1, ] < knots[length(chances), ] & !duplicated(t(knots)))
  used <- used[unique(round(seq(1, length(used), length.out = min(length(used), 600))))]
  encode <- function(x) {
    cut <- pmin(pmax(t(x[, used, drop = FALSE]), knots[1, used]), knots[length(chances), used])
    ranks <- vapply(seq_len(if (length(used) <= 150) length(used) else 0), function(j) {
      stats::approx(knots[, used[j]], chances, cut[j, ], ties = mean)$y
    }, numeric(nrow(x)))
    # The zeros keep the design from being empty.
    cbind(t(cut), matrix(ranks, nrow(x)), 0)
  }
  standardiser(encode, summaries)
}

# `f`, with each column of its result centred and scaled as it is for `x`.
standardiser <- function(f, x) {
  values <- f(x)
  centre <- colMeans(values)
  scale <- row_sd(t(values))
  scale[scale <= 1e-12 * abs(centre)] <- Inf
  rm(values, x)
  function(x) t((t(f(x)) - centre) / scale)
}

# Each target gets the penalty with the least generalised
# cross-validation error. `own` has each run's prediction from the others.
ridge <- function(design, targets) {
  n <- nrow(design)
  middle <- colMeans(design)
  design <- design - rep(middle, each = n)
  centre <- colMeans(targets)
  targets <- targets - rep(centre, each = n)
  axes <- eigen(crossprod(design), symmetric = TRUE)
  turn <- axes$vectors
  turned <- design %*% turn
  size <- pmax(axes$values, 0)
  pull <- crossprod(turned, targets)
  penalties <- n * 10^seq(-5, 2, by = 0.5)
  errors <- vapply(penalties, function(penalty) {
    left <- colSums(targets^2) - colSums(pull^2 * (size + 2 * penalty) / (size + penalty)^2)
    # The factor on the degrees of freedom guards against a chance fit where runs are few.
    left / max(1 - 1.2 * (1 + sum(size / (size + penalty))) / n, 1e-6)^2
  }, centre)
  best <- max.col(-matrix(errors, length(centre), length(penalties)), "last")
  shrink <- 1 / outer(size, penalties, "+")
  weights <- pull * shrink[, best, drop = FALSE]
  leverage <- (turned^2 %*% shrink)[, best, drop = FALSE] + 1 / n
  list(
    own = targets - (targets - turned %*% weights) / (1 - leverage) + rep(centre, each = n),
    predict = linear_map(turn %*% weights, centre - drop(middle %*% turn %*% weights)), axes = turn, size = size
  )
}

linear_map <- function(weights, centre) {
  force(weights)
  force(centre)
  function(design) design %*% weights + rep(centre, each = nrow(design))
}

# A row of regressions, each of which mends the last one's predictions of the `targets`. Returns
# the runs' `own` predictions and design, and `apply(summaries)`, which gives both for other data.
learn_summaries <- function(summaries, targets) {
  encode <- summary_encoder(summaries)
  plain <- encode(summaries)
  first <- ridge(plain, targets)
  # The directions in which the summaries vary most: many to regress on, and a few to bend along.
  many <- seq_len(min(ncol(plain), 150))
  spread <- sqrt(first$size[many] / nrow(plain)) + 1e-6
  views <- function(plain) {
    turned <- plain %*% first$axes[, many, drop = FALSE]
    list(
      all = if (ncol(plain) <= 300) plain else turned / 2,
      few = t(t(turned) / spread)[, utils::head(many, 4), drop = FALSE]
    )
  }
  view <- views(plain)
  stages <- list()
  own <- blurred(first$own, targets)
  for (stage in c(bend_stage, if (nrow(plain) >= 400) c(local_stage, bend_stage, local_stage))[ncol(targets) > 0]) {
    stages <- c(stages, list(stage(view, own, targets)))
    own <- blurred(stages[[length(stages)]]$own, targets)
  }
  bends <- random_bends(cbind(own, view$few), 60)
  widen <- function(view, statistics) {
    list(statistics = statistics, design = cbind(view$all, 5 * statistics, bends(cbind(statistics, view$few))))
  }
  c(widen(view, own), list(apply = function(summaries) {
    plain <- encode(summaries)
    view <- views(plain)
    widen(view, Reduce(function(statistics, stage) stage$predict(view, statistics), stages, first$predict(plain)))
  }))
}

# A prediction that is made without a run leans slightly away from that run's target. Where it
# hardly varies otherwise, the next regression would read the target off it.
blurred <- function(own, targets) {
  own + t(standard_normals(ncol(own), nrow(own)) * 0.05 * cell_quantiles(t(abs(targets - own)), 0.5)[, 1])
}

# Smooth steps in random directions (Rahimi and Recht 2007).
random_bends <- function(x, count) {
  weights <- standard_normals(ncol(x), count) * sqrt(3 / ncol(x)) / pmax(row_sd(t(x)), 0.05)
  map <- linear_map(weights, 1.5 * stats::rnorm(count))
  function(x) 3 * tanh(map(x))
}

# Bends the predictions, and lets them depend on the summaries' main directions.
bend_stage <- function(view, statistics, targets) {
  bends <- random_bends(cbind(statistics, view$few), 120)
  design <- function(view, statistics) cbind(10 * statistics, bends(cbind(statistics, view$few)))
  fit <- ridge(design(view, statistics), targets)
  list(own = fit$own, predict = function(view, statistics) fit$predict(design(view, statistics)))
}

# What tells most of a parameter differs from place to place. So the errors are regressed afresh
# around each of some centres among the predictions, and the regressions are blended.
local_stage <- function(view, statistics, targets) {
  sample <- unique(statistics[sample.int(nrow(statistics), min(nrow(statistics), 2000)), , drop = FALSE])
  first <- sample[seq_len(min(16, nrow(sample), nrow(statistics) %/% 100)), , drop = FALSE]
  centres <- if (nrow(first) > 1) {
    suppressWarnings(stats::kmeans(sample, first, 20, algorithm = "Lloyd"))$centers
  } else {
    first
  }
  centres <- stats::na.omit(centres)
  distance <- function(statistics, k) colSums((t(statistics) - centres[k, ])^2)
  parts <- lapply(seq_len(nrow(centres)), function(k) {
    near <- nearest_runs(statistics, centres[k, ], max(250, nrow(statistics) %/% 7))
    scale <- sqrt(row_sd(t(view$all[near, , drop = FALSE]))) + 0.05
    fit <- ridge(t(t(view$all[near, , drop = FALSE]) / scale), (targets - statistics)[near, , drop = FALSE])
    own <- 0 * statistics
    own[near, ] <- fit$own
    list(own = own, predict = fit$predict, scale = scale, reach = max(distance(statistics, k)[near], 1e-12))
  })
  blend <- function(statistics, changes) {
    weights <- lapply(seq_along(parts), function(k) pmax(1 - distance(statistics, k) / parts[[k]]$reach, 0)^2)
    statistics + Reduce(`+`, Map(`*`, weights, changes)) / (Reduce(`+`, weights) + 0.02)
  }
  list(own = blend(statistics, lapply(parts, `[[`, "own")), predict = function(view, statistics) {
    blend(statistics, lapply(parts, function(part) part$predict(t(t(view$all) / part$scale))))
  })
}
