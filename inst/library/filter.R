# A particle filter on a model's own runs. R runs these definitions too.
#
# `.state()` is a copy of the model's variables. `.resume(block, state, seed)` takes on such a copy, runs a block from
# a seed, and gives the log density of that step's data, or NA if the block fails.

# The data of the kth observed variable at a step, or NA.
.seen_at <- function(data, step, k) if (step < length(data)) data[[step + 1]][[k]] else NA

# The sum of the `densities` of the values that were seen, where the model gave `x`.
.weight_of <- function(x, seen, densities) {
  at <- which(!is.na(seen))
  if (length(at) == 0) 0 else if (length(x) == length(seen)) sum(densities[at]) else NA
}

.as_seen <- function(x, seen) {
  at <- which(!is.na(seen))
  if (length(x) == length(seen)) x[at] <- seen[at]
  x
}

.weight_of_match <- function(x, seen) .weight_of(x, seen, log(abs(x - seen) <= 1e-8 * (1 + abs(seen))))

.weight_of_draw <- function(noise, x, seen, densities) {
  if (length(noise) == length(x)) .weight_of(x, seen, densities) else .weight_of_match(x, seen)
}

# The minimal standard generator (Park, Miller and Stockmeyer 1993), which is apart from the model's own stream.
.next_seed <- function(seed) (seed * 48271) %% 2147483647

# Systematic resampling.
.resampled <- function(weights, count, seed) {
  ends <- cumsum(weights)
  rep(seq_along(weights), diff(floor(c(0, ends) / ends[length(ends)] * count + seed / 2147483648)))
}

# Moves particles on from the `chosen` states, until so many have a positive weight or there have been the `most` tries.
# It then tries once more, until another has. Leaving that last try out makes the mean weight unbiased (Del Moral et al.
# 2015). With no more tries than particles, this is the bootstrap filter.
.next_particles <- function(block, states, chosen, most, seed) {
  count <- length(chosen)
  kept <- vector("list", count)
  weights <- parents <- seeds <- numeric(count)
  alive <- tries <- lost <- 0
  while (tries < most) {
    seed <- .next_seed(seed)
    parent <- chosen[1 + if (most == count) tries else seed %% count]
    weight <- .resume(block, states[[parent]], seed)
    if (is.finite(weight)) {
      if (alive == count) break
      alive <- alive + 1
      kept[[alive]] <- .state()
      weights[alive] <- weight
      parents[alive] <- parent
      seeds[alive] <- seed
    } else if (is.na(weight) || weight > 0) {
      lost <- lost + 1
    }
    tries <- tries + 1
  }
  list(
    states = kept, weights = weights[seq_len(alive)], parents = parents, seeds = seeds, tries = tries, lost = lost,
    seed = .next_seed(seed)
  )
}

# What is `given`: the `particles`, the `most` tries at each step from the start on and `in_all`, the `floors` of the
# running log-likelihood below which to give up, the first `seed`, and the number of `paths` to draw.
#
# Returns one vector: each step's log-likelihood, each step's tries, the particles that were lost, and each path's seeds.
.particle_filter <- function(start, step, given) {
  times <- length(given$most)
  terms <- rep(-Inf, times)
  tries <- numeric(times)
  parents <- seeds <- matrix(0, given$particles, times)
  found <- list(states = list(.state()), seed = given$seed)
  chosen <- rep(1, given$particles)
  lost <- 0
  for (t in seq_len(times)) {
    most <- min(given$most[t], given$in_all - sum(tries))
    found <- .next_particles(if (t == 1) start else step, found$states, chosen, most, found$seed)
    tries[t] <- found$tries
    lost <- lost + found$lost
    if (length(found$weights) == 0) break
    top <- max(found$weights)
    weights <- exp(found$weights - top)
    term <- top + log(sum(weights) / found$tries)
    if (sum(terms[seq_len(t - 1)], term) < given$floors[t]) break
    terms[t] <- term
    parents[, t] <- found$parents
    seeds[, t] <- found$seeds
    chosen <- .resampled(weights, given$particles, found$seed)
  }
  paths <- matrix(0, times, given$paths)
  if (terms[times] > -Inf && given$paths > 0) {
    at <- .resampled(weights, given$paths, .next_seed(found$seed))
    for (t in times:1) {
      paths[t, ] <- seeds[at, t]
      at <- parents[at, t]
    }
  }
  c(terms, tries, lost, paths)
}
