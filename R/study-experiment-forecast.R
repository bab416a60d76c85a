#' The paper's forecasting experiment
#'
#' Estimates the last residents of each test trace in several ways, forecasts
#' from each estimate with the trace's own learnable model, and measures the
#' error.
#'
#' @section Estimates:
#' * `truth`: the true residents.
#' * `em`, `bayes`: the learnt residents.
#' * `random`: a Dirichlet(`shares`) draw for each location.
#' * `proportional`: a multinomial draw with more of the rich where the price is
#'   high. Its strength is tuned on the training traces only.
#' * `time series`: the end of the run, of `runs` from random starts, that is
#'   closest to the prices and deals seen.
#' * `constant`: no state at all; the last prices and deals are repeated.
#'
#' @section Errors:
#' Both add the RMSE of the prices to that of the deals, for the mean of `nsim`
#' forecasts. `"authors"` compares it with the mean from the true state, on common
#' random numbers, as the authors' code does, so the truth scores 0. `"realised"`
#' compares it with what happened, as the paper's text describes.
#'
#' @param source A model to simulate from, or a list of `training + test` traces
#'   with their truth and their models. The default is the authors' own.
#' @inheritParams recovery_experiment
#' @param horizon Integer: the steps to forecast.
#' @param nsim Integer: the forecasts to average.
#' @param runs Integer: the runs of the time-series estimate.
#'
#' @return A list of class `labm_forecast_experiment`. `results`, which
#'   `as.data.frame()` returns, has the `error` of each test trace, `approach`
#'   and `measure`, and `summary()` gives their means. `strength` is the tuned
#'   value, and `problems` lists what failed or warned.
#' @seealso [labm_plots], `vignette("paper")`
#' @inherit labm-package references
#' @examples
#' result <- forecast_experiment(methods = "em", training = 2, test = 2, runs = 100, seed = 1)
#' result
#' plot(result)
#' @export
forecast_experiment <- function(source = labm_model(bid_exponent = 0.5), methods = c("em", "bayes"), training = 10,
                                test = 10, steps = 19, horizon = 5, nsim = 100, runs = 1000,
                                seed = NULL, ...) {
  check_experiment(training, test, steps)
  check_count(training, "training")
  check_count(horizon, "horizon", 1, size_limits[["periods"]] - 1 - steps)
  plan <- list(
    settings = method_settings(methods, ...), steps = steps, horizon = horizon,
    nsim = check_count(nsim, "nsim", 1, 1e6), runs = check_count(runs, "runs", 1, 1e6)
  )
  keys <- expand.grid(
    approach = c("truth", rev(names(plan$settings)), "constant", "time series", "proportional", "random"),
    trace = training + seq_len(test), KEEP.OUT.ATTRS = FALSE, stringsAsFactors = FALSE
  )[2:1]
  attempts <- with_seed(seed, {
    traces <- experiment_traces(source, training, test, steps + horizon, "source")
    cases <- Map(list, trace = traces, seed = draw_seeds(length(traces)))
    plan$strength <- tune_strength(cases[seq_len(training)], plan)
    jobs <- Map(function(i, approach) c(cases[[i]], approach = approach), keys$trace, keys$approach)
    map_jobs(jobs, try_approach, plan, label = "Forecasting")
  })
  problems <- problem_table(attempts, keys)
  new_study("labm_forecast_experiment", stack_attempts(attempts, keys), problems, strength = plan$strength)
}

# The trace up to the origin, what followed, and a function that gives the mean
# forecast from some residents, always on the same random numbers.
forecast_case <- function(case, plan) {
  past <- first_steps(case$trace, plan$steps)
  model <- resolve_model(case$trace, plan$settings[[1]]$model)
  last <- plan$steps + 1
  onward <- restart_model(model, case$trace, last)
  from <- function(residents) {
    # Or an estimate's own random draws would be made inside with_seed().
    force(residents)
    runs <- with_seed(case$seed, simulate_runs(onward, plan$nsim, plan$horizon, residents, past$price[last, ], 1))
    lapply(c(price = "price", deals = "deals"), function(field) {
      take_rows(Reduce(`+`, lapply(runs, `[[`, field)), -1) / plan$nsim
    })
  }
  list(
    past = past, model = model, from = from, expected = from(past$residents[last, , ]),
    future = lapply(case$trace[c("price", "deals")], take_rows, last + seq_len(plan$horizon))
  )
}

forecast_error <- function(forecast, target) {
  rmse <- function(field) sqrt(mean((forecast[[field]] - target[[field]])^2, na.rm = TRUE))
  rmse("price") + rmse("deals")
}

try_approach <- function(job, plan) {
  attempt({
    case <- forecast_case(job, plan)
    forecast <- if (job$approach == "constant") {
      lapply(case$past[c("price", "deals")], naive_forecast, plan$horizon, 1)
    } else {
      case$from(estimate_state(job$approach, case, plan))
    }
    data.frame(
      measure = c("authors", "realised"),
      error = c(forecast_error(forecast, case$expected), forecast_error(forecast, case$future))
    )
  })
}

estimate_state <- function(approach, case, plan) {
  last <- plan$steps + 1
  switch(approach,
    truth = case$past$residents[last, , ],
    random = random_state(case$model),
    proportional = proportional_state(case$model, case$past$price[last, ], plan$strength),
    "time series" = {
      runs <- simulate_runs(case$model, plan$runs, plan$steps, NULL, case$past$price[1, ], 1)
      runs[[which.min(vapply(runs, forecast_error, 0, case$past))]]$residents[last, , ]
    },
    fit_trace(case$past, plan$settings[[approach]])$residents[last, , ]
  )
}

random_state <- function(model) {
  homes <- by_location(model$homes, "homes", location_names(model))
  draws <- stats::rgamma(length(homes) * length(model$shares), rep(model$shares, each = length(homes)))
  draws <- matrix(pmax(draws, 1e-200), length(homes))
  homes * draws / rowSums(draws)
}

proportional_state <- function(model, price, strength) {
  homes <- by_location(model$homes, "homes", location_names(model))
  rank <- rank(schedule_rows(model, "incomes", 1))
  tilt <- strength * outer(price / mean(price) - 1, 2 * (rank - mean(rank)) / max(1, length(rank) - 1))
  counts <- vapply(seq_along(homes), function(x) {
    size <- min(ceiling(homes[x]), 1e9)
    homes[x] / size * c(stats::rmultinom(1, size, exp(tilt[x, ] - max(tilt[x, ]))))
  }, rank)
  t(matrix(counts, length(rank)))
}

tune_strength <- function(cases, plan) {
  strengths <- seq(0, 20, by = 0.5)
  errors <- lapply(cases, function(job) {
    attempt({
      case <- forecast_case(job, plan)
      vapply(strengths, function(strength) {
        state <- proportional_state(case$model, case$past$price[plan$steps + 1, ], strength)
        forecast_error(case$from(state), case$expected)
      }, 0)
    })
  })
  failed <- problem_table(errors, data.frame(trace = seq_along(cases)))
  if (nrow(failed) > 0) {
    warn_labm("training", "Training trace %s could not be used: %s", failed$trace[1], failed$message[1])
  }
  strengths[which.min(rowMeans(do.call(cbind, lapply(errors, `[[`, "value"))))]
}

#' @export
summary.labm_forecast_experiment <- function(object, ...) {
  mean_table(object$results, "approach", "measure", "error")
}

#' @export
print.labm_forecast_experiment <- function(x, ...) {
  cat("<labm forecasting experiment>\nMean error over the test traces, by each measure:\n")
  print_rows(summary(x))
  print_problems(x$problems)
  invisible(x)
}
