# Sets those of a suggested model's fields that depend on the others, except for
# the ones that the user has `given`.
calibrate <- function(model, trace, city, given) {
  rows <- seq_len(nrow(trace$price))
  # A few dozen times are enough for averages.
  rows <- rows[unique(round(seq(1, length(rows), length.out = min(40, length(rows)))))]
  unit <- model_unit(model, rows)
  price <- fill_prices(trace$price[rows, , drop = FALSE] / unit)
  incomes <- schedule_rows(model, "incomes", rows) / unit
  set <- function(field, value) {
    if (!field %in% given) {
      model[[field]] <<- signif(unname(value), 6)
    }
  }
  shares <- suggest_shares(price, incomes, city$share)
  set("shares", shares)
  model$shares <- model$shares / sum(model$shares)
  turnover <- city$share * mean(city$arrivals) / by_location(model$homes, "homes", model$locations)
  set("alpha", suggest_alpha(model, trace$deals, turnover))
  set("inventory", steady_inventory(model, turnover) * 0.9999)
  afford <- lapply(seq_len(ncol(incomes)), function(k) {
    (incomes[, k] > price) * abs(incomes[, k] - price)^(1 - model$beta)
  })
  set("attractiveness", suggest_attractiveness(model, lapply(afford, take_rows, 1), city$first_share))
  set("delta", suggest_delta(model, afford, price, incomes, city$share, turnover))
  model
}

suggest_shares <- function(price, incomes, share) {
  weights <- lapply(
    seq_len(ncol(incomes)), function(k) pmax(0, incomes[, k] / price - 1) * (price / incomes[, k])^2
  )
  total <- pmax(Reduce(`+`, weights), 1e-12)
  shares <- vapply(weights, function(weight) sum(weight / total * share[col(price)]), 0) + 0.002 * nrow(price)
  shares / sum(shares)
}

# Each class's time x location shares of all arrivals: M2 and M3, with the same
# residents everywhere.
expected_demand <- function(model, afford, attractiveness) {
  Map(function(room, share) {
    utility <- sweep(room, 2, attractiveness^model$beta, "*")
    share * utility / pmax(rowSums(utility), 1e-300)
  }, afford, model$shares)
}

suggest_attractiveness <- function(model, afford, share) {
  pull <- share
  beta <- max(model$beta, 0.2)
  for (round in 1:15) {
    demand <- colMeans(Reduce(`+`, expected_demand(model, afford, pull^(1 / beta))))
    pull <- pull * pmin(pmax(share / demand, 0.2), 5)
    pull <- pmin(pmax(pull / exp(mean(log(pull))), 1e-5), 1e5)
  }
  pull^(1 / beta)
}

# Bids pull prices up (M11) and slack pulls them down (M5); make the two cancel.
suggest_delta <- function(model, afford, price, incomes, share, turnover) {
  attractiveness <- by_location(model$attractiveness, "attractiveness", model$locations)
  demand <- expected_demand(model, afford, attractiveness)
  bids <- Reduce(`+`, lapply(seq_along(demand), function(k) demand[[k]] * incomes[, k]))
  premium <- colMeans(pmax(bids / pmax(Reduce(`+`, demand), 1e-300) / price - 1, 0))
  homes <- by_location(model$homes, "homes", model$locations)
  sellers <- steady_inventory(model, turnover) / homes + turnover
  slack <- 1 - tanh(turnover / sellers)
  min(0.9, model$nu * sum(share * premium) / max((1 - model$nu) * sum(share * slack), 1e-12))
}
