#' The likelihood, by component and as a surface
#'
#' `labm_loglik()` gives the log-likelihood of each price and number of deals,
#' given the initial residents. `labm_loss_surface()` varies one or two entries
#' of the initial residents, and gives a slice or a heat map of the loss, which
#' is minus the log-likelihood.
#'
#' The `"paper"` likelihood has normal errors with the two sigmas of
#' [labm_control()]. As in the paper's supplement, it takes the buyers as known
#' if `x` is a trace that has them; otherwise it averages over them as the EM
#' does. The `"robust"` one is the Bayesian fit's. It takes the noise from a
#' Bayesian fit, and otherwise the centre of its prior. For a suggested model, each
#' value also bears its share of the prediction error of that period's price index or total
#' sales, which the model was told.
#'
#' @param x A fit, or a trace.
#' @param residents Numeric location x class matrix for t = 0. By default the
#'   fit's draw of highest density, or the trace's truth.
#' @param model A model. By default the fit's, or the trace's.
#' @param likelihood String: `"robust"` or `"paper"`. By default the one that a
#'   fit used, and for a trace the paper's.
#' @param steps Integer: use only this many steps. All by default.
#' @param control A [labm_control()]. By default the fit's, or the paper's values.
#' @param location One or two locations, by name or number.
#' @param class The class to vary in each location, by name or number. By default
#'   the richest.
#' @param balance The class that gives way so that the homes stay full. By
#'   default the poorest of the others.
#' @param grid Integer: the number of values of each entry.
#' @param ... Arguments of `labm_loglik()`.
#'
#' @return `labm_loglik()` returns a data frame of class `labm_loglik` with
#'   `variable`, `time`, `location` and `loglik`. Missing values, and prices
#'   without deals, have no row.
#'
#'   `labm_loss_surface()` returns a list of class `labm_loss_surface`. Its
#'   `results` has the entries `x` and `y` with the `loss`, or for one entry `x`
#'   with the `loglik` by `variable` and `location`. `reference` holds the
#'   entries' values in `residents`.
#' @examples
#' trace <- simulate(labm_model(), seed = 1)
#' -sum(labm_loglik(trace, steps = 1)$loglik)
#' plot(labm_loss_surface(trace, location = 1:2, steps = 1, grid = 21))
#' plot(labm_loss_surface(trace, location = 1, steps = 1))
#' @export
labm_loglik <- function(x, residents = NULL, model = NULL, likelihood = NULL,
                        steps = NULL, control = NULL) {
  setting <- likelihood_setting(x, residents, model, likelihood, steps, control)
  table <- observation_table(setting$trace)
  table$loglik <- evaluate_likelihood(setting)$terms
  if (!is.null(setting$fit)) {
    table$loglik <- table$loglik + hindsight_terms(setting$fit, setting$model, nrow(setting$trace$price))
  }
  table <- table[!is.na(table$loglik), ]
  table <- table[order(table$variable == "deals", match(table$location, location_names(setting$model))), ]
  structure(table, row.names = seq_len(nrow(table)), class = c("labm_loglik", "data.frame"))
}
# All that the likelihood needs, from a fit or a trace.
likelihood_setting <- function(x, residents = NULL, model = NULL, likelihood = NULL,
                               steps = NULL, control = NULL, ...) {
  check_no_dots(...)
  fit <- if (inherits(x, "labm_fit")) check_fit(x, "x")
  trace <- if (is.null(fit)) check_trace(x, "x") else hide_truth(check_trace(fit$trace, "x"))
  best <- if (!is.null(fit$draws)) best_state(fit)
  model <- model %||% best$model %||% fit$model %||% trace$model
  model <- if (!is.null(model)) check_model(model)
  likelihood <- likelihood %||% if (identical(fit$method, "bayes") || is_city_model(model)) "robust" else "paper"
  robust <- check_choice(likelihood, "likelihood", c("robust", "paper")) == "robust"
  model <- resolve_model(trace, model, if (robust) "bayes" else "em")
  if (!is.null(steps)) {
    check_count(steps, "steps", 1, nrow(trace$price) - 1)
    trace <- slice_trace(trace, 1:(steps + 1))
  }
  residents <- residents %||% best$residents %||% initial_residents(fit %||% trace)
  setting <- list(trace = trace, model = model, robust = robust, residents = check_residents(residents, model))
  c(setting, list(fit = fit, core = likelihood_core(setting, fit, best, control)))
}

#' @export
likelihood_core.labm_model <- function(setting, fit, best, control) {
  if (setting$robust) {
    return(core_robust(setting$trace, setting$model, best$parameters))
  }
  core_paper(setting$trace, setting$model, check_control(control %||% fit$control %||% labm_control()))
}

# The draw of highest density. Posterior means can lie off a curved ridge, where the
# likelihood is far lower.
best_state <- function(fit) {
  draw <- fit$best
  parameters <- fit$draws$parameters[draw, , drop = FALSE]
  own <- parameters[, colnames(parameters) %in% parameter_names(fit$model), drop = FALSE]
  list(
    model = fitted_model(fit$model, own, nrow(fit$price)), parameters = parameters[1, ],
    residents = matrix(fit$draws$residents[draw, , ], ncol(fit$price))
  )
}

core_robust <- function(trace, model, parameters) {
  core <- core_problem(trace, model, neutral = TRUE)
  errors <- error_parameters(model)
  noise <- stats::setNames(error_priors[errors, "typical"], errors)
  learnt <- intersect(errors, names(parameters))
  noise[learnt] <- as.double(parameters[learnt])
  core$parameters[match(errors, scalar_parameters)] <- noise
  core
}

core_paper <- function(trace, model, control) {
  core <- core_em(trace, model, control)
  known <- identical(dim(trace$buyers)[3], core$city$classes) && !anyNA(trace$buyers[-1, , ])
  if (known) {
    core$buyers <- as.double(aperm(trace$buyers, c(2, 3, 1)))
  }
  core
}

#' @export
evaluate_likelihood.labm_model <- function(setting, residents = setting$residents,
                                           parameters = setting$core$parameters) {
  core <- setting$core
  core[c("residents", "parameters")] <- list(as.double(residents), parameters)
  locations <- core$city$locations
  if (setting$robust) {
    value <- .Call(c_likelihood, core)
    value$scale <- sqrt(value$variance)
  } else {
    replay <- .Call(c_em_replay, core)
    value <- list(
      terms = replay$terms, mean = t(cbind(replay$fields$price, replay$fields$deals)),
      scale = rep_len(rep(c(core$sigma_price, core$sigma_deals), each = locations), length(replay$terms))
    )
  }
  # A price's density is per unit of money.
  jacobian <- outer(rep(1:0, each = locations), log(core$unit[-1]))
  list(terms = c(value$terms - jacobian), mean = c(value$mean), scale = c(value$scale))
}

# A row for each of the core's terms: locations, then variables, then steps.
observation_table <- function(trace) {
  times <- time_values(rownames(trace$price), trace$period)[-1]
  grid <- expand.grid(
    location = colnames(trace$price), variable = c("price", "deals"), time = times,
    KEEP.OUT.ATTRS = FALSE, stringsAsFactors = FALSE
  )
  grid[c("variable", "time", "location")]
}
