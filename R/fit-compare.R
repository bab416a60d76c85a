#' Compare hypotheses about one trace
#'
#' Scores fits of the same data by their expected log predictive density (`elpd`), and by their log marginal likelihood
#' (`evidence`). Higher is better. A difference in `elpd` of under about two standard errors is weak evidence. The
#' `evidence` of two models differs by their log Bayes factor, so it also judges their priors. Fits by `"em"` or
#' `"simulation"` have neither score: compare those with [labm_backtest()].
#'
#' `elpd` is the WAIC (Watanabe 2010) of one-step predictions, none of which uses its own period's data. A housing
#' fit's are of each location, and it has no `evidence`.
#'
#' @section What is integrated out:
#' An [agent_model()]'s parameters are the continuous draws of its `start`, but for the first values of hidden states,
#' and for random effects. Those are draws of several values that share a drawn scale or shape, and draws of over 20
#' values, unless they are coefficients, as in `X %*% b`. All but the parameters is integrated out:
#'
#' | What is hidden | How | `elpd` |
#' |---|---|---|
#' | states of agents who never meet, or one count for each group | the forward algorithm | WAIC |
#' | up to three effects for each agent | adaptive Gauss-Hermite quadrature | WAIC, or DIC if that is dear |
#' | states of agents who meet, and are each seen | a particle filter that is guided agent by agent | DIC |
#' | a few values at each step | the bootstrap particle filter | WAIC |
#' | counts that this cannot follow | the twisted particle filter | DIC |
#' | up to 600 continuous values | importance sampling from the Laplace approximation | DIC |
#' | large counts | the fit's own approximation, with a message | as it allows |
#'
#' Where a method gives no one-step predictions, the deviance information criterion (DIC) estimates the same quantity,
#' with the variance of the log-likelihood as its penalty (Gelman et al. 2013). Filters run twice, so that their noise
#' is not taken for that variance. The `evidence` is by importance sampling.
#'
#' `loo::loo()` leaves out one agent at a time where agents are independent given the parameters, and otherwise the
#' prediction of one step.
#'
#' @param ... Two or more fits from [fit_labm()], preferably named. For `loo()`, arguments of [loo::loo()].
#' @param x A fit of an [agent_model()].
#'
#' @return A data frame, best fit first, with `model`, `elpd`, its `difference` from the best, that difference's
#'   `std_error`, and the `evidence`. `elpd_mcse` and `evidence_mcse` are Monte Carlo errors. If they could change the
#'   order, there is a warning of class `labm_warning_comparison`.
#' @references Gelman, A. et al. (2013). *Bayesian Data Analysis*, third edition, section 7.2.
#'
#'   Rimella, L., Jewell, C. and Fearnhead, P. (2023). Approximating optimal SMC proposal distributions in
#'   individual-based epidemic models. *Statistica Sinica*.
#'
#'   Watanabe, S. (2010). Asymptotic equivalence of Bayes cross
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
    check_scored(check_fit(fits[[i]], labels[i]), labels[i])
    if (!identical(observations(fits[[i]])$data, observations(fits[[1]])$data)) {
      stop_argument("`%s` and `%s` are fits of different data.", labels[1], labels[i])
    }
  }
  scores <- lapply(unname(fits), fit_scores, c("elpd", "evidence"))
  column <- function(score, part) vapply(scores, function(own) own[[score]][[part]], 0)
  elpd <- column("elpd", "value")
  if (anyNA(elpd)) stop_unscored(labels[is.na(elpd)][1], "no filter can follow its hidden states")
  table <- data.frame(
    model = labels, elpd = elpd, difference = elpd - max(elpd),
    std_error = vapply(scores, function(own) difference_error(own$elpd, scores[[which.max(elpd)]]$elpd), 0),
    elpd_mcse = column("elpd", "error"), evidence = column("evidence", "value"),
    evidence_mcse = column("evidence", "error")
  )
  for (score in c("elpd", "evidence")) warn_if_close(table, score)
  `rownames<-`(table[order(-elpd), ], NULL)
}

check_scored <- function(fit, label) {
  check_bayes(fit, "predictive score")
  if (!method_of(fit)$has_likelihood) stop_unscored(label, "a fit by simulation has no likelihood")
}

stop_unscored <- function(label, reason) {
  stop_labm(
    "model", "`%s` has no predictive score, since %s.", label, reason,
    remedy = "Compare the models by their forecasts, with labm_backtest()."
  )
}

# From whichever the two scores have more of: agents, or steps.
difference_error <- function(one, other) {
  gaps <- diff(c(0, stats::na.omit(one$running - other$running)))
  if (length(one$units) == length(other$units) && length(one$units) > length(gaps)) {
    gaps <- one$units - other$units
  }
  if (all(gaps == 0)) 0 else sqrt(length(gaps)) * stats::sd(gaps)
}

warn_if_close <- function(table, score) {
  table <- table[order(-table[[score]], na.last = NA), ]
  errors <- table[[paste0(score, "_mcse")]]
  close <- which(-diff(table[[score]]) < 2 * sqrt(errors[-1]^2 + errors[-length(errors)]^2))
  if (length(close) > 0) {
    warn_labm(
      "comparison", "Monte Carlo error could change the order of `%s` and `%s` by `%s`.", table$model[close[1]],
      table$model[close[1] + 1], score,
      remedy = "Take them as tied, or compare their forecasts with labm_backtest()."
    )
  }
}

#' @rdname labm_compare
#' @exportS3Method loo::loo
loo.labm_fit <- function(x, ...) { # nolint: object_name_linter.
  check_scored(check_fit(x, "x"), "x")
  terms <- pointwise_loglik(x)
  if (is.null(terms)) {
    stop_labm(
      "model", "No agent, place or step can be left out of `x`, since hidden states tie them all together.",
      remedy = "Use labm_compare() or labm_backtest()."
    )
  }
  efficiency <- loo::relative_eff(exp(t(t(terms) - apply(terms, 2, max))), rep(1, nrow(terms)))
  loo::loo(terms, r_eff = replace(efficiency, !is.finite(efficiency), 1), ...)
}
