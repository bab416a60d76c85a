# Where the chains of a Gibbs sampler start. Chains that start alike agree even if they cannot move, so these start far
# apart.

run_sweeps <- function(posterior, points, held, searches, threads, steering = 0) {
  settings <- list(
    points = points, held = matrix(held, length(posterior$first_held), ncol(points)), count = ncol(points),
    searches = searches, steering = steering, key = draw_key()
  )
  .Call(c_sweeps, with_runner(c(posterior, settings), threads, "Finding possible states"))
}

# Roughly the nanoseconds of one non-centred move.
move_cost <- function(posterior) posterior$cost + 25 * length(posterior$first_held) + 300 * posterior$steps

# A point and values for each chain at which the data are possible. If there are none, the nearest miss is `failed`.
possible_starts <- function(posterior, chains, threads) {
  best <- NULL
  spreads <- c(0.7, 0.5, 1, 1.5, 2, 2, 3, 3)
  for (round in seq_along(spreads)) {
    # The points come in opposite pairs, which part the modes of a symmetric model.
    points <- standard_normals(posterior$size, ceiling(chains / 2)) %x% rbind(c(1, -1) * spreads[round])
    # One search begins with every value at its lowest, and the others with runs that the data have steered. If the
    # data are hard to meet, they change places. Agents who never meet need no steering, since a sweep does it.
    steered <- (seq_len(chains) > 1 | chains == 1) == (round %% 2 == 1)
    for (steers in unique(steered)) {
      own <- points[, which(steered == steers), drop = FALSE]
      steering <- steers * ceiling(min(if (posterior$independent) 1 else 200, 1e8 / move_cost(posterior) / chains))
      found <- run_sweeps(posterior, own, posterior$first_held, if (round < 3) 30 else 10, threads, steering)
      found <- list(points = own, held = found$held, flaws = t(found$flaws), counts = found$counts)
      best <- if (is.null(best)) found else Map(cbind, best, found)
    }
    best <- pick_columns(best, utils::head(order(best$flaws), chains))
    if (all(best$flaws == 0)) break
  }
  if (best$flaws[1] > 0) list(failed = pick_columns(best, 1)) else pick_columns(
    best, rep_len(which(best$flaws == 0), chains)
  )
}

# Many short chains look for the modes of the density with the values summed out, as a mixture's labels make. Returns
# starts for the chains, and if there are several modes, a metric for all and the `centres` and `scales` to jump by.
explore_modes <- function(posterior, metric, plan, control, threads) {
  run <- function(from, length, kept) {
    chains <- replace(control, "chains", ncol(from$points))
    short <- replace(plan, c("warmup", "draws", "thin"), list(length - kept, kept, 1))
    sample <- run_gibbs(posterior, c(from[c("points", "held")], metric), short, chains, threads)
    draws <- array(sample$points, c(posterior$size, kept, sample$chains))
    c(last_draws(sample), list(centres = apply(draws, c(1, 3), mean), scales = apply(draws, c(1, 3), stats::sd) + 1e-6))
  }
  summed <- function(points, held = pilots$held[, 1]) {
    found <- run_sweeps(posterior, points, held, 0, threads)
    replace(colSums(found$by_step), found$flaws > 0 | is.na(colSums(found$by_step)), -Inf)
  }
  pilots <- NULL
  peaks <- 1
  # Where there are several modes, more chains look until they find no new one.
  for (round in 1:4) {
    starts <- possible_starts(posterior, 4 * control$chains * min(round, 2), threads)
    if (!is.null(starts$failed)) break
    more <- run(starts, ceiling(plan$warmup / 10), 6)
    more$height <- t(summed(more$centres, more$held))
    pilots <- if (is.null(pilots)) more else Map(cbind, pilots, more)
    high <- sum(pilots$height >= max(pilots$height) - negligible_drop - posterior$size)
    pilots <- pick_columns(pilots, order(-pilots$height)[seq_len(high)])
    known <- length(peaks)
    peaks <- separate_peaks(pilots$centres, pilots$height, summed, 3)
    if (length(peaks) <= known) break
  }
  if (length(peaks) == 1) {
    return(
      if (!is.null(pilots)) pick_columns(pilots[c("points", "held")], round(seq(1, high, length.out = control$chains)))
    )
  }
  modes <- run(pick_columns(pilots, peaks), plan$warmup, ceiling(plan$warmup * 0.6))
  c(
    pick_columns(modes[c("points", "held")], rep_len(seq_along(peaks), control$chains)), modes[c("centres", "scales")],
    list(covariance = diag(apply(modes$scales, 1, min)^2, posterior$size))
  )
}

last_draws <- function(sample) {
  pick_columns(sample[c("points", "held")], seq_len(sample$chains) * length(sample$density) / sample$chains)
}
