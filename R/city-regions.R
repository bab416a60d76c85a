# Figures for regions, which inform the places inside them. A region's log income is taken as linear in its
# places' about their estimates, and the places of one region share some of their variance.

# Updates what place_posterior() has `found`. In a table of regions, a row of `members` has each place's share
# of the homes.
with_regions <- function(found, problem) {
  table <- problem$regions
  weights <- figure_weights(table, nrow(found$mean))
  homes <- rep_len(problem$homes, ncol(found$mean))
  regions <- lapply(table$members, region_view, found, homes, weights)
  expected <- do.call(rbind, lapply(regions, `[[`, "expected"))
  x <- lapply(seq_along(found$shifts), function(k) do.call(rbind, lapply(regions, function(region) region$shifts[[k]])))
  covariance <- function(g) {
    regions[[g]]$covariance + city_values$region_gap^2 + table$kinds + tcrossprod(table$error[g, ]) * table$overlap
  }
  prior <- list(mean = 0 * found$slopes, precision = solve(found$covariance))
  fit <- normal_rows(table$y - expected, x, prior, as.list(seq_along(regions)), covariance)
  found$mean <- found$mean + Reduce(`+`, Map(`*`, found$shifts, fit$slopes))
  for (g in seq_along(regions)) {
    for (k in seq_along(table$members[[g]])) {
      i <- table$members[[g]][k]
      link <- regions[[g]]$links[[k]]
      gain <- link %*% fit$inverses[[g]]
      found$mean[, i] <- found$mean[, i] + link %*% fit$pulls[g, ]
      found$variance[, i] <- found$variance[, i] - rowSums(gain * link)
      for (j in seq_along(x)) found$shifts[[j]][, i] <- found$shifts[[j]][, i] - gain %*% x[[j]][g, ]
    }
  }
  replace(found, c("slopes", "covariance"), list(found$slopes + fit$slopes, fit$covariance))
}

# A region's `expected` figures, their `covariance`, how they move with the slopes, and their `links`,
# which are their covariances with each member's log incomes.
region_view <- function(members, found, homes, weights) {
  money <- t(t(exp(found$mean[, members, drop = FALSE])) * homes[members])
  shares <- money / rowSums(money)
  roots <- lapply(members, function(i) {
    axes <- eigen(found$left(i), symmetric = TRUE)
    axes$vectors %*% (t(axes$vectors) * sqrt(pmax(axes$values, 0)))
  })
  own <- Map(function(root, k) root %*% (shares[, k] * weights), roots, seq_along(members))
  common <- city_values$shared_in_region * Reduce(`+`, own)
  pulls <- lapply(own, function(own) common + (1 - city_values$shared_in_region) * own)
  list(
    expected = drop(log(rowSums(money) / sum(homes[members])) %*% weights), links = Map(`%*%`, roots, pulls),
    covariance = Reduce(`+`, Map(crossprod, own, pulls)),
    shifts = lapply(found$shifts, function(x) drop(rowSums(x[, members, drop = FALSE] * shares) %*% weights))
  )
}
