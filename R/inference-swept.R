# Where no two groups of a Gibbs sampler share a term, its sweep sums their values out, and draws them anew.

# The sums are measured from values that are possible, as those `held` are at the `point`. They are exact unless a group
# has too many paths, which a run marks as `rough`: they are then unbiased. The `seeds` of a path are its values.
# `held(points)` draws those for each point, or is NULL if any sum is rough.
swept_likelihood <- function(posterior, point, held, threads) {
  sweep <- function(points, searches, from = held) run_sweeps(posterior, points, from, searches, threads)
  run <- function(points, particles, paths = 0) {
    found <- sweep(points, 0)
    for (i in which(found$flaws > 0)) {
      again <- sweep(points[, i, drop = FALSE], 0, sweep(points[, i, drop = FALSE], 5)$held)
      found$by_step[, i] <- again$by_step - if (again$flaws > 0) Inf else 0
      found$held[, i] <- again$held
      found$counts[, i] <- again$counts
    }
    list(
      loglik = replace(found$by_step, is.na(found$by_step), -Inf), seeds = if (paths > 0) found$held,
      rough = colSums(found$counts[2:3, , drop = FALSE]) > 0
    )
  }
  redraw <- function(points) {
    row <- distinct_rows(asplit(points, 1), ncol(points))
    found <- run(points[, !duplicated(row), drop = FALSE], 1, 1)
    if (!any(found$rough)) found$seeds[, row, drop = FALSE]
  }
  c(new_likelihood(posterior$size, 0, FALSE, run, 1, sweep(cbind(point), 0)$counts[1]), held = redraw)
}
