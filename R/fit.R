#' Learn a model's hidden state from data
#'
#' For a housing trace, estimates who lives and buys in each location at every time.
#' For an [agent_model()], estimates every variable of the simulator.
#'
#' * `"bayes"` gives the posterior, by NUTS or for a large model by a checked Laplace
#'   approximation (see [labm_control()]). It warns when convergence is poor. In your
#'   own model it needs gradients, so a hidden count is taken as a normal draw with
#'   the same moments. `summary(model)` says what else stands in the way.
#' * `"particle"` is a particle filter and smoother, with particle MCMC for up to 20
#'   continuous parameters. It is exact for discrete draws and hard thresholds, but
#'   needs more particles than there can be when much is hidden and much observed.
#'   It takes only an [agent_model()], and is the default for one with a hidden
#'   `sample.int()`.
#' * `"em"` is the paper's online algorithm, which gives one point. For a housing
#'   model it needs every parameter to be known.
#'
#' Missing values are predicted from the model. `vignette("models")` and
#' `vignette("own-model")` state the methods.
#'
#' @param trace A [housing trace][labm_trace], an [agent_trace()], or a list of traces.
#' @param model A model, or `NULL` for the trace's own, or failing that for
#'   [suggest_model()]'s. An auction model stands for its learnable counterpart.
#' @param method String: `"bayes"`, `"em"` or `"particle"`.
#' @param estimate Character vector of a housing model's parameters to learn along
#'   with the state and the noise, from `"bid_exponent"`, `"alpha"`, `"beta"`,
#'   `"delta"`, `"nu"`, `"arrivals"`, `"shares"` and `"attractiveness"`. The rest keep
#'   the model's values. The default is `"bid_exponent"`, for a real city also
#'   `"beta"`, `"delta"` and `"nu"`, and none for the EM. `character()` holds them all.
#' @param prior A [labm_prior()], for a housing model under `"bayes"`.
#' @param control A [labm_control()].
#' @inheritParams simulate.labm_model
#' @param object A fit.
#' @param ... Arguments of `fit_labm()` to change for the refit.
#'
#' @return A list of class `labm_fit`, or a list of fits for a list of traces.
#'   It has the fields of its trace, as posterior means. A housing fit's `price` and
#'   `deals` are the model's one-step predictions. It also has:
#'
#'   * for a housing model, `income` and `buyer_income` (time x location): the mean
#'     income of residents and of buyers, as a ratio to the mean of all the city's
#'     residents at that time;
#'   * `model`, for housing with the learnt parameters at their posterior means;
#'   * `trace`, `method`, `estimate`, `prior` and `control`, as given;
#'   * `algorithm`: `"nuts"`, `"laplace"`, `"particle"` or `"em"`, or `"exact"` if no
#'     hidden draw bears on the data;
#'   * except for the EM: 90% `intervals`, `diagnostics`, and `draws` of the
#'     `parameters` and for housing of the initial `residents`;
#'   * for the EM: the loss and unconverged steps of all `restarts`, and for housing
#'     the `history` of the initial residents (step x epoch x location x class).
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
fit_labm <- function(trace, model = NULL, method = c("bayes", "em", "particle"), estimate,
                     prior = labm_prior(), control = labm_control(), seed = NULL,
                     threads = getOption("labm.threads", 2)) {
  settings <- fit_settings(model, method, estimate, prior, control, threads)
  if (!is.list(trace) || is.object(trace)) {
    return(with_seed(seed, fit_trace(check_any_trace(trace), settings)))
  }
  for (i in seq_along(trace)) {
    check_any_trace(trace[[i]], sprintf("trace[[%d]]", i))
  }
  with_seed(seed, map_jobs(trace, fit_trace, settings, label = "Fitting traces"))
}

fit_methods <- c("bayes", "em", "particle")

# `estimate` is NULL where it is left to the model.
fit_settings <- function(model = NULL, method = fit_methods, estimate, prior = labm_prior(),
                         control = labm_control(), threads = getOption("labm.threads", 2), ...) {
  check_no_dots(...)
  settings <- list(
    model = if (!is.null(model)) check_any_model(model),
    method = check_choice(if (identical(method, fit_methods[1:2])) "bayes" else method, "method", fit_methods),
    method_given = length(method) == 1,
    estimate = if (!missing(estimate)) check_choices(estimate %||% character(), "estimate", estimable),
    prior = check_prior(prior), has_prior = !is_default_prior(prior),
    control = check_control(control), threads = check_threads(threads)
  )
  if (settings$method == "em" && (length(settings$estimate) > 0 || settings$has_prior)) {
    stop_argument(
      "The EM learns only the state, so it takes no `estimate` or `prior`.",
      remedy = "Use method = \"bayes\"."
    )
  }
  settings
}

fit_trace <- function(trace, settings, start = NULL) {
  settings$model <- settings$model %||% trace$model
  settings <- settle_fit(settings, trace)
  trace <- settings$trace
  result <- run_fit(settings$model, trace, settings, start)
  fit <- structure(c(
    result, settings[setdiff(c("method", "estimate", "prior", "control"), names(result))],
    list(trace = trace, period = trace$period, format = format_version)
  ), class = c(result_class(settings$model, "fit"), "labm_fit"))
  warn_if_unconverged(fit)
  fit
}

#' @rdname fit_labm
#' @export
update.labm_fit <- function(object, trace = object$trace, ..., seed = NULL) {
  check_fit(object, "object")
  check_any_trace(trace)
  changes <- list(...)
  check_choices(rlang::names2(changes), "...", setdiff(names(formals(fit_settings)), "..."))
  kept <- object[c("method", "control")]
  if (identical(changes$method %||% object$method, object$method)) {
    kept <- c(kept, object[c("estimate", "prior")])
  }
  if (!"model" %in% names(changes)) {
    kept$model <- refit_model(object, trace)
  }
  kept[names(changes)] <- changes
  settings <- do.call(fit_settings, kept)
  same_unknowns <- identical(settings$estimate, object$estimate)
  with_seed(seed, fit_trace(trace, settings, if (same_unknowns) object$centre))
}
