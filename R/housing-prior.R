#' What is known before the data
#'
#' Prices and deals show only each location's mean income, so the prior decides
#' how that mean splits into classes. In the paper's model the data choose, by default,
#' between an even start, Dirichlet(0.5), and one like the arrivals. The first price is never
#' a hint of income there. In the model of a real city the residents start as the first prices
#' imply. Any `concentration` that you give replaces both defaults.
#'
#' A learnt parameter has a normal prior centred on the model's value: on the
#' logit scale for `alpha`, `beta`, `delta` and `nu`, and on the log scale for
#' the rest. The exception is `bid_exponent`, whose prior is centred on 0, where
#' every buyer has the same chance. That is the truth whenever sellers outnumber
#' buyers, and it keeps misfit in the prices from being read as a matching rule.
#' Prices that do follow M7 overrule it.
#'
#' The model of a real city has priors of its own, which [as_agent_model()] prints. It keeps a
#' learnt `alpha`, `beta`, `delta` or `nu` under five times the model's value.
#'
#' In the paper's model, the errors' parameters have priors of their own, normal on a log or logit
#' scale with a standard deviation of 1.5, except for 0.3 for `deals_persistence`:
#'
#' | Parameter | Centre | Range |
#' |---|---|---|
#' | `price_noise` | 0.01 | above 0.0002 |
#' | `deals_noise` | 0.3 | above 0.01 |
#' | `deals_spread` | 0.03 | above 0 |
#' | `price_persistence` | 0.5 | 0 to 1 |
#' | `price_transience` | 0.5 | 0 to 1 |
#' | `deals_persistence` | 0.99 | 0 to 1 |
#' | `deals_transience` | 0.1 | -0.5 to 1 |
#'
#' @param concentration Numeric, at least 0.1: the Dirichlet parameter, one value
#'   or one per class.
#' @param residents A census of the first period, or `NULL`: a numeric location x
#'   class matrix of counts or shares, with a row of `NA` where there is none.
#' @param strength Numeric, one value or one per location: how many surveyed
#'   households the census is worth.
#' @param mean_income Numeric, one value or one per location, or `NULL`: a rough
#'   mean income of the first period's residents, in the unit of the model's
#'   `incomes`, with `NA` where there is none.
#' @param mean_income_sd Numeric, one value or one per location: the relative
#'   error of `mean_income`. 0.2 is about 20%.
#' @param parameter_sd Named numeric vector that replaces some of the prior
#'   standard deviations of learnt parameters. They are 1, except for 0.35 for
#'   `bid_exponent`.
#'
#' @return A list of class `labm_prior`, for [fit_labm()].
#' @examples
#' trace <- simulate(labm_model(), seed = 1)
#' rough <- labm_prior(mean_income = c(40, NA, NA, 55, NA), mean_income_sd = 0.3)
#' coef(fit_labm(trace, prior = rough, seed = 1))
#' @export
labm_prior <- function(concentration = 0.5, residents = NULL, strength = 100,
                       mean_income = NULL, mean_income_sd = 0.2, parameter_sd = NULL) {
  check_prior(structure(mget(names(formals())), class = "labm_prior", open = missing(concentration)))
}

check_prior <- function(prior) {
  check_class(prior, "prior", "labm_prior", "labm_prior()")
  check_numbers(prior$concentration, "concentration", 0.1, 1e5)
  check_numbers(prior$strength, "strength", 0, 1e6)
  check_numbers(prior$mean_income_sd, "mean_income_sd", 1e-4, 100)
  if (!is.null(prior$residents)) {
    census <- prior$residents
    check_numbers(if (is.data.frame(census)) as.matrix(census) else census, "residents", allow_na = TRUE)
  }
  if (!is.null(prior[["mean_income"]])) {
    check_numbers(prior[["mean_income"]], "mean_income", 1e-12, allow_na = TRUE)
  }
  if (!is.null(prior$parameter_sd)) {
    check_numbers(prior$parameter_sd, "parameter_sd", 1e-6, 10)
    check_choices(rlang::names2(prior$parameter_sd), "names(parameter_sd)", estimable)
  }
  prior
}

#' @export
print.labm_prior <- function(x, ...) {
  cat(sprintf("<labm prior: Dirichlet(%s)>\n", toString(x$concentration)))
  if (!is.null(x$residents)) {
    cat("with a census worth", value_text(x$strength), "households a location\n")
  }
  if (!is.null(x[["mean_income"]])) {
    cat("with rough mean incomes:", value_text(stats::na.omit(x[["mean_income"]])), "\n")
  }
  invisible(x)
}

prior_sd <- function(prior) {
  sd <- stats::setNames(ifelse(estimable == "bid_exponent", 0.35, 1), estimable)
  replace(sd, names(prior$parameter_sd), prior$parameter_sd)
}

# Location x class Dirichlet parameters.
prior_concentration <- function(prior, model) {
  locations <- location_names(model)
  classes <- class_names(model)
  if (!length(prior$concentration) %in% c(1, length(classes))) {
    stop_argument("`concentration` must have one value or one per class (%d).", length(classes))
  }
  base <- matrix(as.double(prior$concentration), length(locations), length(classes), byrow = TRUE)
  if (is.null(prior$residents)) {
    return(base)
  }
  census <- check_class_table(prior$residents, "residents", locations, classes)
  total <- rowSums(census)
  unusable <- !rowSums(is.na(census)) %in% c(0, length(classes)) | total %in% 0
  if (any(unusable)) {
    stop_argument(
      "The census `residents` of location %s is empty or partly missing.",
      quote_text(locations[unusable][1]),
      remedy = "Complete the row, or make all of it NA."
    )
  }
  counts <- census / total * by_location(prior$strength, "strength", locations)
  base + replace(counts, is.na(counts), 0)
}

prior_hints <- function(prior, model, unit) {
  locations <- location_names(model)
  hint <- by_location(prior[["mean_income"]] %||% NA, "mean_income", locations)
  sd <- by_location(prior$mean_income_sd, "mean_income_sd", locations)
  ends <- range(schedule_rows(model, "incomes", 1))
  outside <- which(pmax(log(ends[1] / hint), log(hint / ends[2])) > 3 * sd)[1]
  if (!is.na(outside)) {
    stop_argument(
      "`mean_income` of location %s is %s, far outside the model's incomes (%s to %s).",
      quote_text(locations[outside]), number_text(hint[outside]),
      number_text(ends[1]), number_text(ends[2]),
      remedy = "Give it in the unit of `incomes`, which are budgets for a home."
    )
  }
  list(hint = log(signif(hint / unit, 9)), hint_sd = sd)
}

is_default_prior <- function(prior) identical(c(prior), c(labm_prior()))

# Whether the user has left the start's concentration to the model and the data.
learns_start <- function(prior) isTRUE(attr(prior, "open"))
