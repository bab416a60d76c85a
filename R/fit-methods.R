#' Methods for fits
#'
#' A fit's coefficients are its learnt parameters and each location's mean
#' income at t = 0, which is the part of the state that the data can determine.
#'
#' `logLik()` is the likelihood that the method itself uses, at the estimates,
#' and its degrees of freedom count the coefficients. It can compare fits of one
#' method; [labm_compare()] is the better tool.
#'
#' @param object,x A fit from [fit_labm()].
#' @param parm Character or integer vector: which coefficients. All by default.
#' @param level Number under 1: the probability of an interval.
#' @param ... Ignored.
#'
#' @return
#' * `coef()`: a named vector. `confint()`: a matrix of central credible
#'   intervals, which an EM fit does not have.
#' * `fitted()`, `residuals()`: time x location x variable arrays of one-step
#'   predictions of price and deals, and of the data minus them.
#' * `nobs()`: the number of prices and deals that count in the likelihood.
#' * `tidy()`: a row per coefficient, with R-hat and effective sample sizes.
#'   `glance()`: one row for the fit. `augment()`: a row per observation.
#' * `posterior::as_draws()`: a `draws_array` of the coefficients and the initial
#'   residents.
#' @examples
#' fit <- fit_labm(simulate(labm_model(), seed = 1), seed = 1)
#' confint(fit, "bid_exponent")
#' tidy(fit)
#' glance(fit)
#' head(augment(fit))
#' @name labm_fit
NULL

# The mean income of each row and location of a row x location x class array.
mean_income <- function(residents, incomes) {
  weights <- incomes[rep_len(seq_len(nrow(incomes)), nrow(residents)), , drop = FALSE]
  total <- 0
  for (k in seq_len(ncol(weights))) {
    total <- total + residents[, , k] * weights[, k]
  }
  total / rowSums(residents, dims = 2)
}

# A row for each draw, or one row for the EM.
coefficient_draws <- function(fit) {
  initial <- fit$draws$residents %||% take_rows(fit$residents, 1)
  incomes <- mean_income(initial, schedule_rows(fit$model, "incomes", 1))
  dimnames(incomes) <- list(NULL, sprintf("mean_income[%s]", location_names(fit$model)))
  cbind(fit$draws$parameters, incomes)
}

check_bayes <- function(fit, what) {
  if (fit$method != "bayes") {
    stop_argument(
      "An EM fit is a single point, so it has no %s.", what,
      remedy = "Fit with method = \"bayes\"."
    )
  }
}

#' @rdname labm_fit
#' @export
coef.labm_fit <- function(object, ...) colMeans(coefficient_draws(object))

#' @rdname labm_fit
#' @export
confint.labm_fit <- function(object, parm, level = 0.95, ...) {
  check_bayes(object, "intervals")
  check_level(level)
  draws <- coefficient_draws(object)
  if (!missing(parm)) {
    draws <- draws[, pick_positions(parm, "parm", colnames(draws)), drop = FALSE]
  }
  tails <- c(1 - level, 1 + level) / 2
  bounds <- t(apply(draws, 2, stats::quantile, tails))
  colnames(bounds) <- paste(signif(100 * tails, 4), "%")
  bounds
}

stack_observables <- function(x) {
  labels <- c(dimnames(x$price), list(variable = c("price", "deals")))
  array(c(x$price, x$deals), unname(lengths(labels)), labels)
}

#' @rdname labm_fit
#' @export
fitted.labm_fit <- function(object, ...) {
  predictions <- stack_observables(object)
  predictions[1, , ] <- NA
  predictions
}

#' @rdname labm_fit
#' @export
residuals.labm_fit <- function(object, ...) stack_observables(object$trace) - fitted(object)

#' @rdname labm_fit
#' @export
logLik.labm_fit <- function(object, ...) {
  terms <- labm_loglik(object)$loglik
  structure(sum(terms), df = length(coef(object)), nobs = length(terms), class = "logLik")
}

#' @rdname labm_fit
#' @export
nobs.labm_fit <- function(object, ...) attr(logLik(object), "nobs")

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' @rdname labm_fit
#' @export
tidy.labm_fit <- function(x, level = 0.9, ...) {
  draws <- coefficient_draws(x)
  bounds <- if (x$method == "bayes") confint(x, level = level) else cbind(NA_real_, NA_real_)
  unmeasured <- list(rhat = NA_real_, ess_bulk = NA_real_, ess_tail = NA_real_)
  data.frame(
    term = colnames(draws), estimate = colMeans(draws), std.error = apply(draws, 2, stats::sd),
    conf.low = bounds[, 1], conf.high = bounds[, 2], x$diagnostics$table[-1] %||% unmeasured,
    row.names = NULL
  )
}

#' @rdname labm_fit
#' @export
glance.labm_fit <- function(x, ...) {
  loglik <- logLik(x)
  table <- x$diagnostics$table
  data.frame(
    method = x$method, algorithm = x$algorithm, locations = ncol(x$price),
    classes = length(x$model$shares), steps = nrow(x$price) - 1L, nobs = attr(loglik, "nobs"),
    logLik = as.numeric(loglik), elpd = if (x$method == "bayes") sum(x$elpd) else NA_real_,
    max_rhat = if (is.null(table)) NA_real_ else max(table$rhat, na.rm = TRUE),
    min_ess = if (is.null(table)) NA_real_ else min(table$ess_bulk, na.rm = TRUE)
  )
}

#' @rdname labm_fit
#' @export
augment.labm_fit <- function(x, ...) {
  table <- field_table(x$trace, c("price", "deals"))
  data.frame(
    table[c("variable", "time", "location")],
    observed = table$estimate, .fitted = c(fitted(x)), .resid = c(residuals(x))
  )
}

#' @rdname labm_fit
#' @exportS3Method posterior::as_draws
as_draws.labm_fit <- function(x, ...) { # nolint: object_name_linter.
  check_bayes(x, "draws")
  coefficients <- coefficient_draws(x)
  cells <- outer(location_names(x$model), class_names(x$model), paste, sep = ",")
  variables <- c(colnames(coefficients), sprintf("residents[%s]", cells))
  size <- c(nrow(coefficients) / x$draws$chains, x$draws$chains, length(variables))
  posterior::as_draws_array(array(c(coefficients, x$draws$residents), size, list(NULL, NULL, variables)))
}
