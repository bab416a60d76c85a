#' Compare hypotheses about one trace
#'
#' Scores fits of the same data by their expected log predictive
#' density, estimated by the WAIC from each location's one-step predictions.
#' For an [agent_model()] the predictions are of each whole step, by a particle filter.
#' No prediction uses its own period's data. Higher is better. A difference of under about two standard errors is weak
#' evidence. Fits by `"em"` or `"simulation"` have no such score.
#'
#' @param ... Two or more fits from [fit_labm()], preferably named.
#'
#' @return A data frame, best fit first, with `model`, `elpd`, its `difference`
#'   from the best and that difference's `std_error`.
#' @references Watanabe, S. (2010). Asymptotic equivalence of Bayes cross
#'   validation and widely applicable information criterion in singular learning
#'   theory. *Journal of Machine Learning Research*, 11.
#' @examples
#' trace <- simulate(labm_model(bid_exponent = 1), seed = 1)
#' rule <- function(exponent) {
#'   model <- labm_model(bid_exponent = exponent)
#'   fit_labm(trace, model, estimate = character(), seed = 1)
#' }
#' labm_compare(richer_wins = rule(1), lottery = rule(0))
#' @export
labm_compare <- function(...) {
  fits <- list(...)
  if (length(fits) < 2) {
    stop_argument("`...` must hold at least two fits.")
  }
  labels <- names(rlang::exprs_auto_name(as.list(substitute(list(...)))[-1]))
  for (i in seq_along(fits)) {
    check_fit(fits[[i]], labels[i])
    check_bayes(fits[[i]], "predictive score")
    if (!identical(observations(fits[[i]])$data, observations(fits[[1]])$data)) {
      stop_argument("`%s` and `%s` are fits of different data.", labels[1], labels[i])
    }
  }
  terms <- do.call(cbind, lapply(fits, fit_elpd))
  if (anyNA(terms)) {
    stop_labm("model", "`%s` has no predictive score.", labels[is.na(colSums(terms))][1])
  }
  gaps <- terms - terms[, which.max(colSums(terms))]
  table <- data.frame(
    model = labels, elpd = colSums(terms), difference = colSums(gaps),
    std_error = sqrt(nrow(gaps)) * apply(gaps, 2, stats::sd), row.names = NULL
  )
  table <- table[order(-table$elpd), ]
  rownames(table) <- NULL
  table
}
