#' Traces, fits and forecasts as tidy tables
#'
#' @param x A trace, a fit or a forecast.
#' @param row.names,optional Ignored; the generic has them.
#' @param level Number under 1: the probability of the intervals. A forecast's
#'   default is the level that it was made with. At any level but the stored one,
#'   the same paths are computed again.
#' @param ... Ignored.
#'
#' @return A data frame with `variable` (a field's name), `time`, `location`,
#'   `class`, `estimate`, `lower` and `upper`. Time runs fastest, then location,
#'   then class. `time` is a number, or for months and quarters the date of their
#'   first day. Traces and EM fits have no intervals, so theirs are `NA`. A fit's
#'   intervals for price and deals are those of its one-step predictions.
#' @examples
#' fit <- fit_labm(simulate(labm_model(), seed = 1), seed = 1)
#' head(subset(as.data.frame(fit, level = 0.8), variable == "residents"))
#' @name labm_tables
NULL

field_table <- function(x, fields = field_names, intervals = NULL) {
  fields <- fields[lengths(x[fields]) > 0]
  times <- time_values(rownames(x$price), x$period)
  stack_rows(lapply(fields, function(field) {
    values <- x[[field]]
    cells <- length(x$price)
    data.frame(
      variable = field, time = rep(times, length.out = length(values)),
      location = rep(colnames(x$price), each = length(times)),
      class = rep(dimnames(values)[3][[1]] %||% NA_character_, each = cells),
      estimate = c(values),
      lower = c(intervals$lower[[field]]) %||% NA_real_,
      upper = c(intervals$upper[[field]]) %||% NA_real_
    )
  }))
}

# nolint start: object_name_linter. The generic names `row.names`.

#' @rdname labm_tables
#' @export
as.data.frame.labm_trace <- function(x, row.names = NULL, optional = FALSE, level = 0.9, ...) {
  check_level(level)
  field_table(check_trace(x, "x"))
}

#' @rdname labm_tables
#' @export
as.data.frame.labm_fit <- function(x, row.names = NULL, optional = FALSE, level = 0.9, ...) {
  field_table(x, intervals = fit_intervals(x, level))
}

#' @rdname labm_tables
#' @export
as.data.frame.labm_forecast <- function(x, row.names = NULL, optional = FALSE,
                                        level = x$intervals$level, ...) {
  field_table(x, intervals = forecast_intervals(x, level))
}

# Experiments and backtests keep their tidy table in `results`.
#' @export
as.data.frame.labm_study <- function(x, row.names = NULL, optional = FALSE, ...) {
  x$results
}

# nolint end

default_threads <- function() check_threads(getOption("labm.threads", 2))

fit_intervals <- function(fit, level) {
  check_fit(fit, "x")
  check_level(level)
  if (fit$method == "em" || level == fit$intervals$level) {
    return(fit$intervals)
  }
  follow_draws(fit, level, default_threads())$intervals
}

forecast_intervals <- function(forecast, level) {
  check_level(level)
  if (level == forecast$intervals$level) {
    return(forecast$intervals)
  }
  run_forecast(forecast$recipe, level, default_threads())$intervals
}
