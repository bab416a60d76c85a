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
    drift = c(drift_forecast(past, steps, offset)), pooled = c(pooled_forecast(past, steps, offset))
  )
}

baseline_names <- c("no_change", "seasonal_naive", "drift", "pooled")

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
