# Regressions that turn plain summaries into summary statistics: predictions of what is unknown (Fearnhead and
# Prangle 2012). Every run's own prediction is made without it, so its error is an honest one.

# A function that takes summaries to a standardised design: each one cut to its usual range, and the ranks of those that
# are far from even, if they are few.
summary_encoder <- function(summaries) {
  sample <- summaries[unique(round(seq(1, nrow(summaries), length.out = 3000))), , drop = FALSE]
  chances <- c(0.002, 1:19 / 20, 0.998)
  knots <- t(cell_quantiles(t(sample), chances))
  used <- which(knots[1, ] < knots[length(chances), ] & !duplicated(drop(sin(seq_len(nrow(sample))) %*% sample)))
  used <- used[unique(round(seq(1, length(used), length.out = min(length(used), 600))))]
  cut <- function(x, j) pmin(pmax(x[, j], knots[1, j]), knots[length(chances), j])
  rank <- function(x, j) stats::approx(knots[, j], chances, x[, j], rule = 2, ties = mean)$y
  uneven <- Filter(function(j) !isTRUE(stats::cor(cut(sample, j), rank(sample, j)) > 0.97), used[length(used) <= 300])
  makers <- rep(c(cut, rank), c(length(used), length(uneven)))
  moments <- mapply(function(f, j) c(mean(f(sample, j)), max(stats::sd(f(sample, j)), 1e-300)), makers, c(used, uneven))
  names <- c(colnames(summaries)[used], character(length(uneven)))
  rm(summaries, sample)
  function(x) {
    columns <- vapply(
      seq_along(makers), function(k) (makers[[k]](x, c(used, uneven)[k]) - moments[1, k]) / moments[2, k], x[, 1]
    )
    # The zeros keep the design from being empty.
    if (length(makers) > 0) {
      matrix(columns, nrow(x), dimnames = list(NULL, if (length(names) == length(makers)) names))
    } else {
      matrix(0, nrow(x))
    }
  }
}

# Each target gets the penalty with the least generalised
# cross-validation error. `own` has each run's prediction from the others.
ridge <- function(design, targets) {
  n <- nrow(design)
  middle <- colMeans(design)
  design <- design - rep(middle, each = n)
  centre <- colMeans(targets)
  targets <- targets - rep(centre, each = n)
  across <- t(design)
  axes <- eigen(product(across, design), symmetric = TRUE)
  turn <- axes$vectors
  size <- pmax(axes$values, 0)
  pull <- product(t(turn), product(across, targets))
  totals <- colSums(targets^2)
  penalties <- n * 10^seq(-5, 2, by = 0.5)
  errors <- vapply(penalties, function(penalty) {
    left <- totals - drop(((size + 2 * penalty) / (size + penalty)^2) %*% pull^2)
    # The factor on the degrees of freedom guards against a chance fit where runs are few.
    left / max(1 - 1.2 * (1 + sum(size / (size + penalty))) / n, 1e-6)^2
  }, centre)
  best <- max.col(-matrix(errors, length(centre), length(penalties)), "last")
  shrink <- 1 / outer(size, penalties, "+")
  weights <- product(turn, pull * shrink[, best, drop = FALSE])
  # Among many runs each has little leverage, and its mean will do.
  squares <- if (n < 12 * ncol(design)) product(design, turn)^2 else rbind(size / n)
  inflation <- (1 / (1 - 1 / n - squares %*% shrink))[rep_len(seq_len(nrow(squares)), n), best, drop = FALSE]
  list(
    own = targets - (targets - product(design, weights)) * inflation + rep(centre, each = n),
    predict = linear_map(weights, centre - drop(middle %*% weights)), axes = turn, size = size
  )
}

linear_map <- function(weights, centre) {
  force(weights)
  force(centre)
  function(design) design %*% weights + rep(centre, each = nrow(design))
}

# A ridge regression of the `targets`, whose errors networks then learn, each on all but one fold of the runs. Returns
# the runs' own `views`, and `apply(summaries)`, which gives those of other data:
# * `statistics`: the predictions, and `spreads`: the logs of their deviations;
# * `plain`: the encoded summaries, and `few`: the directions in which those vary most.
learn_summaries <- function(summaries, targets, effort, threads) {
  encode <- summary_encoder(summaries)
  plain <- encode(summaries)
  first <- ridge(plain, targets)
  few <- seq_len(min(ncol(plain), 4))
  turn <- t(t(first$axes[, few, drop = FALSE]) / (sqrt(first$size[few] / nrow(plain)) + 1e-6))
  inputs <- function(plain, linear) cbind(linear, gently(plain))
  scale <- pmax(row_sd(t(targets - first$own)), 1e-6)
  folds <- if (ncol(targets) > 0 && nrow(plain) >= 400) if (nrow(plain) > 3000) 3 else 5 else 0
  fold <- rep_len(seq_len(folds), nrow(plain))
  networks <- if (folds > 0) {
    design <- network_design(inputs(plain, first$own), t(t(targets - first$own) / scale), 2, effort / folds)
    train_networks(lapply(seq_len(folds), function(k) c(design, list(held = fold == k))), threads)
  }
  views <- function(plain, linear, weights) {
    found <- list(statistics = linear, spreads = 0 * linear, plain = plain, few = plain %*% turn)
    for (k in seq_len(folds)) {
      at <- weights(k) > 0
      moments <- mixture_moments(
        network_mixture(networks[[k]], inputs(plain[at, , drop = FALSE], linear[at, , drop = FALSE]))
      )
      found$statistics[at, ] <- found$statistics[at, ] + max(weights(k)) * t(t(moments$mean) * scale)
      found$spreads[at, ] <- found$spreads[at, ] + max(weights(k)) * log(moments$spread)
    }
    found
  }
  list(views = views(plain, first$own, function(k) fold == k), apply = function(summaries) {
    plain <- encode(summaries)
    views(plain, first$predict(plain), function(k) 1 / folds)
  })
}

# A network learns slowly from small inputs, which keeps it from fitting the noise in many.
gently <- function(plain) plain * min(1, sqrt(2.4 / ncol(plain)))

# A function that takes views to a design for regressions of other things: the summaries, their statistics, and smooth
# steps in random directions (Rahimi and Recht 2007).
bent_design <- function(views) {
  bent <- function(views) cbind(views$statistics, views$few)
  x <- bent(views)
  map <- linear_map(
    standard_normals(ncol(x), 60) * sqrt(3 / ncol(x)) / pmax(row_sd(t(x)), 0.05), 1.5 * stats::rnorm(60)
  )
  sample <- utils::head(views$plain, 2000)
  turn <- if (ncol(sample) > 300) eigen(product(t(sample), sample), symmetric = TRUE)$vectors[, 1:150] / 2
  rm(x, views, sample)
  function(views) {
    plain <- if (is.null(turn)) views$plain else product(views$plain, turn)
    cbind(plain, 5 * views$statistics, 3 * tanh(map(bent(views))))
  }
}

# A ridge regression on a `narrow` design, and then one of its errors on a `wide` one. Both are functions of the views.
# What the first explains does not have to pay for the second's many columns.
ridge_in_turn <- function(views, targets, narrow, wide) {
  first <- ridge(narrow(views), targets)
  second <- ridge(wide(views), targets - first$own)
  list(
    own = first$own + second$own, predict = function(views) first$predict(narrow(views)) + second$predict(wide(views))
  )
}
