#' @export
forecast_origin.labm_model <- function(fit) {
  origin <- list(model = fit$model, trace = hide_truth(fit$trace), draws = fit$draws)
  if (is_point_estimate(fit)) {
    last <- nrow(fit$price)
    origin$state <- list(
      price = fit$last_price, inventory = fit$inventory[last, ],
      residents = c(fit$residents[last, , ])
    )
  }
  origin
}

check_forecast_memory <- function(fit, recipe) {
  classes <- length(fit$model$shares)
  each <- recipe$nsim * (7 * classes + 20) + recipe$horizon * 12 * (2 * classes + 5)
  check_memory(
    ncol(fit$trace$price) * each + recipe$nsim * (250 + 12 * recipe$horizon), "This forecast",
    "Lower `nsim` or `horizon`."
  )
}

#' @export
run_forecast.labm_model <- function(recipe, level, threads) {
  origin <- recipe$origin
  check_forecast_memory(origin, recipe)
  model <- recipe$scenario$model %||% origin$model
  times <- rownames(origin$trace$price)
  random <- with_seed(recipe$seed, list(
    key = draw_key(),
    outlook = city_outlook(model, length(times), recipe$horizon, recipe$nsim, origin$model)
  ))
  outlook <- random$outlook
  if (is.null(origin$draws)) {
    chosen <- rep(1, recipe$nsim)
    ensemble <- core_point_ensemble(origin, recipe$nsim, level, random$key)
  } else {
    chosen <- spread_draws(origin, recipe$nsim)
    ensemble <- core_ensemble(origin, chosen, level, random$key)
  }
  unit <- ensemble$unit[length(ensemble$unit)] * outlook$growth
  future <- ensemble$city
  future[c("times", "incomes", "arrivals")] <- list(
    recipe$horizon + 1, signif(t(outlook$incomes / unit), 9), signif(outlook$arrivals, 9)
  )
  ensemble <- c(ensemble, outlook[c("price_shock", "arrivals_shock")], list(
    future = future,
    future_parameters = member_parameters(origin, model, chosen, recipe$scenario$changed)
  ))
  if ("inventory" %in% recipe$scenario$changed) {
    ensemble$restock <- by_location(model$inventory, "inventory", location_names(model))
  }
  summary <- .Call(c_ensemble, with_runner(ensemble, threads, "Forecasting"))
  labels <- future_labels(times, origin$trace$period, recipe$horizon)
  shape_summary(summary, labels, origin$model, unit[-1], level)
}

# A location has ended if it has had no data for half a year and two steps, and for longer
# than any earlier gap of its own.
ended_locations <- function(trace) {
  season <- season_of(trace)
  seen <- !is.na(trace$price) | !is.na(trace$deals)
  last <- max(which(rowSums(seen) > 0))
  apply(seen, 2, function(x) {
    rows <- which(x)
    length(rows) == 0 || last - max(rows) >= max(2, season / 2, diff(rows))
  })
}

blank_ended <- function(fields, trace) {
  ended <- ended_locations(trace)
  lapply(fields, function(x) replace(x, ended[slice.index(x, 2)], NA))
}

# An ensemble whose members all start from an EM fit's last state.
core_point_ensemble <- function(origin, count, level, key) {
  last <- nrow(origin$trace$price)
  unit <- model_unit(origin$model, last)
  city <- core_city(origin$model, last, unit)
  city$inventory <- origin$state$inventory
  none <- numeric(city$locations)
  list(
    city = city, price = origin$state$price / unit, deals = none, unseen_variance = none, unit = unit,
    residents = rep(origin$state$residents, count), tail = (1 - level) / 2, key = key,
    parameters = member_parameters(origin, origin$model, seq_len(count))
  )
}

#' @export
forecast_view.labm_model <- function(x) {
  last <- nrow(x$price)
  cell <- function(field) {
    text <- function(source) number_text(signif(source[[field]][last, ], 3))
    ifelse(text(x) == "NA", "", sprintf("%s (%s to %s)", text(x), text(x$intervals$lower), text(x$intervals$upper)))
  }
  list(
    table = field_table(x, x$intervals, c("price", "deals"))[-4], when = paste(" at time", rownames(x$price)[last]),
    rows = function() data.frame(location = colnames(x$price), price = cell("price"), deals = cell("deals"))
  )
}
