#' Learn a model's hidden state from data
#'
#' For a housing trace, estimates who lives and buys in each location at every time.
#' For an [agent_model()], estimates every variable of the simulator.
#'
#' A *trace* is a data set: values through time. With no `method`, labm takes the first row below that suits the
#' model. `summary(model)` and the fit say which, and why. `vignette("models")` states each method.
#'
#' | Chosen for | Method | `method` | `algorithm` | Exact |
#' |---|---|---|---|---|
#' | states that drift, linear and normal | Kalman filter (Durbin and Koopman 2012) | `"bayes"` | `"importance"` | yes |
#' | other drifting states | corrected Laplace filter (Vihola et al. 2020) | `"bayes"` | `"importance"` | yes |
#' | other continuous draws | no-U-turn sampler, NUTS (Hoffman and Gelman 2014) | `"bayes"` | `"nuts"` | yes |
#' | very many, or a real city | Laplace approximation (Tierney and Kadane 1986) | `"bayes"` | `"laplace"` | no |
#' | a short series of large counts | NUTS, with the counts taken as normal | `"bayes"` | `"nuts"` | no |
#' | agents seen as totals | importance sampling on counts (Vihola et al. 2020) | `"bayes"` | `"importance"` | yes |
#' | too many totals for that | linear noise approximation (Fearnhead et al. 2014) | `"bayes"` | `"importance"` | no |
#' | agents or small households who never meet | forward algorithm (Rabiner 1989) | `"bayes"` | `"marginal"` | yes |
#' | other discrete states | Gibbs sampling of each path (Touloupou et al. 2020) | `"bayes"` | `"gibbs"` | yes |
#' | a few hidden values, with no gradient | particle MCMC (Andrieu et al. 2010) | `"particle"` | the same | yes |
#' | other code, on request | a filter on its runs (Del Moral et al. 2015) | `"particle"` | `"runs"` | yes |
#' | anything else | neural posterior estimation (Papamakarios and Murray 2016) | `"simulation"` | the same | no |
#' | only on request | expectation-maximisation, EM (Monti et al. 2023) | `"em"` | the same | no |
#'
#' An exact method has only Monte Carlo error. A fit checks each approximation to the posterior, and warns if a check
#' fails. Chains are judged by the R-hat and effective sample size of every coefficient, and importance weights by their
#' effective number and Pareto k (Vehtari et al. 2024). The coefficients are the variables of `start` that rest on its
#' draws, from the smallest up, to 5,000 values in all. The hidden values of the steps are judged only through the log
#' density. No search is sure to find every mode, and `vignette("models")` says how far each one looks. A fit says how
#' long it will take if that is over half a minute.
#'
#' Every fit is also checked against its own data. A value that the model cannot give is an error. One that is far from
#' all that the fit predicts gets a warning of class `labm_warning_misfit`, which names it. Missing values are
#' predicted from the model.
#'
#' `"simulation"` is open to any [agent_model()]. Like approximate Bayesian computation (ABC), it needs only runs, so if
#' you ask for it by name its `logLik()` is `NA`. Runs of plain R go through your `future::plan()`. A list of traces
#' shares one set, and `update()` uses a fit's runs again, for more `simulations` or for new data with no more steps.
#' Its paths and forecast members are runs of the model. It sees many agents only through summaries over them, so it
#' leaves out the hidden states of agents who are seen one by one, and names them in `left_out`.
#'
#' Where labm itself chooses simulation, it also tries a particle filter on the model's runs. That needs steps in which
#' each observed variable is a count, or is drawn on a line of its own, as in `y <- rpois(1, mean)` or `y <- level +
#' rnorm(1)`. The fit then has a `logLik()`, and scores for [labm_compare()], unless too few runs come near the data. If
#' filtering takes a few seconds, a fit of one trace, or of traces with shared parameters, is corrected by it to the
#' exact posterior. Failing that, its hidden states and forecasts may still come from the filter. Its printout says
#' which. `"particle"` insists on the exact posterior, and may take a few minutes.
#'
#' `"em"` gives a point estimate. For a housing model it is the paper's online algorithm, and needs every parameter to
#' be known. For your own model it finds the mode given all the data, with the discrete draws picked from candidates.
#'
#' @section Shared parameters:
#' With `shared`, a list of traces has one posterior, and every fit has the same draws of what is shared. The traces may
#' differ in their lengths, sizes and constants. A draw that is not shared but rests on shared ones, as in
#' `rate <- rlnorm(1, level, spread)`, is partially pooled. Every method but the EM can do this. Its cost is in
#' proportion to the traces, with two exceptions. A particle filter also needs more particles for more traces, and NUTS
#' needs longer trajectories where each trace adds hidden values that no filter takes. `logLik()`, `AIC()` and
#' [labm_compare()] score the list of fits as a whole.
#'
#' @param trace A [housing trace][labm_trace], an [agent_trace()], or a list of traces.
#' @param model A model, or `NULL` for the trace's own, or failing that for
#'   [suggest_model()]'s. An auction model stands for its learnable counterpart. A list of traces may have a list of
#'   models, which is matched by its names if both have them.
#' @param method String: `"bayes"`, `"em"`, `"particle"` or `"simulation"`.
#' @param estimate Character vector of a housing model's parameters to learn along
#'   with the state and the noise, from `"bid_exponent"`, `"alpha"`, `"beta"`,
#'   `"delta"`, `"nu"`, `"arrivals"`, `"shares"` and `"attractiveness"`. The rest keep
#'   the model's values. The default is `"bid_exponent"`, for a real city also
#'   `"beta"`, `"delta"` and `"nu"`, and none for the EM. `character()` holds them all.
#' @param prior A [labm_prior()], for a housing model under `"bayes"`.
#' @param control A [labm_control()].
#' @inheritParams simulate.labm_model
#' @param shared Character vector, for a list of traces: the continuous draws of `start` that they all share. For
#'   housing, any of `"bid_exponent"`, `"alpha"`, `"beta"`, `"delta"`, `"nu"` and `"shares"`.
#' @param object A fit.
#' @param ... Arguments of `fit_labm()` to change for the refit.
#'
#' @return A list of class `labm_fit`, or a list of fits for a list of traces.
#'   It has the fields of its trace, as posterior means. A housing fit's `price` and
#'   `deals` are the model's one-step predictions. It also has:
#'
#'   * for a housing model, `income` and `buyer_income` (time x location): the mean
#'     income of residents and of buyers, as a ratio to the mean of all the city's
#'     residents at that time. For a real city, the intervals of the counts by class reflect
#'     the uncertainty of these means, and leave out that of a place's distribution of incomes;
#'   * `model`, for housing with the learnt parameters at their posterior means;
#'   * `trace`, `estimate`, `prior` and `control`, as given, and the `method` that was used;
#'   * `algorithm`, as in the table, or `"exact"` if no hidden draw bears on the data. Under `"importance"` the
#'     `filter` is `"kalman"`, `"laplace"`, `"forward"`, `"twisted"`, `"particle"` (the bootstrap filter), `"panel"`
#'     (one of those for each unit) or `"moment"` (the linear noise approximation), and agents of one class have the
#'     same results. It is `"households"` where those are summed out, and `"runs"` where a filter followed the runs;
#'   * for your own model's discrete states, the `chances` of each value of each variable that has
#'     up to 12 (step x agent x value). The mean of a 0-or-1 state is its chance. Text has its likeliest label in
#'     `steps`, and no intervals. The EM and a fit by simulation leave it out;
#'   * `misfit`: `NULL`, or a sentence on the data that are furthest from the fit;
#'   * except for the EM: 90% `intervals`, `diagnostics`, and `draws` of the
#'     `parameters` and for housing of the initial `residents`;
#'   * for the EM: the loss and unconverged steps of all `restarts`, and for housing
#'     the `history` of the initial residents (step x epoch x location x class).
#'
#'   `update()` refits with the same settings, and a refit starts from
#'   `object`. A suggested model is suggested again for the new trace.
#' @seealso [labm_fit] for the methods, [predict()][predict.labm_fit],
#'   [labm_score()], [labm_identify()], [labm_compare()]
#' @references
#' Andrieu, C., Doucet, A. and Holenstein, R. (2010). Particle Markov chain Monte Carlo methods. *Journal of the Royal
#' Statistical Society B*, 72.
#'
#' Durbin, J. and Koopman, S. J. (2012). *Time Series Analysis by State Space Methods*, 2nd edition. Oxford University
#' Press.
#'
#' Del Moral, P., Jasra, A., Lee, A., Yau, C. and Zhang, X. (2015). The alive particle filter and its use in particle
#' Markov chain Monte Carlo. *Stochastic Analysis and Applications*, 33.
#'
#' Fearnhead, P., Giagos, V. and Sherlock, C. (2014). Inference for reaction networks using the linear noise
#' approximation. *Biometrics*, 70.
#'
#' Hoffman, M. D. and Gelman, A. (2014). The no-U-turn sampler. *Journal of Machine Learning Research*, 15.
#'
#' Monti, C., Pangallo, M., De Francisci Morales, G. and Bonchi, F. (2023). On learning agent-based models from data.
#' *Scientific Reports*, 13, 9268. \doi{10.1038/s41598-023-35536-3}
#'
#' Papamakarios, G. and Murray, I. (2016). Fast epsilon-free inference of simulation models with Bayesian conditional
#' density estimation. *Advances in Neural Information Processing Systems*, 29.
#'
#' Rabiner, L. R. (1989). A tutorial on hidden Markov models and selected applications in speech recognition.
#' *Proceedings of the IEEE*, 77.
#'
#' Tierney, L. and Kadane, J. B. (1986). Accurate approximations for posterior moments and marginal densities. *Journal
#' of the American Statistical Association*, 81.
#'
#' Touloupou, P., Finkenstädt, B. and Spencer, S. E. F. (2020). Scalable Bayesian inference for coupled hidden Markov
#' and semi-Markov models. *Journal of Computational and Graphical Statistics*, 29.
#'
#' Vehtari, A., Simpson, D., Gelman, A., Yao, Y. and Gabry, J. (2024). Pareto smoothed importance sampling. *Journal of
#' Machine Learning Research*, 25.
#'
#' Vihola, M., Helske, J. and Franks, J. (2020). Importance sampling type estimators based on approximate marginal
#' Markov chain Monte Carlo. *Scandinavian Journal of Statistics*, 47.
#' @examples
#' trace <- simulate(auction_model(), seed = 1)
#' fit <- fit_labm(window(trace, end = 15), seed = 1)
#' summary(fit)
#'
#' fit <- update(fit, trace = trace, seed = 1)
#' labm_score(fit, trace)
#' @export
fit_labm <- function(trace, model = NULL, method = c("bayes", "em", "particle", "simulation"), estimate,
                     prior = labm_prior(), control = labm_control(), seed = NULL,
                     threads = getOption("labm.threads", 2), shared = NULL) {
  several <- is.list(trace) && !is.object(trace)
  settings <- fit_settings(if (!several) model, method, estimate, prior, control, threads)
  if (length(shared) > 0 && (!several || !is.character(shared) || anyNA(shared))) {
    stop_argument("`shared` must name draws of the model, and is for a list of traces.")
  }
  with_seed(seed, if (several) {
    fit_list(trace, models_for(trace, model), unique(shared), settings)
  } else {
    fit_trace(check_any_trace(trace), settings)
  })
}

fit_methods <- eval(formals(fit_labm)$method)

# `estimate` is NULL where it is left to the model.
fit_settings <- function(model = NULL, method = fit_methods, estimate, prior = labm_prior(),
                         control = labm_control(), threads = getOption("labm.threads", 2), ...) {
  check_no_dots(...)
  settings <- list(
    model = if (!is.null(model)) check_any_model(model),
    method = check_choice(method, "method", fit_methods), method_given = length(method) == 1,
    estimate = if (!missing(estimate)) check_choices(estimate %||% character(), "estimate", estimable),
    prior = check_prior(prior), has_prior = !is_default_prior(prior),
    control = check_control(control), threads = check_threads(threads)
  )
  if (is_point_estimate(settings) && (length(settings$estimate) > 0 || settings$has_prior)) {
    stop_argument(
      "The EM learns only the state, so it takes no `estimate` or `prior`.",
      remedy = "Use method = \"bayes\"."
    )
  }
  settings
}

#' @rdname fit_labm
#' @export
update.labm_fit <- function(object, trace = object$trace, ..., seed = NULL) {
  object <- check_fit(object, "object")
  check_any_trace(trace)
  if (!is.null(object[["shared"]])) {
    stop_argument(
      "`object` shares draws with other traces' fits, which a refit of it alone would lose.",
      remedy = "Give all the traces to fit_labm(), with `shared`."
    )
  }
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
  # A method that labm chose stays its choice.
  settings$reason <- if (!any(c("method", "model") %in% names(changes))) object[["reason"]]
  with_seed(seed, fit_trace(trace, settings, start_from(object, settings)))
}

# What a refit with these settings can take from a fit: its runs, or the centre of its posterior.
start_from <- function(fit, settings) {
  if (identical(settings$estimate, fit$estimate) || is_agent_model(settings$model)) {
    if (identical(settings$model, fit$model) && !is.null(fit[["table"]])) fit$table else fit[["centre"]]
  }
}
