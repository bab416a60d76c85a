#' Forecast, or run a scenario
#'
#' Runs an ensemble of the learnable model on from the end of the data. For a
#' Bayesian fit, each member has its own draw of the state and the parameters,
#' and its own future buyers and errors. An EM fit has only the buyers' chance.
#'
#' Incomes, arrivals and the price index continue as the model gives them, and
#' then hold their last values. A model from [suggest_model()] instead projects
#' the city's price level and arrivals, with their uncertainty.
#'
#' @section Scenarios:
#' Pass a changed model, such as `update(fit$model, arrivals = 800)`. The past
#' stays as it was fitted, and the changes start with the first step of the
#' forecast. What you leave unchanged keeps its posterior uncertainty. A series
#' with `horizon` values is taken to be for the future alone. The baseline runs
#' on the same random numbers. The locations, the number of classes and the
#' homes cannot change.
#'
#' @param object A fit from [fit_labm()].
#' @param horizon Integer: the number of steps.
#' @param nsim Integer: the number of members.
#' @param level Number under 1: the probability of the intervals.
#' @param model A changed model for a scenario, or `NULL`.
#' @inheritParams simulate.labm_model
#'
#' @return A list of class `labm_forecast`. It has the fields of a
#'   [trace][labm_trace], as means over the ensemble, with `horizon` rows that
#'   are all in the future. `intervals` holds the `level` and the same fields'
#'   `lower` and `upper` bounds. A scenario has the unchanged forecast in
#'   `baseline`.
#' @examples
#' fit <- fit_labm(simulate(labm_model(), seed = 1), seed = 1)
#' predict(fit, horizon = 3, seed = 1)
#'
#' boom <- predict(fit, model = update(fit$model, arrivals = 700), seed = 1)
#' plot(boom, type = "deals")
#' @export
predict.labm_fit <- function(object, horizon = 5, nsim = 1000, level = 0.9, model = NULL,
                             seed = NULL, threads = getOption("labm.threads", 2), ...) {
  check_no_dots(...)
  check_fit(object, "object")
  check_count(horizon, "horizon")
  check_limit(horizon, "periods", remedy = "Lower `horizon`.")
  check_count(nsim, "nsim", 1, 1e7)
  check_level(level)
  check_threads(threads)
  classes <- length(object$model$shares)
  check_memory(
    ncol(object$price) * (nsim * (7 * classes + 18) + horizon * 12 * (2 * classes + 3)) +
      nsim * (150 + 8 * horizon),
    "This forecast", "Lower `nsim` or `horizon`."
  )
  scenario <- if (!is.null(model)) as_scenario(model, object, horizon)
  recipe <- list(
    origin = forecast_origin(object), horizon = horizon, nsim = nsim,
    seed = with_seed(seed, draw_seeds(1))
  )
  baseline <- new_forecast(recipe, level, threads)
  if (is.null(scenario)) {
    return(baseline)
  }
  forecast <- new_forecast(c(recipe, list(scenario = scenario)), level, threads)
  forecast$baseline <- baseline
  forecast
}

# The little of a fit that a forecast needs in order to be made again.
forecast_origin <- function(fit) {
  origin <- list(model = fit$model, trace = hide_truth(fit$trace), draws = fit$draws)
  if (fit$method == "em") {
    last <- nrow(fit$price)
    origin$state <- list(
      price = fit$last_price, inventory = fit$inventory[last, ],
      residents = c(fit$residents[last, , ])
    )
  }
  origin
}

new_forecast <- function(recipe, level, threads) {
  result <- run_forecast(recipe, level, threads)
  structure(c(result$mean, list(
    intervals = result$intervals, model = recipe$scenario$model %||% recipe$origin$model,
    period = recipe$origin$trace$period, recipe = recipe, format = format_version
  )), class = "labm_forecast")
}

run_forecast <- function(recipe, level, threads) {
  origin <- recipe$origin
  model <- recipe$scenario$model %||% origin$model
  times <- rownames(origin$trace$price)
  random <- with_seed(recipe$seed, list(
    key = draw_key(),
    outlook = city_outlook(model, length(times), recipe$horizon, recipe$nsim)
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
  summary <- .Call(c_ensemble, with_runner(ensemble, threads, "Forecasting"))
  labels <- future_labels(times, origin$trace$period, recipe$horizon)
  shape_summary(summary, labels, origin$model, unit[-1], level)
}

# An ensemble whose members all start from an EM fit's last state.
core_point_ensemble <- function(origin, count, level, key) {
  last <- nrow(origin$trace$price)
  unit <- model_unit(origin$model, last)
  city <- core_city(origin$model, last, unit)
  city$inventory <- origin$state$inventory
  none <- numeric(city$locations)
  list(
    city = city, price = origin$state$price / unit, deals = none, price_doubt = none, unit = unit,
    residents = rep(origin$state$residents, count), tail = (1 - level) / 2, key = key,
    parameters = member_parameters(origin, origin$model, seq_len(count))
  )
}

#' @export
summary.labm_forecast <- function(object, ...) {
  table <- field_table(object, c("price", "deals"), object$intervals)
  table$class <- NULL
  if (!is.null(object$baseline)) {
    table$baseline <- c(object$baseline$price, object$baseline$deals)
  }
  table
}

#' @export
print.labm_forecast <- function(x, ...) {
  cat(sprintf("<labm forecast: %s>\n", span_text(x)))
  if (!is.null(x$baseline)) {
    changed <- x$recipe$scenario$changed
    cat(sprintf("A scenario that changes %s.\n", if (length(changed) > 0) toString(changed) else "nothing"))
  }
  last <- nrow(x$price)
  cat(sprintf(
    "Means and %s%% intervals at time %s, from %s:\n",
    100 * x$intervals$level, rownames(x$price)[last], count_text(x$recipe$nsim, "run")
  ))
  cell <- function(field) {
    text <- function(source) number_text(source[[field]][last, ], 3)
    sprintf("%s (%s to %s)", text(x), text(x$intervals$lower), text(x$intervals$upper))
  }
  print_rows(data.frame(location = colnames(x$price), price = cell("price"), deals = cell("deals")))
  invisible(x)
}
