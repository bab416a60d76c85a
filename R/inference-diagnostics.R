# Rank-normalised split R-hat and effective sample sizes, as defined by Vehtari,
# Gelman, Simpson, Carpenter and Buerkner (2021). Draws are iteration x chain.

diagnose <- function(draws, sample) {
  measures <- apply(draws, 2, function(x) convergence(matrix(x, ncol = sample$chains)))
  list(
    table = data.frame(term = colnames(draws), t(measures), row.names = NULL),
    divergent = sum(sample$divergent),
    leapfrogs = sum(sample$leapfrogs) / nrow(draws)
  )
}

convergence <- function(x) {
  if (diff(range(x)) <= 1e-12 * max(abs(x))) {
    return(c(rhat = NA, ess_bulk = NA, ess_tail = NA))
  }
  bulk <- normal_scores(split_chains(x))
  folded <- normal_scores(split_chains(abs(x - stats::median(x))))
  tails <- vapply(stats::quantile(x, c(0.05, 0.95)), function(q) {
    effective_size(split_chains(x <= q) + 0)
  }, 0)
  c(
    rhat = max(scale_reduction(bulk), scale_reduction(folded)),
    ess_bulk = effective_size(bulk), ess_tail = min(tails)
  )
}

split_chains <- function(x) {
  half <- seq_len(nrow(x) %/% 2)
  cbind(x[half, , drop = FALSE], x[nrow(x) - length(half) + half, , drop = FALSE])
}

normal_scores <- function(x) {
  array(stats::qnorm((rank(x) - 3 / 8) / (length(x) + 1 / 4)), dim(x))
}

scale_reduction <- function(x) {
  within <- mean(apply(x, 2, stats::var))
  sqrt((nrow(x) - 1) / nrow(x) + stats::var(colMeans(x)) / within)
}

effective_size <- function(x) {
  n <- nrow(x)
  padded <- rbind(sweep(x, 2, colMeans(x)), matrix(0, stats::nextn(2 * n) - n, ncol(x)))
  power <- rowMeans(Mod(stats::mvfft(padded))^2)
  covariance <- Re(stats::fft(power, inverse = TRUE))[seq_len(n)] / nrow(padded) / n
  pooled <- covariance[1] + stats::var(colMeans(x))
  if (!(pooled > 0)) {
    return(NA_real_)
  }
  correlation <- c(1, 1 - (covariance[1] * n / (n - 1) - covariance[-1]) / pooled)
  # Geyer's initial monotone sequence, over pairs of lags.
  even <- seq(1, max(1, n - 3), by = 2)
  pairs <- correlation[even] + correlation[even + 1]
  stop <- min(which(pairs <= 0), length(pairs))
  time <- 2 * sum(cummin(pairs[seq_len(stop - 1)])) - 1 + max(correlation[even[stop]], 0)
  length(x) / max(time, 1 / log10(length(x)))
}

# In plain words, what is wrong with a fit's convergence.
convergence_problems <- function(fit) {
  found <- fit$diagnostics
  if (fit$algorithm != "nuts") {
    return(if (isFALSE(found$converged)) "the search for the posterior mode had not settled")
  }
  table <- found$table
  size <- pmin(table$ess_bulk, table$ess_tail, na.rm = TRUE)
  total <- nrow(fit$draws$parameters)
  c(
    if (any(table$rhat > 1.05, na.rm = TRUE)) {
      sprintf(
        "the chains disagree about %s (R-hat is %.2f, and should be under 1.05)",
        table$term[which.max(table$rhat)], max(table$rhat, na.rm = TRUE)
      )
    },
    if (any(size < 100, na.rm = TRUE)) {
      sprintf(
        "the draws of %s are worth only %.0f independent ones (the effective sample size, which should be 100 or more)",
        table$term[which.min(size)], min(size, na.rm = TRUE)
      )
    },
    if (found$divergent > 0.02 * total) {
      sprintf("%d of %d transitions diverged", found$divergent, total)
    }
  )
}

warn_if_unconverged <- function(fit) {
  problems <- convergence_problems(fit)
  if (length(problems) > 0) {
    warn_labm(
      "convergence", "The estimates and intervals may be unreliable: %s.",
      paste(problems, collapse = "; "),
      remedy = if (fit$algorithm == "nuts") {
        "Raise `warmup`, `draws` or `acceptance` in labm_control(), or estimate fewer parameters."
      } else {
        "Continue from here with update(fit), or estimate fewer parameters."
      }
    )
  }
}
