# What each kind of model offers to fits, forecasts and studies. A kind keeps its methods
# in its own room.

# What methods are chosen by: a model itself, or the model that a result holds.
kind_of <- function(x) if (inherits(x, c("labm_model", "labm_agent_model"))) x else x[["model"]]

check_any_model <- function(model, arg = "model") UseMethod("check_any_model")

#' @export
check_any_model.default <- function(model, arg = "model") {
  check_class(model, arg, "labm_model", "labm_model(), auction_model(), suggest_model() or agent_model()")
}

check_any_trace <- function(trace, arg = "trace") UseMethod("check_any_trace")

#' @export
check_any_trace.default <- function(trace, arg = "trace") check_trace(trace, arg)

# The `trace` and the `model` as an agent model reads them.
for_agents <- function(trace, model) UseMethod("for_agents")

# A fit's `settings` made whole, with the `trace` as the model reads it.
settle_fit <- function(settings, trace) UseMethod("settle_fit", kind_of(settings))

# The fields that the estimator gives to a fit.
run_fit <- function(model, trace, settings, start) UseMethod("run_fit", kind_of(model))

# The same for the settings of `each` of several traces, which have the draws that are `shared` in common.
run_shared <- function(each, shared) UseMethod("run_shared", kind_of(each[[1]]))

is_point_estimate <- function(x) identical(x[["method"]], "em")

is_sound <- function(fit) UseMethod("is_sound", kind_of(fit))

refit_model <- function(fit, trace) UseMethod("refit_model", kind_of(fit))

# An object that an earlier release stored, as this one would have made it: see R/fit-migrate.R.
migrate <- function(x) if (isTRUE(x[["format"]] < format_version)) UseMethod("migrate") else x

# The `mean` and `intervals` of every field through the data.
follow_fit <- function(fit, level, threads) UseMethod("follow_fit", kind_of(fit))

# Draw x coefficient, or with `all` every draw that the posterior package is given.
fit_draws <- function(fit, all = FALSE) UseMethod("fit_draws", kind_of(fit))

# The `observed` data and their `predicted` values in one shape; the `data` in a form that is identical for two fits of
# the same; and functions for their `table()`, with the observed values as `estimate`, and for their `count()`.
observations <- function(fit) UseMethod("observations", kind_of(fit))

# The degrees of freedom as `df`, and those that are `wanted` of "loglik", "elpd" and "evidence". Each has a `value` and
# its Monte Carlo `error`. The second has terms too: a `running` total, and perhaps those of independent `units`.
# `score` names the kind of elpd.
fit_scores <- function(fit, wanted) UseMethod("fit_scores", kind_of(fit))

# The same for fits that share draws, as a whole.
shared_scores <- function(fits, wanted) UseMethod("shared_scores", kind_of(fits[[1]]))

# Why a fit can have no likelihood, or NULL.
scoring_obstacle <- function(fit) UseMethod("scoring_obstacle", kind_of(fit))

#' @export
scoring_obstacle.default <- function(fit) NULL

# Draw x unit: log-likelihoods that can each be left out, or NULL. The attribute `unit` is the first of `by` that can.
pointwise_loglik <- function(fit, by) UseMethod("pointwise_loglik", kind_of(fit))

#' @export
pointwise_loglik.default <- function(fit, by) NULL

# For each observed variable, whether the model gives it "a density" or "a probability".
data_measures <- function(fit) UseMethod("data_measures", kind_of(fit))

#' @export
data_measures.default <- function(fit) NULL

# The scores of fits of independent data, as those of one.
added_scores <- function(scores) {
  parts <- lapply(stats::setNames(nm = intersect(c("loglik", "elpd", "evidence"), names(scores[[1]]))), function(name) {
    field <- function(part) lapply(scores, function(own) own[[name]][[part]])
    list(
      value = sum(unlist(field("value"))), error = sqrt(sum(unlist(field("error"))^2)), units = unlist(field("units")),
      running = cumsum(unlist(lapply(field("running"), function(running) diff(c(0, running)))))
    )
  })
  c(parts, list(df = sum(vapply(scores, `[[`, 0, "df")), score = scores[[1]]$score))
}

fit_sizes <- function(fit) UseMethod("fit_sizes", kind_of(fit))

# What summary() holds besides the coefficients.
fit_details <- function(fit, level) UseMethod("fit_details", kind_of(fit))

#' @export
fit_details.default <- function(fit, level) NULL

# What print() shows under a fit's heading.
print_estimates <- function(fit) UseMethod("print_estimates", kind_of(fit))

#' @export
print_estimates.default <- function(fit) {
  estimates <- coef(fit)
  estimates <- estimates[headline_terms(names(estimates))]
  if (length(estimates) > 0) {
    print_rows(data.frame(term = names(estimates), estimate = number_text(zapsmall(estimates, 12), 3)), 15)
  }
}

# For a fit or a forecast.
result_table <- function(x, intervals) UseMethod("result_table", kind_of(x))
extent_text <- function(x) UseMethod("extent_text", kind_of(x))
score_result <- function(x, truth) UseMethod("score_result", kind_of(x))

# The changed `model`, and the names of what is `changed`.
fit_scenario <- function(fit, model, horizon) UseMethod("fit_scenario", kind_of(fit))

# The little of a fit that a forecast needs in order to be made again.
forecast_origin <- function(fit) UseMethod("forecast_origin", kind_of(fit))

# A forecast's runs, as functions:
# * `summary(level)`: the `mean` and the `intervals` of every field;
# * `members(names)`: for each of these fields, a cell x member matrix, with time running fastest. A run that failed
#   is NA. If `classes` has a field, its cells are the means of classes, and that says which each element is in.
#   Members that are `paired` with another run's may leave out noise that no effect should have.
#   An ensemble that `is_held` has made all its members already.
forecast_ensemble <- function(recipe, threads) UseMethod("forecast_ensemble", kind_of(recipe$origin))

# The number of steps before the time that a user gave as `from`.
steps_before <- function(fit, from) UseMethod("steps_before", kind_of(fit))

# For each of these fields, a cell x draw matrix of its posterior paths.
path_draws <- function(fit, names, threads) UseMethod("path_draws", kind_of(fit))

# Traces of new runs, each from a draw of the start.
replicate_fit <- function(fit, count, threads) UseMethod("replicate_fit", kind_of(fit))

# The fields that change with time, of a result or of one side of its intervals.
timed_fields <- function(x) {
  if (is.null(x[["price"]])) Filter(is.numeric, x[["steps"]]) else x[intersect(result_fields, names(x))]
}

# The steps of data that a forecast goes on from.
origin_step <- function(fit) fit[["from"]] %||% ((nrow(fit$trace$price) %||% (step_count(fit$trace) + 1)) - 1)

# The `table` of what is observed, and what print() shows: `when`, and its `rows()`.
forecast_view <- function(x) UseMethod("forecast_view", kind_of(x))

check_fit <- function(fit, arg = "fit") {
  check_class(fit, arg, "labm_fit", "fit_labm()")
  check_any_trace(fit$trace, paste0(arg, "$trace"))
  check_any_model(fit$model, paste0(arg, "$model"))
  if (!rlang::is_string(fit[["method"]]) || !isTRUE(is_sound(fit))) {
    stop_argument("The parts of `%s` do not match each other.", arg, remedy = "Fit it again.")
  }
  invisible(migrate(fit))
}
