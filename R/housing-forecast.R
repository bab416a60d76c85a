#' @export
forecast_origin.labm_model <- function(fit) {
  origin <- list(model = fit$model, trace = hide_truth(fit$trace), draws = fit$draws, from = fit[["from"]])
  if (is_point_estimate(fit)) {
    last <- origin_step(fit) + 1
    seen <- fit$trace$price[last, ]
    origin$state <- list(
      price = if (last == nrow(fit$price)) fit$last_price else ifelse(is.na(seen), fit$price[last, ], seen),
      inventory = fit$inventory[last, ], residents = c(fit$residents[last, , ])
    )
  }
  origin
}

#' @export
steps_before.labm_model <- function(fit, from) {
  is_step <- is.numeric(from) && length(from) == 1 && !from %in% rownames(fit$price)
  if (is_step && from %in% (seq_len(nrow(fit$price)) - 1)) from else max(time_rows(fit$trace, from, "from")) - 1
}

# The times up to a forecast's origin.
past_times <- function(fit) rownames(fit$trace$price)[seq_len(origin_step(fit) + 1)]

check_forecast_memory <- function(fit, recipe) {
  classes <- length(fit$model$shares)
  each <- recipe$nsim * (7 * classes + 20) + recipe$horizon * 12 * (2 * classes + 5)
  check_memory(
    ncol(fit$trace$price) * each + recipe$nsim * (250 + 12 * recipe$horizon), "This forecast",
    "Lower `nsim` or `horizon`."
  )
}

#' @export
forecast_ensemble.labm_model <- function(recipe, threads) {
  origin <- recipe$origin
  check_forecast_memory(origin, recipe)
  model <- recipe$scenario$model %||% origin$model
  times <- past_times(origin)
  random <- with_seed(recipe$seed, list(
    key = draw_key(),
    outlook = city_outlook(model, length(times), recipe$horizon, recipe$nsim, origin$model)
  ))
  outlook <- random$outlook
  if (is.null(origin$draws)) {
    chosen <- rep(1, recipe$nsim)
    ensemble <- core_point_ensemble(origin, recipe$nsim, random$key)
  } else {
    chosen <- spread_draws(origin, recipe$nsim)
    ensemble <- first_times(core_ensemble(origin, chosen, random$key), length(times))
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
  labels <- labels_ahead(origin, recipe$horizon)
  list(
    summary = function(level) {
      shape_summary(run_ensemble(ensemble, level, threads, "Forecasting"), labels, origin$model, unit[-1], level)
    },
    members = function(names, ...) ensemble_members(ensemble, names, origin$model, unit[-1], threads)
  )
}

labels_ahead <- function(fit, horizon) {
  times <- rownames(fit$trace$price)
  c(times, future_labels(times, fit$trace$period, horizon))[origin_step(fit) + 1 + seq_len(horizon)]
}

first_times <- function(ensemble, count) {
  cut <- function(x) if (is.matrix(x)) x[, seq_len(count), drop = FALSE] else x[seq_len(count)]
  ensemble[c("price", "deals", "unit")] <- lapply(ensemble[c("price", "deals", "unit")], cut)
  ensemble$city[c("times", "incomes", "arrivals")] <- c(count, lapply(ensemble$city[c("incomes", "arrivals")], cut))
  ensemble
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
core_point_ensemble <- function(origin, count, key) {
  last <- origin_step(origin) + 1
  unit <- model_unit(origin$model, last)
  city <- core_city(origin$model, last, unit)
  city$inventory <- origin$state$inventory
  none <- numeric(city$locations)
  list(
    city = city, price = origin$state$price / unit, deals = none, unseen_variance = none, unit = unit,
    residents = rep(origin$state$residents, count), key = key,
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

#' @export
replicate_fit.labm_model <- function(fit, count, threads) {
  recipe <- rerun_recipe(fit, max(count, 100), draw_seeds(1))
  steps <- recipe$horizon
  members <- forecast_ensemble(recipe, threads)$members(field_names)
  chosen <- if (!is_point_estimate(fit)) member_draws(fit, recipe$nsim)
  lapply(sample.int(recipe$nsim, count), function(i) {
    first <- list(
      price = ifelse(is.na(fit$trace$price[1, ]), fit$price[1, ], fit$trace$price[1, ]), inventory = fit$inventory[1, ],
      residents = c(if (is.null(chosen)) fit$residents[1, , ] else fit$draws$residents[chosen[i], , ])
    )
    rows <- Map(function(x, field) rbind(first[[field]] %||% NA, matrix(x[, i], steps)), members, field_names)
    new_trace(shape_fields(rows, rownames(fit$price), fit$model), fit$model, fit$period)
  })
}

# New runs over the data's own steps.
rerun_recipe <- function(fit, nsim, seed) {
  fit$from <- 0
  list(origin = forecast_origin(fit), horizon = nrow(fit$price) - 1, nsim = nsim, seed = seed)
}

# The draw that each member of a forecast has.
member_draws <- function(fit, count) {
  distinct <- if (is_city_model(fit$model)) min(count, nrow(fit$draws$parameters)) else count
  rep_len(spread_draws(fit, distinct), count)
}
