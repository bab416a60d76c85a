#' Can the data find the truth? A recovery experiment
#'
#' Simulates traces, hides their residents and buyers, fits them, and scores the
#' estimates against the truth. The paper tunes on 10 training traces and reports
#' 10 test traces. Here both sets are fitted with the same settings, and the
#' summary and plots show the test set. As in the authors' code, the EM fits
#' auction traces with a `bid_exponent` of 0.5, unless you pass a `model`.
#'
#' @section Your own model:
#' For one [agent_model()], this says whether so much data could find its parameters. It draws
#' `test` truths from the priors, 30 by default, and fits each by the method that labm chooses.
#' `results` then has each parameter's truth, estimate and 90% interval. `summary()` gives the error
#' over that of guessing the prior's mean, the coverage and a verdict.
#'
#' @param gaps For your own model: a trace whose length and missing values the simulated data get.
#' @param models Named list of models to simulate from, or one model. In place of
#'   a model, give a list of `training + test` traces with their truth.
#' @param methods Character vector of `"em"`, `"bayes"` or both, or for your own model any of [fit_labm()]'s.
#' @param training,test Integers: the numbers of traces in each set.
#' @param steps Integer: the steps of each trace that are fitted.
#' @inheritParams simulate.labm_model
#' @param ... Other arguments of [fit_labm()], such as `model` or `control`.
#'
#' @return A list of class `labm_recovery`. `results`, which `as.data.frame()`
#'   returns, has the [labm_score()] of each source, trace and method. `summary()`
#'   gives the test set's mean correlations. `median_fits` holds, for each source
#'   and method, the test fit with the median correlation of residents.
#'   `problems` lists the fits that failed or warned; the others are kept.
#' @seealso [labm_plots], `vignette("paper")`
#' @inherit labm-package references
#' @examples
#' result <- recovery_experiment(auction_model(), "bayes", training = 0, test = 3, seed = 1)
#' result
#' plot(result)
#' @export
recovery_experiment <- function(models = list(
                                  auction = auction_model(),
                                  learnable = labm_model(bid_exponent = 0.5)
                                ),
                                methods = c("em", "bayes"), training = 10, test = 10,
                                steps = 19, seed = NULL, ..., gaps = NULL) {
  if (is_agent_model(models)) {
    count <- if (missing(test)) 30 else check_count(test, "test", 2, 1e5)
    count <- count + if (missing(training)) 0 else check_count(training, "training", 0, 1e5)
    steps <- if (missing(steps) && !is.null(gaps)) step_count(check_agent_trace(gaps, "gaps")) else steps
    return(with_seed(seed, recover_agents(models, if (!missing(methods)) methods, count, steps, gaps, ...)))
  }
  if (!is.null(gaps)) {
    stop_argument("`gaps` is for one model from agent_model().")
  }
  check_experiment(training, test, steps)
  settings <- method_settings(methods, ...)
  models <- name_sources(models)
  keys <- expand.grid(
    method = names(settings), trace = seq_len(training + test), source = names(models),
    KEEP.OUT.ATTRS = FALSE, stringsAsFactors = FALSE
  )[3:1]
  keys$set <- ifelse(keys$trace <= training, "training", "test")
  attempts <- with_seed(seed, {
    traces <- lapply(models, experiment_traces, training, test, steps, "models")
    jobs <- lapply(seq_len(nrow(keys)), function(i) {
      list(trace = traces[[keys$source[i]]][[keys$trace[i]]], settings = settings[[keys$method[i]]])
    })
    map_jobs(jobs, recover_trace, steps, label = "Recovering")
  })
  problems <- problem_table(attempts, keys)
  new_study(
    "labm_recovery", stack_attempts(attempts, keys, function(value) value$score), problems,
    median_fits = median_fits(attempts, keys)
  )
}

name_sources <- function(models) {
  if (!is.list(models) || length(models) == 0) {
    stop_argument("`models` must be a model or a named list of them, not %s.", describe(models))
  }
  if (is.object(models) || inherits(models[[1]], "labm_trace")) {
    name <- if (is_auction(models)) "auction" else if (inherits(models, "labm_model")) "learnable" else "given"
    return(stats::setNames(list(models), name))
  }
  check_names(rlang::names2(models), "models")
  models
}

recover_trace <- function(job, steps) {
  attempt({
    fit <- fit_as_published(job$trace, steps, job$settings)
    list(fit = fit, score = labm_score(fit))
  })
}

median_fits <- function(attempts, keys) {
  quality <- vapply(attempts, function(x) x$value$score$correlation[1] %||% NA_real_, 0)
  lapply(split(seq_along(attempts), keys$source)[unique(keys$source)], function(rows) {
    lapply(split(rows, keys$method[rows]), function(rows) {
      rows <- rows[keys$set[rows] == "test" & !is.na(quality[rows])]
      if (length(rows) > 0) attempts[[rows[order(quality[rows])][ceiling(length(rows) / 2)]]]$value$fit
    })
  })
}

test_results <- function(x) x$results[x$results$set == "test" & x$results$variable != "inventory", ]

#' @export
summary.labm_recovery <- function(object, ...) {
  mean_table(test_results(object), c("source", "method"), "variable", "correlation")
}

#' @export
print.labm_recovery <- function(x, ...) {
  cat("<labm recovery experiment>\nMean correlation with the truth, over the test traces:\n")
  print_rows(summary(x))
  print_problems(x$problems)
  invisible(x)
}
