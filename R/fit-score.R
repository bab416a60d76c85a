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
  score_result(fit, truth)
}
