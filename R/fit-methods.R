#' Methods for fits
#'
#' A housing fit's coefficients are its learnt parameters and each location's mean
#' budget at t = 0, named `mean_income[location]`. For an [agent_model()] they are the
#' variables of `start` that depend on a draw, up to 5,000 numbers, but for those of agents who are counted.
#'
#' For an `agent_model()`, `logLik()` is the maximum over the parameters, within the range of their priors. A parameter
#' is a continuous draw of `start` with a fixed prior, whatever its length. Hidden states, their first values and random
#' effects are integrated out. Random effects are draws of several values whose prior rests on another draw. `df` counts
#' the parameters, and the attribute `mcse` is the Monte Carlo error. So `AIC()` and `BIC()` agree with those of
#' `glm()`, and of lme4 and msm. It is `NA` for over 40 parameters under a particle filter. An EM fit's is at its own
#' point. A housing fit's is at the draw of highest posterior density, since posterior means can lie off a curved ridge,
#' and its `df` counts the coefficients.
#'
#' `logLik()`, `AIC()`, `BIC()` and `nobs()` also take the whole list of fits of several traces. A shared parameter
#' counts once, and a trace's own draw that rests on a shared one is a random effect.
#'
#' @param object,x A fit from [fit_labm()], or where it says so a list of them.
#' @param parm Character or integer vector: which coefficients. All by default.
#' @param level,conf.level Number under 1: the probability of an interval. The second
#'   is the name that broom uses.
#' @param conf.int Logical. Should the table have intervals?
#' @param ... Must be empty. To predict other data, use `update(x, trace = )`.
#'
#' @return
#' * `summary()`: one screen on what the fit found and what that rests on. Its
#'   `coefficients` and, for housing, `incomes` and `residents` have every row.
#' * `coef()`: a named vector. `confint()`: a matrix of central credible
#'   intervals, and `vcov()`: the posterior covariance. An EM fit has neither.
#' * `fitted()`, `residuals()`: predictions of the data, and the data minus them. For
#'   housing they are time x location x variable arrays of one-step predictions. For
#'   an `agent_model()` they are the means of data drawn afresh from the posterior.
#' * `nobs()`: the number of values that count in the likelihood.
#' * `tidy()`: a row per coefficient, with R-hat and effective sample sizes.
#'   `glance()`: one row for the fit, with the `elpd` of [labm_compare()]. A fit by simulation has its scores there
#'   only if a filter made its paths, since otherwise they are slow.
#'   `augment()`: a row per observation. Named agents and elements keep their `name`.
#' @seealso [labm_draws]
#' @examples
#' fit <- fit_labm(simulate(labm_model(), seed = 1), seed = 1)
#' confint(fit, "bid_exponent")
#' tidy(fit)
#' glance(fit)
#' head(augment(fit))
#' @name labm_fit
NULL

check_bayes <- function(fit, what) {
  if (is_point_estimate(fit)) {
    stop_argument(
      "An EM fit is a single point, so it has no %s.", what,
      remedy = "Fit with method = \"bayes\"."
    )
  }
}

#' @rdname labm_fit
#' @export
coef.labm_fit <- function(object, ...) {
  check_no_dots(...)
  colMeans(fit_draws(check_fit(object, "object")))
}

#' @rdname labm_fit
#' @export
confint.labm_fit <- function(object, parm, level = 0.95, ...) {
  check_no_dots(...)
  check_bayes(object, "intervals")
  check_level(level)
  draws <- fit_draws(check_fit(object, "object"))
  if (!missing(parm)) {
    draws <- draws[, pick_positions(parm, "parm", colnames(draws)), drop = FALSE]
  }
  tails <- c(1 - level, 1 + level) / 2
  bounds <- vapply(seq_len(ncol(draws)), function(j) stats::quantile(draws[, j], tails, names = FALSE), tails)
  structure(t(bounds), dimnames = list(colnames(draws), paste(signif(100 * tails, 4), "%")))
}

#' @rdname labm_fit
#' @export
vcov.labm_fit <- function(object, ...) {
  check_no_dots(...)
  check_bayes(check_fit(object, "object"), "covariance")
  draws <- fit_draws(object)
  check_memory(2 * ncol(draws)^2, "This covariance", "Take the columns that you need from posterior::as_draws().")
  stats::cov(draws)
}

#' @rdname labm_fit
#' @export
fitted.labm_fit <- function(object, ...) {
  check_no_dots(...)
  observations(check_fit(object, "object"))$predicted
}

#' @rdname labm_fit
#' @export
residuals.labm_fit <- function(object, ...) {
  predictions <- fitted(object, ...)
  reshape_as(c(observations(object)$observed) - c(predictions), shape_of(predictions))
}

#' @rdname labm_fit
#' @export
logLik.labm_fit <- function(object, ...) {
  check_no_dots(...)
  found <- list_scores(as_fits(object, "object"), "loglik")
  structure(found$loglik$value, df = found$df, nobs = nobs(object), mcse = found$loglik$error, class = "logLik")
}

#' @rdname labm_fit
#' @export
logLik.labm_fits <- logLik.labm_fit

#' @rdname labm_fit
#' @export
nobs.labm_fit <- function(object, ...) {
  # R's own model-selection functions pass `use.fallback`.
  do.call(check_no_dots, list(...)[rlang::names2(list(...)) != "use.fallback"])
  sum(unlist(lapply(as_fits(object, "object"), function(fit) observations(fit)$count())))
}

#' @rdname labm_fit
#' @export
nobs.labm_fits <- nobs.labm_fit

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
tidy.labm_fit <- function(x, level = conf.level, ..., conf.int = TRUE, conf.level = 0.9) { # nolint: object_name_linter.
  check_no_dots(...)
  check_flag(conf.int, "conf.int")
  check_level(level)
  if (!missing(conf.level) && !identical(level, conf.level)) {
    stop_argument("`level` and `conf.level` mean the same, so give only one.")
  }
  draws <- fit_draws(check_fit(x, "x"))
  none <- rep(NA_real_, ncol(draws))
  bounds <- if (!is_point_estimate(x)) confint(x, level = level) else cbind(none, none)
  table <- data.frame(
    term = as.character(colnames(draws)), estimate = colMeans(draws),
    std.error = as.double(apply(draws, 2, stats::sd)), conf.low = bounds[, 1], conf.high = bounds[, 2],
    x$diagnostics$table[-1] %||% list(rhat = none, ess_bulk = none, ess_tail = none),
    row.names = NULL
  )
  labels <- term_labels(table$term, x)
  table$name <- if (!all(is.na(labels))) labels
  table[conf.int | !startsWith(names(table), "conf.")]
}

#' @rdname labm_fit
#' @export
glance.labm_fit <- function(x, ...) {
  check_no_dots(...)
  x <- check_fit(x, "x")
  # A filter that the fit found too slow could take minutes.
  slow <- x$method == "simulation" && is.null(x[["filter"]])
  found <- fit_scores(x, if (!slow) c("loglik", if (!is_point_estimate(x)) "elpd"))
  table <- x$diagnostics$table
  extreme <- function(f, values) if (all(is.na(values))) NA_real_ else f(values, na.rm = TRUE)
  data.frame(
    method = x$method, algorithm = x$algorithm, fit_sizes(x), nobs = nobs(x),
    logLik = found$loglik$value %||% NA_real_,
    elpd = (if (!is_point_estimate(x)) found$elpd$value) %||% NA_real_,
    score = if (is_point_estimate(x)) NA_character_ else found[["score"]] %||% NA_character_,
    max_rhat = extreme(max, table$rhat), min_ess = extreme(min, table$ess_bulk)
  )
}

#' @rdname labm_fit
#' @export
augment.labm_fit <- function(x, ...) {
  if (any(c("newdata", "data") %in% ...names())) {
    stop_argument(
      "A fit's state belongs to its own data, so `augment()` takes no `newdata` or `data`.",
      remedy = "Use augment(update(x, trace = newdata)), or predict(x)."
    )
  }
  check_no_dots(...)
  seen <- observations(check_fit(x, "x"))
  table <- seen$table()
  fitted <- c(seen$predicted)
  data.frame(
    table[names(table) %in% c("variable", "time", "location", "index")],
    observed = as.double(table$estimate), .fitted = as.double(fitted), .resid = table$estimate - fitted,
    table[names(table) == "name"]
  )
}
