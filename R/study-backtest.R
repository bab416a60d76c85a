#' Test forecasts from rolling origins
#'
#' At each origin, fits the data up to it, forecasts, and compares the forecast with what followed: time-series
#' cross-validation. It scores the point by its root mean square error, the interval by its coverage, and the whole
#' distribution by the continuous ranked probability score (CRPS; Gneiting and Raftery 2007), of which less is better.
#'
#' @section Your own model:
#' Each observed variable is scored on its own scale, beside "no change" and an autoregression of order one or two. For
#' their CRPS both have normal errors. Inputs are taken as known. A search for the posterior's mode also starts from the
#' earlier origin's fit, and fits by simulation share one set of runs.
#'
#' @section Housing:
#' Nothing after the origin is used: a suggested model is suggested again from the earlier data, and any other model's
#' incomes, arrivals and price index are cut off at the origin.
#'
#' There are five baselines. "No change" repeats the last value seen, and the seasonal
#' naive forecast the last one of the same month or quarter. The drift grows every
#' location at the city's mean rate so far. The pooled autoregression adds, from one
#' ridge regression for all locations, what their last two changes against the city
#' predict. The `average` is each location's own geometric mean so far.
#'
#' Surveys after an origin are hidden from its fit, and those within the horizon score
#' its forecast of `income`, on the relative scale. There "no change" keeps each
#' location's last survey, or with none the fit's own last estimate.
#'
#' With two or more surveys of places, the latest is also hidden from a fit of the whole trace, whose incomes are
#' scored against it. Beside them are the earlier survey kept as it was, and the Fay-Herriot estimator from that survey
#' and its time's prices. The hidden survey's own noise is in all three errors. No fit sees a survey before the
#' survey's period has ended.
#'
#' An error is the root mean square of log(forecast / actual), with 1 added to
#' both for deals. On the `"level"` scale it is taken as it is. On the
#' `"relative"` scale the mean over locations is first removed, so that it tests
#' only how the locations move against each other.
#'
#' @inheritParams simulate.labm_model
#' @param trace A [housing trace][labm_trace] or an [agent_trace()].
#' @param horizon Integer: how many steps to forecast from each origin.
#' @param model A model, or `NULL` for the trace's own, or failing that for [suggest_model()]'s.
#' @param origins Vector of times, or of steps, to forecast from. By default, every time from
#'   the middle of the trace on, thinned evenly to at most 12.
#' @param level Number under 1: the probability of the intervals.
#' @param nsim Integer: the members of each forecast.
#' @param ... Other arguments of [fit_labm()].
#'
#' @return A list of class `labm_backtest`. `results` has a row per origin,
#'   variable, step, and location or element. `scores`, which `summary()` returns, has the
#'   errors by variable, scale and step, their `ratio` to that of "no change",
#'   the intervals' `coverage` and the `crps`. `survey` has the scores on a hidden survey, or is `NULL`.
#'   `problems` lists the origins at which a fit
#'   failed or warned.
#' @examples
#' file <- system.file("extdata", "sales.csv", package = "labm")
#' trace <- read_labm_trace(file, period = "year")
#' test <- labm_backtest(trace, origins = 2017, horizon = 2, seed = 1)
#' test
#' plot(test)
#' @export
labm_backtest <- function(trace, model = NULL, horizon = 3, origins = NULL, level = 0.9,
                          nsim = 1000, seed = NULL, ...) {
  check_any_trace(trace)
  check_count(horizon, "horizon")
  check_count(nsim, "nsim", 1, 1e7)
  check_level(level)
  settings <- fit_settings(...)
  settings["model"] <- list(if (!is.null(model %||% trace$model)) check_any_model(model %||% trace$model))
  plan <- list(settings = settings, horizon = horizon, level = level, nsim = nsim)
  if (is_agent_trace(trace) || is_agent_model(settings$model)) {
    with_seed(seed, backtest_agents(trace, origins, plan))
  } else {
    backtest_housing(trace, origins, plan, seed)
  }
}

#' @export
summary.labm_backtest <- function(object, ...) {
  check_no_dots(...)
  object$scores
}

#' @export
print.labm_backtest <- function(x, ...) {
  origins <- unique(x$results$origin)
  cat(sprintf(
    "<labm backtest: %s %s>\n", count_text(length(origins), "origin"),
    if (length(origins) == 1) paste("at", origins) else paste("from", origins[1], "to", origins[length(origins)])
  ))
  print_wrapped(sprintf(
    "Errors are root mean %s. A ratio under 1 beats \"no change\". Coverage is of %s%% intervals.",
    if (is.null(x$scores$autoregression)) "square log ratios" else "squares", 100 * x$level
  ))
  same <- identical(x$scores$no_change, x$scores$seasonal_naive)
  columns <- intersect(c(
    "variable", "step", "error", setdiff(baseline_names, "seasonal_naive"[same]), "autoregression", "ratio", "coverage",
    "crps"
  ), names(x$scores))
  relative <- x$scores$scale == "relative"
  print_rows(x$scores[!relative, columns], 60)
  if (any(relative)) {
    cat("\nRelative to the other places:\n")
    print_rows(x$scores[relative, columns], 60)
  }
  if (!is.null(x[["survey"]])) {
    cat(sprintf("\nIncomes, against the hidden survey of %s:\n", x$survey$time[1]))
    print_rows(x$survey[-1])
  }
  print_problems(x$problems)
  invisible(x)
}
