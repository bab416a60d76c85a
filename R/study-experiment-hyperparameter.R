#' The paper's search over the EM's hyperparameters
#'
#' Fits the training traces by the EM with every pair of `candidates` and
#' `sigma_deals`. A trace's fits all have the same random starts. Auction
#' traces are fitted with a `bid_exponent` of 0.5, unless you pass a `model`. For the
#' estimate's path over steps and epochs, use `plot(fit, type = "history")`.
#'
#' @inheritParams forecast_experiment
#' @param source A model to simulate from, or a list of `training` traces with
#'   their truth.
#' @param candidates Integer vector, and
#' @param sigma_deals numeric vector: the values to try; see [labm_control()].
#' @param training Integer: the number of traces.
#'
#' @return A list of class `labm_hyperparameters`. `results`, which
#'   `as.data.frame()` returns, has the [labm_score()] of the residents for each
#'   setting and trace, and `summary()` gives the mean correlations. `problems`
#'   lists the fits that failed.
#' @seealso [labm_plots], `vignette("paper")`
#' @inherit labm-package references
#' @examples
#' result <- hyperparameter_experiment(
#'   candidates = c(16, 64), sigma_deals = c(1, 100), training = 2,
#'   control = labm_control(restarts = 2), seed = 1
#' )
#' plot(result)
#' @export
hyperparameter_experiment <- function(source = auction_model(), candidates = c(16, 64, 256),
                                      sigma_deals = c(0.01, 1, 100), training = 10, steps = 19,
                                      seed = NULL, ...) {
  check_count(training, "training")
  check_experiment(training, 1, steps)
  check_numbers(candidates, "candidates", 1, 1e6, whole = TRUE)
  check_numbers(sigma_deals, "sigma_deals", 1e-12)
  settings <- fit_settings(method = "em", ...)
  keys <- expand.grid(
    trace = seq_len(training), sigma_deals = unique(sigma_deals), candidates = unique(candidates),
    KEEP.OUT.ATTRS = FALSE
  )[3:1]
  attempts <- with_seed(seed, {
    traces <- experiment_traces(source, training, 0, steps, "source")
    seeds <- draw_seeds(training)
    jobs <- lapply(seq_len(nrow(keys)), function(i) {
      tried <- utils::modifyList(settings, list(control = as.list(keys[i, 1:2])))
      list(trace = traces[[keys$trace[i]]], settings = tried, seed = seeds[keys$trace[i]])
    })
    map_jobs(jobs, score_setting, steps, label = "Searching")
  })
  problems <- problem_table(attempts, keys)
  new_study("labm_hyperparameters", stack_attempts(attempts, keys), problems)
}

score_setting <- function(job, steps) {
  attempt(labm_score(with_seed(job$seed, fit_as_published(job$trace, steps, job$settings)))[1, ])
}

#' @export
summary.labm_hyperparameters <- function(object, ...) {
  means <- mean_table(object$results, c("candidates", "sigma_deals"), "variable", "correlation")
  stats::setNames(means, c("candidates", "sigma_deals", "correlation"))
}

#' @export
print.labm_hyperparameters <- function(x, ...) {
  cat("<labm hyperparameter experiment>\nMean correlation of the residents with the truth:\n")
  print_rows(summary(x))
  print_problems(x$problems)
  invisible(x)
}
