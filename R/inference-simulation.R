# Neural posterior estimation (Papamakarios and Murray 2016): the density of the parameters given the summaries, learnt
# from a table with a row for each run.

# The nanoseconds that the networks of one estimate may take, and those of one that only has to find a region.
learning_effort <- c(full = 7e9, pilot = 1.5e9)

# The networks that are tried: their components, whether they learn only what the statistics leave, and whether they see
# every summary. A `pilot` estimate, which only has to find a region, uses some of them.
network_kinds <- data.frame(
  components = c(8, 8, 8, 4, 4, 1), residual = c(FALSE, FALSE, TRUE, TRUE, TRUE, TRUE),
  sees_all = c(TRUE, FALSE, TRUE, FALSE, FALSE, FALSE), pilot = c(TRUE, FALSE, FALSE, TRUE, FALSE, FALSE)
)

# As learn_summaries(), with the prior's `scale`, the parameters' `scores` on it, `mixture(views)` for the posterior of
# those, and the `check` of that on the runs that were held back.
learn_posterior <- function(summaries, parameters, scale, threads, pilot = FALSE) {
  effort <- learning_effort[[1 + pilot]]
  scores <- to_scores(scale, parameters)
  targets <- regression_targets(parameters[, scale$free, drop = FALSE])
  learner <- c(learn_summaries(summaries, targets, effort / 3, threads), list(scale = scale, scores = scores))
  if (ncol(scores) == 0) {
    return(learner)
  }
  held <- unique(round(seq(1, nrow(scores), length.out = max(10, min(nrow(scores) %/% 10, 600)))))
  centre <- score_map(targets, scores)
  kinds <- network_kinds[network_kinds$pilot | !pilot, ]
  parts <- lapply(seq_len(nrow(kinds)), function(k) {
    part <- list(
      inputs = function(views) {
        seen <- if (kinds$sees_all[k] || ncol(views$plain) <= 12) gently(views$plain) else views$few / 2
        cbind(views$statistics, views$spreads, seen)
      },
      centre = function(views) {
        if (kinds$residual[k]) centre(views$statistics) else rep(colMeans(scores), each = nrow(views$statistics))
      }
    )
    left <- scores - part$centre(learner$views)
    part$whitener <- whitener(left)
    design <- network_design(
      part$inputs(learner$views), tcrossprod(left, part$whitener), kinds$components[k], effort * 2 / 3 / nrow(kinds)
    )
    c(part, list(design = c(design, list(held = seq_len(nrow(scores)) %in% held))))
  })
  networks <- train_networks(lapply(parts, `[[`, "design"), threads)
  parts <- lapply(parts, `[[<-`, "design", NULL)
  own_mixture <- function(k, views, share = 1) {
    moved_mixture(
      network_mixture(networks[[k]], parts[[k]]$inputs(views)), parts[[k]]$centre(views), parts[[k]]$whitener, share
    )
  }
  views <- take_views(learner$views, held)
  truths <- scores[held, , drop = FALSE]
  shares <- stacking_weights(
    vapply(seq_along(parts), function(k) mixture_density(own_mixture(k, views), truths), truths[, 1])
  )
  mixture <- function(views) {
    unlist(lapply(which(shares > 0), function(k) own_mixture(k, views, shares[k])), recursive = FALSE)
  }
  c(learner, list(mixture = mixture, check = check_calibration(mixture(views), truths, scale$names[scale$free])))
}

take_views <- function(views, rows) lapply(views, function(x) x[rows, , drop = FALSE])

# Standardised, and in logs if positive and skewed.
regression_targets <- function(draws) {
  skew <- function(x) abs(mean((x - mean(x))^3)) / stats::sd(x)^3
  matrix(vapply(seq_len(ncol(draws)), function(j) {
    x <- draws[, j]
    if (stats::sd(x) == 0) {
      return(0 * x)
    }
    if (all(x > 0) && skew(log(x)) < skew(x) - 0.3) x <- log(x)
    (x - mean(x)) / stats::sd(x)
  }, numeric(nrow(draws))), nrow(draws))
}

# A function from predictions of the targets to the scores that go with them.
score_map <- function(targets, scores) {
  knots <- lapply(list(targets, scores), function(x) cell_quantiles(t(x), stats::pnorm(seq(-2.8, 2.8, by = 0.05))))
  function(x) {
    x[] <- vapply(seq_len(ncol(x)), function(j) {
      from <- knots[[1]][j, ]
      if (from[1] < max(from)) stats::approx(from, knots[[2]][j, ], x[, j], rule = 2, ties = mean)$y else 0 * x[, j]
    }, numeric(nrow(x)))
    x
  }
}

# The weights that give held-back runs the highest density (Yao, Vehtari, Simpson and Gelman 2018), drawn a little
# towards equal ones. `densities` are run x network, in logs.
stacking_weights <- function(densities) {
  relative <- exp(densities - log_row_sums(densities))
  weights <- rep(1 / ncol(relative), ncol(relative))
  for (round in 1:100) {
    weights <- proportions(colSums(proportions(t(t(relative) * weights), 1)) + 1)
  }
  proportions(weights * (weights > 0.04))
}

# Simulation-based calibration on runs whose parameters are known: each one's `coverage` by 90% intervals, and the
# `joint` coverage by the regions of highest density that hold 50% and 90% (Hermans et al. 2022). The second fails a
# posterior that fills the gap between two modes. `worst` is the second furthest that a truth's log density fell below
# the usual.
check_calibration <- function(mixture, truths, names, count = 99) {
  used <- seq_len(min(nrow(truths), 300))
  truths <- truths[used, , drop = FALSE]
  mixture <- mixture_rows(mixture, used)
  draws <- mixture_draws(mixture, count * length(used))
  rank_among <- function(x, own) (rowSums(matrix(x, length(used)) < own) + 0.5) / (count + 1)
  densities <- mixture_density(mixture, draws)
  own <- mixture_density(mixture, truths)
  ranks <- rank_among(densities, own)
  list(
    held_back = length(used), joint = c("50%" = mean(ranks > 0.5), "90%" = mean(ranks > 0.1)),
    coverage = stats::setNames(vapply(seq_along(names), function(j) {
      mean(abs(rank_among(draws[, j], truths[, j]) - 0.5) < 0.45)
    }, 0), names),
    worst = sort(rowMeans(matrix(densities, length(used))) - own, TRUE)[2]
  )
}

# Draw x free parameter, on the learner's scale, all of them inside the prior.
posterior_scores <- function(learner, mixture, count) {
  kept <- matrix(0, if (is.null(mixture)) count else 0, length(learner$scale$free))
  for (round in seq_len(20 * !is.null(mixture))) {
    scores <- mixture_draws(mixture, count)
    kept <- rbind(kept, scores[is_in_prior(learner$scale, from_scores(learner$scale, scores)), , drop = FALSE])
    if (nrow(kept) >= count) break
  }
  # Data that are like no run may have a posterior that is wholly outside.
  rbind(
    kept, learner$scores[sample.int(nrow(learner$scores), max(0, count - nrow(kept)), TRUE), , drop = FALSE]
  )[seq_len(count), , drop = FALSE]
}

# For each free parameter, the share of a normal prior's deviation that a posterior with as much information would keep.
# Unlike the deviation itself, this sees two modes, and a parameter that is known given another.
remaining_spread <- function(mixture, scores) {
  scores <- utils::head(scores, 1000)
  usual <- mean(mixture_density(mixture, scores))
  vapply(seq_len(ncol(scores)), function(j) {
    loss <- usual - mean(mixture_density(mixture, `[<-`(scores, , j, stats::rnorm(nrow(scores)))))
    1 / sqrt(1 + 2 * max(loss, 0))
  }, 0)
}

# A region that holds the posterior with room to spare: runs from the prior that fall inside give the same posterior,
# with no weights (Deistler, Goncalves and Macke 2022). It would have held the truth of all but one of the runs held
# back. It has at least the share `least` of the learner's runs, and is NULL if it has so many that little would be
# gained.
posterior_region <- function(learner, mixture, least) {
  mixture <- Filter(function(own) own$weight > -9, mixture)
  own <- mixture_density(mixture, mixture_draws(mixture, 4000))
  runs <- mixture_density(mixture, learner$scores)
  floor <- min(stats::quantile(own, 0.001), mean(own) - learner$check$worst, stats::quantile(runs, max(0, 1 - least)))
  # Among many parameters, half the runs is hardly less along any one.
  if (mean(runs >= floor) < min(0.5, 0.8^ncol(learner$scores))) {
    list(scale = learner$scale[c("free", "tables")], mixture = mixture, floor = floor, share = mean(runs >= floor))
  }
}

# How far inside a region each row of parameters is, in log density.
region_depth <- function(region, parameters) {
  with_seed(1, mixture_density(region$mixture, to_scores(region$scale, parameters))) - region$floor
}
