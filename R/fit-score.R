#' Score estimates against the truth
#'
#' Compares each field over all the times, locations and classes that both
#' sides have. The first row's price, deals, buyers and inventory are given
#' rather than estimated, so a fit is not scored on them.
#'
#' @param fit A fit or a forecast.
#' @param truth A trace, usually a simulated one. By default the fit's own.
#'
#' @return A data frame with a row for each field that `truth` has: `variable`,
#'   `correlation` (Pearson's), `r_squared` (one minus the squared error over the
#'   truth's variance, so it can be negative) and `rmse`. The first two are `NA`
#'   where a field is constant. For an [agent_model()], `block` says whether a row is
#'   of the `"start"` or the `"steps"`, and an observed variable is scored by its
#'   [fitted()] values.
#' @examples
#' trace <- simulate(labm_model(), seed = 1)
#' labm_score(fit_labm(trace, seed = 1), trace)
#' @export
labm_score <- function(fit, truth = fit$trace) {
  check_class(fit, "fit", c("labm_fit", "labm_forecast"), "fit_labm() or predict()")
  if (is_agent_model(fit$model)) {
    return(score_agents(fit, truth))
  }
  check_trace(truth, "truth")
  times <- intersect(rownames(fit$price), rownames(truth$price))
  if (length(times) == 0 || !identical(colnames(fit$price), colnames(truth$price))) {
    stop_argument("`truth` must have the locations of `fit` and some of its times.")
  }
  given <- if (inherits(fit, "labm_fit")) rownames(fit$price)[1]
  fields <- c("residents", "buyers", "deals", "price", "inventory")
  stack_rows(lapply(fields[lengths(truth[fields]) > 0], function(field) {
    rows <- if (field == "residents") times else setdiff(times, given)
    if (!identical(dim(fit[[field]])[-1], dim(truth[[field]])[-1])) {
      stop_argument("`truth` and `fit` must have the same number of classes.")
    }
    data.frame(variable = field, agreement(take_rows(fit[[field]], rows), take_rows(truth[[field]], rows)))
  }))
}

score_agents <- function(fit, truth) {
  truth <- if (is_agent_trace(truth)) check_agent_trace(truth, "truth") else as_agent_trace(truth, fit$model)
  origin <- fit$origin %||% 0
  rows <- seq_len(max(0, min(step_count(fit), step_count(truth) - origin)))
  score <- function(name, block) {
    pair <- list(fit[[block]][[name]], truth[[block]][[name]])
    if (block == "steps") {
      pair <- list(take_steps(fit$predicted[[name]] %||% pair[[1]], rows), take_steps(pair[[2]], origin + rows))
    }
    if (length(pair[[1]]) != length(pair[[2]])) {
      stop_argument("`%s` has different sizes in `truth` and `fit`.", name)
    }
    data.frame(variable = name, block = block, agreement(c(pair[[1]]), c(pair[[2]])))
  }
  shared <- function(block) intersect(names(fit[[block]]), names(truth[[block]]))
  if (length(rows) == 0 || length(c(shared("steps"), shared("start"))) == 0) {
    stop_argument("`truth` must have some of the variables and steps of `fit`.")
  }
  drawn <- if (origin == 0) setdiff(shared("start"), names(fixed_variables(fit$model)))
  stack_rows(c(lapply(shared("steps"), score, "steps"), lapply(drawn, score, "start")))
}
