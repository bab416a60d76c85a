#' Learn who lives and buys where
#'
#' Estimates the residents of each location and class at t = 0 from a trace's
#' prices and deals, and from them the residents and buyers at every time.
#'
#' `method = "bayes"` gives the posterior under a likelihood of the whole trace,
#' with the buyers integrated out and Student-t errors. It samples by NUTS, or
#' for a large city takes the Laplace approximation (see [labm_control()]), and
#' it warns when convergence is poor. `method = "em"` is the paper's online
#' algorithm, which gives one point and needs every parameter to be known. Both
#' predict a missing price or number of deals from the model.
#' `vignette("models")` states both methods.
#'
#' @param trace A [trace][labm_trace], or a list of traces.
#' @param model A model, or `NULL` for the trace's own, or failing that for
#'   [suggest_model()]'s. An auction model stands for its learnable counterpart.
#' @param method String: `"bayes"` or `"em"`.
#' @param estimate Character vector of the parameters to learn along with the
#'   state and the noise, from `"bid_exponent"`, `"alpha"`, `"beta"`, `"delta"`,
#'   `"nu"`, `"arrivals"`, `"shares"` and `"attractiveness"`. The rest keep the
#'   model's values. The default is `"bid_exponent"`, and none for the EM. So
#'   `c("bid_exponent", "nu")` adds `nu`, and `character()` holds them all.
#' @param prior A [labm_prior()]. Not for the EM.
#' @param control A [labm_control()].
#' @inheritParams simulate.labm_model
#' @param object A fit.
#' @param ... Arguments of `fit_labm()` to change for the refit.
#'
#' @return A list of class `labm_fit`, or a list of fits for a list of traces.
#'   It has the fields of a [trace][labm_trace], as posterior means. Its `price`
#'   and `deals` are the model's one-step predictions. It also has:
#'
#'   * `model`, with the learnt parameters at their posterior means;
#'   * `trace`, `method`, `estimate`, `prior` and `control`, as given;
#'   * `algorithm`: `"nuts"`, `"laplace"` or `"em"`;
#'   * for `"bayes"`: `draws` of the initial `residents` and the `parameters`,
#'     90% `intervals`, and `diagnostics`;
#'   * for `"em"`: the `history` of the initial residents (step x epoch x
#'     location x class), and the loss and unconverged steps of all `restarts`.
#'
#'   `update()` refits with the same settings, and a Bayesian refit starts from
#'   `object`. A suggested model is suggested again for the new trace.
#' @seealso [labm_fit] for the methods, [predict()][predict.labm_fit],
#'   [labm_score()], [labm_identify()], [labm_compare()]
#' @inherit labm-package references
#' @examples
#' trace <- simulate(auction_model(), seed = 1)
#' fit <- fit_labm(window(trace, end = 15), seed = 1)
#' summary(fit)
#'
#' fit <- update(fit, trace = trace, seed = 1)
#' labm_score(fit, trace)
#' @export
fit_labm <- function(trace, model = NULL, method = c("bayes", "em"), estimate,
                     prior = labm_prior(), control = labm_control(), seed = NULL,
                     threads = getOption("labm.threads", 2)) {
  settings <- fit_settings(model, method, estimate, prior, control, threads)
  if (!is.list(trace) || is.object(trace)) {
    return(with_seed(seed, fit_trace(check_trace(trace), settings)))
  }
  for (i in seq_along(trace)) {
    check_trace(trace[[i]], sprintf("trace[[%d]]", i))
  }
  with_seed(seed, map_jobs(trace, fit_trace, settings, label = "Fitting traces"))
}

fit_settings <- function(model = NULL, method = c("bayes", "em"), estimate,
                         prior = labm_prior(), control = labm_control(),
                         threads = getOption("labm.threads", 2), ...) {
  check_no_dots(...)
  method <- check_choice(method, "method", c("bayes", "em"))
  if (missing(estimate)) {
    estimate <- if (method == "bayes") "bid_exponent"
  }
  settings <- list(
    model = if (!is.null(model)) check_model(model), method = method,
    estimate = check_choices(estimate %||% character(), "estimate", estimable),
    prior = check_prior(prior), control = check_control(control),
    threads = check_threads(threads)
  )
  if (method == "em" && (length(estimate) > 0 || !identical(prior, labm_prior()))) {
    stop_argument(
      "The EM learns only the state, so it takes no `estimate` or `prior`.",
      remedy = "Use method = \"bayes\"."
    )
  }
  settings
}

fit_trace <- function(trace, settings, start = NULL) {
  seen <- hide_truth(trace)
  model <- resolve_model(seen, settings$model %||% trace$model)
  model$fitted <- NULL
  result <- if (settings$method == "em") {
    fit_em(seen, model, settings$control, settings$threads)
  } else {
    fit_bayes(seen, model, settings$estimate, settings$prior, settings$control, settings$threads, start)
  }
  # The mark tells predict() which model a scenario was derived from.
  result$model$fitted <- TRUE
  fit <- structure(c(
    result, settings[c("method", "estimate", "prior", "control")],
    list(trace = trace, given_model = model, period = trace$period, format = format_version)
  ), class = "labm_fit")
  warn_if_unconverged(fit)
  fit
}

#' @rdname fit_labm
#' @export
update.labm_fit <- function(object, trace = object$trace, ..., seed = NULL) {
  check_fit(object, "object")
  check_trace(trace)
  changes <- list(...)
  check_choices(rlang::names2(changes), "...", setdiff(names(formals(fit_settings)), "..."))
  kept <- object[c("method", "control")]
  if (identical(changes$method %||% object$method, object$method)) {
    kept <- c(kept, object[c("estimate", "prior")])
  }
  if (!"model" %in% names(changes)) {
    kept$model <- model_for_refit(object, trace)
  }
  kept[names(changes)] <- changes
  settings <- do.call(fit_settings, kept)
  same_unknowns <- identical(settings$estimate, object$estimate)
  with_seed(seed, fit_trace(trace, settings, if (same_unknowns) object$centre))
}

model_for_refit <- function(fit, trace) {
  if (!identical(colnames(trace$price), colnames(fit$price)) ||
    rownames(trace$price)[1] != rownames(fit$price)[1]) {
    stop_argument(
      "`trace` must have the fit's locations and start at its first time, %s.",
      rownames(fit$price)[1],
      remedy = "Give the old periods together with the new ones, or use fit_labm()."
    )
  }
  model <- fit$given_model
  if (is_suggested(model)) suggest_again(model, trace) else model
}

check_fit <- function(fit, arg = "fit") {
  check_class(fit, arg, "labm_fit", "fit_labm()")
  check_trace(fit$trace, paste0(arg, "$trace"))
  check_model(fit$model, paste0(arg, "$model"))
  size <- c(dim(fit$trace$price), length(fit$model$shares))
  whole <- identical(dim(fit$residents), size) && length(location_names(fit$model)) == size[2] &&
    if (identical(fit$method, "em")) has_last_state(fit) else has_draws(fit, size[-1])
  if (!whole) {
    stop_argument("The parts of `%s` do not match each other.", arg, remedy = "Fit it again.")
  }
}

has_last_state <- function(fit) {
  state <- c(fit$residents, fit$inventory, fit$last_price)
  is.double(state) && all(is.finite(state) & state >= 0 & state < 1e16)
}

has_draws <- function(fit, size) {
  draws <- fit$draws
  is.list(draws) && is.double(draws$parameters) && is.double(draws$residents) &&
    identical(dim(draws$residents), c(nrow(draws$parameters), size)) &&
    all(is.finite(c(range(draws$parameters), range(draws$residents))))
}
