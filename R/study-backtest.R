#' Test forecasts from rolling origins
#'
#' At each origin, fits the data up to it, forecasts, and compares the forecast
#' with what followed. Nothing after the origin is used: a suggested model is
#' suggested again from the earlier data, and any other model's incomes, arrivals
#' and price index are cut off at the origin.
#'
#' There are four baselines. "No change" repeats the last value seen, and the seasonal
#' naive forecast the last one of the same month or quarter. The drift grows every
#' location at the city's mean rate so far. The pooled autoregression adds, from one
#' ridge regression for all locations, what their last two changes against the city
#' predict.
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
#' @inheritParams fit_labm
#' @param trace A [trace][labm_trace].
#' @param horizon Integer: how many steps to forecast from each origin.
#' @param origins Vector of times to forecast from. By default, every time from
#'   the middle of the trace on, thinned evenly to at most 12.
#' @param level Number under 1: the probability of the intervals.
#' @param nsim Integer: the members of each forecast.
#' @param ... Other arguments of [fit_labm()].
#'
#' @return A list of class `labm_backtest`. `results` has a row per origin,
#'   variable, step and location. `scores`, which `summary()` returns, has the
#'   errors by variable, scale and step, their `ratio` to that of "no change",
#'   and the intervals' `coverage`. `survey` has the scores on a hidden survey, or is `NULL`.
#'   `problems` lists the origins at which a fit
#'   failed or warned.
#' @examples
#' file <- system.file("extdata", "sales.csv", package = "labm")
#' trace <- read_labm_trace(file, period = "year")
#' test <- labm_backtest(trace, origins = 2016:2017, horizon = 2, seed = 1)
#' test
#' plot(test)
#' @export
labm_backtest <- function(trace, model = NULL, horizon = 3, origins = NULL, level = 0.9,
                          nsim = 1000, seed = NULL, ...) {
  check_trace(trace)
  check_count(horizon, "horizon")
  check_count(nsim, "nsim", 1, 1e7)
  check_level(level)
  settings <- fit_settings(...)
  model <- model %||% trace$model
  if (!is.null(model)) {
    model <- check_model(model)
    if (is_suggested(model)) {
      model$suggestion$overrides <- align_schedules(with_edits(model), rownames(trace$price))
    } else {
      model <- align_model(model, trace)
    }
  }
  rows <- origin_rows(trace, origins)
  plan <- list(
    trace = hide_truth(trace), model = model, settings = settings,
    horizon = horizon, level = level, nsim = nsim
  )
  attempts <- with_seed(seed, map_jobs(rows, backtest_origin, plan, label = "Backtesting"))
  keys <- data.frame(origin = rownames(trace$price)[rows])
  problems <- problem_table(attempts, keys)
  results <- stack_attempts(attempts, keys)
  survey <- with_seed(seed, test_survey(plan))
  new_study("labm_backtest", results, problems, scores = backtest_scores(results), level = level, survey = survey)
}

# What the user gave to a suggested model, and what they have since changed by hand. A suggestion keeps a
# digest of each field.
with_edits <- function(model) {
  fields <- setdiff(model_fields(model), c("locations", if (isTRUE(model$fitted)) c(estimable, "sorting")))
  digests <- model$suggestion$digests %||% field_digests(model)
  edited <- fields[field_digests(model)[fields] != digests[fields]]
  replace(model$suggestion$overrides, edited, model[edited])
}

new_study <- function(class, results, problems, ...) {
  structure(list(results = results, problems = problems, ...), class = c(class, "labm_study"))
}

origin_rows <- function(trace, origins) {
  last <- nrow(trace$price) - 1
  if (last < 2) {
    stop_argument("`trace` must have at least three rows: two to fit and one to forecast.")
  }
  if (is.null(origins)) {
    return(unique(round(seq(max(2, ceiling((last + 1) / 2)), last, length.out = 12))))
  }
  rows <- vapply(seq_along(origins), function(i) max(time_rows(trace, origins[i], "origins")), 0)
  if (length(rows) == 0 || any(rows < 2 | rows > last)) {
    stop_argument("`origins` must lie after the trace's first time and before its last.")
  }
  sort(unique(rows))
}

backtest_origin <- function(row, plan) {
  attempt({
    past <- slice_trace(plan$trace, seq_len(row))
    plan$settings["model"] <- list(known_model(plan$model, past))
    steps <- min(plan$horizon, nrow(plan$trace$price) - row)
    fit <- fit_trace(past, plan$settings)
    forecast <- predict(fit, steps, plan$nsim, plan$level, threads = plan$settings$threads)
    season <- season_of(past)
    against <- function(field, actual, baselines) {
      table <- field_table(forecast, forecast$intervals, field)
      data.frame(
        table[c("variable", "time", "location")],
        step = seq_len(steps), actual = c(actual[row + seq_len(steps), ]),
        forecast = table$estimate, table[c("lower", "upper")], baselines
      )
    }
    tables <- lapply(c("price", "deals"), function(field) {
      against(field, plan$trace[[field]], baseline_forecasts(past[[field]], steps, season, field == "deals"))
    })
    stack_rows(c(tables, list(if (has_survey(plan$trace)) backtest_incomes(plan$trace, fit, forecast, against))))
  })
}

# A survey has no level of its own, so it is given the forecast's.
backtest_incomes <- function(trace, fit, forecast, against) {
  surveys <- exp(survey_tables(trace)$values)
  past <- seq_len(nrow(fit$price))
  future <- length(past) + seq_len(nrow(forecast$price))
  level <- function(rows, like) exp(rowMeans(log(like / surveys[rows, , drop = FALSE]), na.rm = TRUE))
  surveys[c(past, future), ] <- surveys[c(past, future), ] * level(c(past, future), rbind(fit$income, forecast$income))
  kept <- naive_forecast(surveys[past, , drop = FALSE], length(future), 1)
  kept <- c(ifelse(is.na(kept), rep(fit$income[length(past), ], each = length(future)), kept))
  table <- against("income", surveys, stats::setNames(rep(list(kept), length(baseline_names)), baseline_names))
  table[!is.na(table$actual), ]
}

known_model <- function(model, past) {
  if (is.null(model)) {
    return(NULL)
  }
  rows <- nrow(past$price)
  if (!is_suggested(model)) {
    return(truncate_schedules(model, rows))
  }
  model$suggestion$overrides <- truncate_schedules(model$suggestion$overrides, rows)
  suggest_again(model, past)
}

backtest_scores <- function(results) {
  methods <- c("forecast", baseline_names)
  results <- results[stats::complete.cases(results[c("actual", methods)]), ]
  if (nrow(results) == 0) {
    stop_argument("Nothing was seen after the `origins`, so nothing can be scored.")
  }
  offset <- results$variable == "deals"
  level <- log(as.matrix(results[methods]) + offset) - log(results$actual + offset)
  group <- paste(results$origin, results$variable, results$step)
  errors <- list(level = level, relative = level - apply(level, 2, stats::ave, group))
  covered <- results$actual >= results$lower & results$actual <= results$upper
  cases <- unique(results[c("variable", "step")])
  cases <- cases[order(match(cases$variable, result_fields), cases$step), ]
  scores <- stack_rows(lapply(names(errors), function(scale) {
    stack_rows(Map(function(variable, step) {
      rows <- results$variable == variable & results$step == step
      rmse <- sqrt(colMeans(matrix(errors[[scale]], ncol = length(methods))[rows, , drop = FALSE]^2))
      data.frame(
        variable = variable, scale = scale, step = step, n = sum(rows), error = rmse[1],
        no_change = rmse[2], seasonal_naive = rmse[3], ratio = if (rmse[2] > 0) rmse[1] / rmse[2] else NA_real_,
        coverage = if (scale == "level" || variable == "income") mean(covered[rows]) else NA_real_,
        drift = rmse[4], pooled = rmse[5]
      )
    }, cases$variable, cases$step))
  }))
  `row.names<-`(scores[scores$variable != "income" | scores$scale == "relative", ], NULL)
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
    "<labm backtest: %s from %s to %s>\n", count_text(length(origins), "origin"),
    origins[1], origins[length(origins)]
  ))
  print_wrapped(sprintf(
    "Errors are root mean square log ratios. A ratio under 1 beats \"no change\". Coverage is of %s%% intervals.",
    100 * x$level
  ))
  same <- identical(x$scores$no_change, x$scores$seasonal_naive)
  print_rows(
    x$scores[intersect(c(
      "variable", "scale", "step", "error", setdiff(baseline_names, "seasonal_naive"[same]), "ratio", "coverage"
    ), names(x$scores))],
    60
  )
  if (!is.null(x[["survey"]])) {
    cat(sprintf("\nIncomes, against the hidden survey of %s:\n", x$survey$time[1]))
    print_rows(x$survey[-1])
  }
  print_problems(x$problems)
  invisible(x)
}
