# The scale on which parameters are learnt. Each is mapped to a standard normal by its quantiles among draws from the
# prior, so that whatever is mapped back lies in its range. Tables have a row for each draw.

# A `table` from each parameter's values to its normal scores, for those that are `free`. The others are constant, or
# `follow` from the free ones by a linear map.
normal_scale <- function(draws) {
  centred <- qr(
    t((t(draws) - colMeans(draws)) / pmax(row_sd(t(draws)), 1e-300))[, is_varying(draws), drop = FALSE], 1e-9
  )
  free <- sort(which(is_varying(draws))[centred$pivot[seq_len(centred$rank)]])
  scale <- list(names = colnames(draws), free = free, tables = lapply(free, function(j) score_table(draws[, j])))
  if (length(free) < ncol(draws)) {
    scale$follow <- qr.coef(qr(cbind(1, draws[, free, drop = FALSE]), 1e-12), draws)
  }
  c(scale, list(limits = prior_limits(draws)))
}

# A parameter with few values has an interval of scores for each.
score_table <- function(x) {
  values <- sort(unique(x))
  if (length(values) < length(x) / 4 && length(values) <= 200) {
    return(list(values = values, below = c(0, cumsum(tabulate(match(x, values)))) / length(x)))
  }
  # Noise in the quantiles would bend a normal prior, and with it a normal posterior.
  if (max(abs(stats::pnorm(sort(x), mean(x), stats::sd(x)) - stats::ppoints(x))) < 1.05 / sqrt(length(x))) {
    return(list(scores = c(-9, 9), values = mean(x) + c(-9, 9) * stats::sd(x), whole = all(x == round(x))))
  }
  reach <- stats::qnorm(1 - 0.6 / length(x))
  knots <- seq(-reach, reach, length.out = 2 * ceiling(log(length(x))) - 1)
  # Quantiles that are the same mark an atom, which keeps its interval.
  quantiles <- stats::quantile(x, c(0, stats::pnorm(knots[-c(1, length(knots))]), 1), names = FALSE)
  scores <- seq(-reach, reach, length.out = 20 * length(knots) - 19)
  values <- cummax(stats::splinefun(knots, quantiles, "hyman")(scores))
  list(scores = scores, values = pmin(pmax(values, min(x)), max(x)), whole = all(x == round(x)))
}

# Draw x free parameter. Where a value has an interval of scores, it takes one at random.
to_scores <- function(scale, x) {
  matrix(vapply(seq_along(scale$free), function(k) {
    table <- scale$tables[[k]]
    own <- x[, scale$free[k]]
    if (!is.null(table$below)) {
      at <- pmax(findInterval(own, table$values), 1)
      return(stats::qnorm(stats::runif(length(own), table$below[at], table$below[at + 1])))
    }
    atom <- own %in% table$values[duplicated(table$values)]
    chances <- stats::pnorm(table$scores)
    anywhere <- stats::runif(
      sum(atom), chances[match(own[atom], table$values)], chances[findInterval(own[atom], table$values)]
    )
    replace(stats::approx(table$values, table$scores, own, rule = 2, ties = "ordered")$y, atom, stats::qnorm(anywhere))
  }, numeric(nrow(x))), nrow(x))
}

from_scores <- function(scale, scores) {
  free <- matrix(vapply(seq_along(scale$free), function(k) {
    table <- scale$tables[[k]]
    if (!is.null(table$below)) {
      return(table$values[findInterval(stats::pnorm(scores[, k]), table$below, all.inside = TRUE)])
    }
    values <- stats::approx(table$scores, table$values, scores[, k], rule = 2)$y
    if (table$whole) round(values) else values
  }, numeric(nrow(scores))), nrow(scores))
  all <- if (is.null(scale$follow)) free else `[<-`(cbind(1, free) %*% scale$follow, , scale$free, free)
  `colnames<-`(all, scale$names)
}

# The directions in which the prior is bounded, with its `ends` in each: every parameter, and the sum and the
# difference of any two that depend on each other, as one does that is drawn above another.
prior_limits <- function(draws) {
  used <- which(is_varying(draws))
  ranks <- apply(draws[, used, drop = FALSE], 2, rank)
  linked <- function(x) abs(stats::cor(ranks, x)) > 5 / sqrt(nrow(draws))
  pairs <- if (length(used) > 1) {
    which(
      (linked(ranks) | suppressWarnings(linked(abs(ranks - nrow(draws) / 2))) %in% TRUE) & !diag(length(used)), TRUE
    )
  }
  axes <- diag(ncol(draws))
  one <- axes[, used[pairs[, 1]], drop = FALSE]
  other <- axes[, used[pairs[, 2]], drop = FALSE]
  directions <- cbind(axes[, used, drop = FALSE], one + other, one - other)
  ends <- cell_quantiles(t(draws %*% directions), 0:1)
  list(directions = directions, ends = ends + outer(1e-9 * rowSums(abs(ends)), c(-1, 1)))
}

is_in_prior <- function(scale, x) {
  along <- t(x %*% scale$limits$directions)
  colSums(along < scale$limits$ends[, 1] | along > scale$limits$ends[, 2]) == 0
}

is_varying <- function(draws) colSums(t(t(draws) != draws[1, ])) > 0
