# The simple forecasts that a backtest sets the model against. Each takes the time x
# location values up to the origin, and gives a row for each step.

# Each location's last value seen at the same point of the season.
naive_forecast <- function(past, steps, season) {
  do.call(rbind, lapply(seq_len(steps), function(step) {
    rows <- rev(which((nrow(past) + step - seq_len(nrow(past))) %% season == 0))
    recent <- past[rows, , drop = FALSE]
    recent[cbind(max.col(t(!is.na(recent)), "first"), seq_len(ncol(past)))]
  }))
}

# The last value, grown at the city's mean rate so far. `offset` keeps zeros finite.
drift_forecast <- function(past, steps, offset) {
  rate <- mean(diff(log(past + offset)), na.rm = TRUE)
  pmax((naive_forecast(past, steps, 1) + offset) * exp(seq_len(steps) * if (is.na(rate)) 0 else rate) - offset, 0)
}

# For each horizon, one ridge regression for all locations of the change against the city
# on its last two changes. The city itself drifts.
pooled_forecast <- function(past, steps, offset) {
  changes <- rbind(NA, diff(log(past + offset)))
  changes <- changes - rowMeans(changes, na.rm = TRUE)
  known <- replace(changes, is.na(changes), 0)
  lags <- function(rows) cbind(c(known[rows, ]), c(known[pmax(rows - 1, 1), ]))
  shift <- vapply(seq_len(steps), function(step) {
    rows <- setdiff(seq_len(max(0, nrow(past) - step)), 1)
    later <- c(Reduce(`+`, lapply(seq_len(step), function(lead) changes[rows + lead, ])))
    x <- lags(rows)[!is.na(later), , drop = FALSE]
    slopes <- solve(crossprod(x) + diag(0.05 * colSums(x^2) + 1e-9), crossprod(x, later[!is.na(later)]))
    drop(lags(nrow(past)) %*% slopes)
  }, numeric(ncol(past)))
  pmax((drift_forecast(past, steps, offset) + offset) * exp(t(matrix(shift, ncol(past)))) - offset, 0)
}

baseline_forecasts <- function(past, steps, season, offset) {
  data.frame(
    no_change = c(naive_forecast(past, steps, 1)),
    seasonal_naive = c(naive_forecast(past, steps, min(season, nrow(past)))),
    drift = c(drift_forecast(past, steps, offset)), pooled = c(pooled_forecast(past, steps, offset)),
    average = rep(exp(colMeans(log(past + offset), na.rm = TRUE)) - offset, each = steps)
  )
}

baseline_names <- c("no_change", "seasonal_naive", "drift", "pooled", "average")

# "No change" as a random walk, and a plain autoregression around each element's mean. It has two lags if there are 20
# values to learn from, and the same slopes for all elements. Each has its `mean` and `sd` as step x element.
simple_forecasts <- function(past, steps) {
  centre <- colMeans(past, na.rm = TRUE)
  gaps <- t(t(past) - centre)
  lagged <- function(lag) c(rbind(matrix(NA, lag, ncol(past)), gaps)[seq_len(nrow(past)), ])
  table <- stats::na.omit(cbind(c(gaps), lagged(1), lagged(2)))
  if (nrow(table) < 20) table <- stats::na.omit(cbind(c(gaps), lagged(1)))
  x <- table[, -1, drop = FALSE]
  slopes <- solve(crossprod(x) + diag(1e-9 * sum(x^2) + 1e-300, ncol(x)), crossprod(x, table[, 1]))
  noise <- sum((table[, 1] - x %*% slopes)^2) / max(nrow(x) - ncol(x) - 1, 1)
  path <- rbind(0, 0, gaps, matrix(NA, steps, ncol(past)))
  for (row in seq(3, nrow(path))) {
    predicted <- crossprod(slopes, path[row - seq_along(slopes), , drop = FALSE])
    path[row, ] <- ifelse(is.na(path[row, ]), predicted, path[row, ])
  }
  echoes <- c(1, stats::ARMAtoMA(c(slopes), lag.max = steps))[seq_len(steps)]
  changes <- c(0, stats::na.omit(c(diff(past))))
  list(
    no_change = list(
      mean = naive_forecast(past, steps, 1), sd = sqrt(seq_len(steps) * sum(changes^2) / max(length(changes) - 1, 1))
    ),
    autoregression = list(
      mean = t(t(take_rows(path, nrow(past) + 2 + seq_len(steps))) + centre), sd = sqrt(noise * cumsum(echoes^2))
    )
  )
}

# The CRPS of a normal distribution (Gneiting and Raftery 2007).
normal_crps <- function(actual, forecast) {
  sd <- pmax(forecast$sd, 1e-150)
  z <- (actual - c(forecast$mean)) / sd
  sd * (z * (2 * stats::pnorm(z) - 1) + 2 * stats::dnorm(z) - 1 / sqrt(pi))
}

# Regresses the log survey on the covariates, learns the residual variance by restricted likelihood, and
# shrinks each place towards the line by its own sampling variance (Fay and Herriot 1979).
fay_herriot <- function(y, error, covariates) {
  x <- cbind(1, covariates)
  seen <- stats::complete.cases(y, error, x)
  if (sum(seen) <= ncol(x) + 1) {
    return(y)
  }
  regress <- function(variance) stats::lm.wfit(x[seen, , drop = FALSE], y[seen], 1 / (variance + error[seen]^2))
  restricted <- function(log_variance) {
    fit <- regress(exp(log_variance))
    sum(log(fit$weights) - fit$weights * fit$residuals^2) - 2 * sum(log(abs(diag(qr.R(fit$qr))[seq_len(fit$rank)])))
  }
  variance <- exp(stats::optimize(restricted, c(-20, 2), maximum = TRUE, tol = 1e-8)$maximum)
  slopes <- regress(variance)$coefficients
  line <- drop(x %*% replace(slopes, is.na(slopes), 0))
  ifelse(is.na(y), line, ifelse(is.na(line), y, line + variance / (variance + error^2) * (y - line)))
}
