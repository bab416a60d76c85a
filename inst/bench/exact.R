# Exact answers for two small models, which the tests and benchmarks hold fits to.

# The Kalman filter and smoother for level <- keep * level + noise, seen with error.
kalman_smoother <- function(seen, keep = 0.8, noise = 0.5, error = 0.7, first = 2) {
  n <- length(seen)
  mean <- variance <- ahead <- numeric(n)
  now <- c(0, first^2)
  loglik <- 0
  for (t in seq_len(n)) {
    now <- c(keep * now[1], keep^2 * now[2] + noise^2)
    ahead[t] <- now[2]
    if (!is.na(seen[t])) {
      loglik <- loglik + stats::dnorm(seen[t], now[1], sqrt(now[2] + error^2), log = TRUE)
      gain <- now[2] / (now[2] + error^2)
      now <- c(now[1] + gain * (seen[t] - now[1]), (1 - gain) * now[2])
    }
    mean[t] <- now[1]
    variance[t] <- now[2]
  }
  for (t in rev(seq_len(n - 1))) {
    gain <- keep * variance[t] / ahead[t + 1]
    mean[t] <- mean[t] + gain * (mean[t + 1] - keep * mean[t])
    variance[t] <- variance[t] + gain^2 * (variance[t + 1] - ahead[t + 1])
  }
  list(mean = mean, sd = sqrt(variance), loglik = loglik)
}

# The forward and backward passes of a hidden Markov chain with Poisson counts.
forward_backward <- function(counts, first, moves, rates) {
  emit <- outer(counts, rates, stats::dpois)
  emit[is.na(emit)] <- 1
  forward <- backward <- 1 + 0 * emit
  for (t in seq_along(counts)) {
    forward[t, ] <- ((if (t == 1) first else forward[t - 1, ]) %*% moves) * emit[t, ]
  }
  for (t in rev(seq_along(counts))[-1]) {
    backward[t, ] <- moves %*% (emit[t + 1, ] * backward[t + 1, ])
  }
  list(chance = proportions(forward * backward, 1), loglik = log(sum(forward[length(counts), ])))
}

regime_model <- agent_model(
  moves = rbind(c(0.8, 0.15, 0.05), c(0.1, 0.7, 0.2), c(0.3, 0.1, 0.6)), rates = c(1, 4, 9),
  start = regime <- sample.int(3, 1),
  step = {
    regime <- sample.int(3, 1, prob = moves[regime, ])
    count <- rpois(1, rates[regime])
  },
  observed = "count"
)

linear_model <- agent_model(
  start = level <- rnorm(1, 0, 2),
  step = {
    level <- 0.8 * level + rnorm(1, 0, 0.5)
    seen <- level + 0.7 * rnorm(1)
  },
  observed = "seen"
)
