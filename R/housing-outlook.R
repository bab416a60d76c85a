# The city as a whole over the last time of the data and `horizon` more: the
# `growth` of its price index, its `incomes` and `arrivals`, and for each member
# and future step a shock to prices and one to arrivals. Growth counts from where
# the `fitted` model left the index, so that a scenario's own takes effect at once.
city_outlook <- function(model, last, horizon, members, fitted = model) {
  rows <- last + 0:horizon
  index <- continue_schedule(model, "price_index", rows, "price")
  index$centre[1] <- model_unit(fitted, last)
  arrivals <- continue_schedule(model, "arrivals", rows, "arrivals")
  # Budgets that follow the index go on following it past their own end.
  known <- pmin(rows, nrow(schedule_table(model, "incomes")))
  follow <- if (is_suggested(model) && max(known) >= last) index$centre / index$centre[known - last + 1] else 1
  list(
    growth = index$centre / index$centre[1], arrivals = arrivals$centre,
    incomes = schedule_rows(model, "incomes", rows) * follow,
    price_sd = index$sd, arrivals_sd = arrivals$sd,
    price_shock = draw_shocks(index$sd[-1], members),
    arrivals_shock = draw_shocks(arrivals$sd[-1], members)
  )
}

# A schedule at these rows. Only a suggested model's is projected and uncertain.
continue_schedule <- function(model, field, rows, kind) {
  values <- c(schedule_table(model, field))
  outlook <- list(centre = c(schedule_rows(model, field, rows)), sd = numeric(length(rows)))
  beyond <- rows > length(values)
  if (is_suggested(model) && length(values) > 1 && any(beyond)) {
    offset <- if (kind == "arrivals") 1 else 0
    future <- project_series(log(values + offset), model$suggestion$season, sum(beyond), kind)
    outlook$centre[beyond] <- pmax(0, exp(future$centre) - offset)
    outlook$sd[beyond] <- future$sd
  }
  outlook
}

# Log-normal random walks with a mean of 1, in antithetic pairs.
draw_shocks <- function(sd, members) {
  if (members == 0) {
    return(NULL)
  }
  steps <- matrix(stats::rnorm(length(sd) * ceiling(members / 2)), length(sd))
  steps <- cbind(steps, -steps)[, seq_len(members), drop = FALSE] * sqrt(pmax(0, diff(c(0, sd^2))))
  signif(t(exp(matrix(apply(steps, 2, cumsum), length(sd)) - sd^2 / 2)), 9)
}

# What is assumed of yearly changes in logs before a series says otherwise.
trend_priors <- list(
  price = list(momentum = 0.5, reversion = 0, drift = 1, sd = 0.05, power = 1.5),
  arrivals = list(momentum = 0.2, reversion = 0.2, drift = 0, sd = 0.12, power = 1)
)

# Projects a series of logs: its season, plus a level whose yearly change keeps
# some momentum, and either drifts (prices) or reverts to the mean (sales).
project_series <- function(x, season, horizon, kind) {
  prior <- trend_priors[[kind]]
  pattern <- seasonal_pattern(x, season)
  adjusted <- x - rep_len(pattern, length(x))
  level <- if (season > 1) smooth_level(adjusted) else adjusted
  years <- ceiling(horizon / season)
  yearly <- project_years(rev(level[seq(length(x), 1, by = -season)]), years, prior)
  trend <- stats::approx(season * 0:years, yearly, seq_len(horizon))$y
  list(
    centre = trend + rep_len(pattern, length(x) + horizon)[-seq_along(x)],
    sd = change_sd(adjusted, season, horizon, prior)
  )
}

seasonal_pattern <- function(x, season) {
  if (season == 1 || length(x) < 2 * season) {
    return(0)
  }
  stats::decompose(stats::ts(x, frequency = season))$figure
}

# Exponential smoothing, with the weight that predicts the series best.
smooth_level <- function(x) {
  levels <- lapply(seq(0.2, 1, by = 0.1), function(weight) {
    c(stats::filter(weight * x, 1 - weight, "recursive", init = x[1]))
  })
  errors <- vapply(levels, function(level) sum((x[-1] - level[-length(x)])^2), 0)
  levels[[which.min(round(errors, 9))]]
}

# The last value and the next `years`.
project_years <- function(x, years, prior) {
  changes <- diff(x)
  drift <- prior$drift * sum(changes) / (length(changes) + 1)
  centre <- mean(x)
  path <- x[length(x)]
  change <- c(0, changes)[length(x)]
  for (i in seq_len(years)) {
    change <- drift + prior$momentum * (change - drift) - prior$reversion * (path[i] - centre)
    path[i + 1] <- path[i] + change
  }
  path
}

# How far the series has moved over each horizon, with four periods' worth of
# the prior, and widened because the trend is itself estimated. Past a third of
# the series' length, the variance grows as a power of the horizon.
change_sd <- function(x, season, horizon, prior) {
  drift <- prior$drift * (x[length(x)] - x[1]) / length(x)
  lags <- seq_len(min(horizon, max(1, length(x) %/% 3)))
  variance <- vapply(lags, function(lag) {
    moves <- diff(x, lag) - lag * drift
    (sum(moves^2) + 4 * prior$sd^2 * (lag / season)^prior$power) / (length(moves) + 4)
  }, 0)
  steps <- seq_len(horizon)
  known <- pmin(steps, max(lags))
  pmin(sqrt(cummax(variance[known] * (steps / known)^prior$power) * (1 + steps / length(x))), 1.5)
}
