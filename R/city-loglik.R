# The likelihood of a real city as a function of its first residents and of the paper's
# parameters. All else is held at a fit's best draw, or at the centre of its prior.

#' @export
likelihood_core.labm_city_model <- function(setting, fit, best, control) {
  trace <- setting$trace
  model <- setting$model
  setting <- city_setting(trace, model, character(), labm_prior())
  held <- list(sorting = if (is.null(fit[["incomes"]])) model$sorting else fit$given_model$sorting, tastes = 0)
  held[rownames(city_priors)] <- city_priors$centre
  if (!is.null(fit$code) && is_city_model(fit$model)) {
    setting$knots <- city_setting(fit$trace, fit$model, character(), labm_prior())$knots
    ids <- variable_ids(fit$code, "start")
    core <- as_core(conditioned_city(fit$code, fit$data), outputs = ids[intersect(names(held), names(ids))], steps = 0)
    best <- run_batch(fit_batch(fit, core, fit$best), fit$code, 1)
    held[names(best)] <- lapply(best, c)
  }
  # Each of these is an input: a standard normal draw is its own coordinate.
  free <- list(start = quote({
    given <- rnorm(6 + classes + locations)
    alpha <- given[1]
    beta <- given[2]
    delta <- given[3]
    nu <- given[4]
    bid_exponent <- given[5]
    arrivals_factor <- given[6]
    shares <- given[6 + seq_len(classes)]
    attractiveness <- given[-seq_len(6 + classes)]
  }))
  setting[c("start", "estimate", "inputs")] <- list("input", "arrivals", free)
  setting$fixed <- c(held[names(held) != "tastes"], arrivals_factor = 1)
  setting$held <- list(tastes = matrix(held$tastes, ncol(trace$price), length(setting$knots)))
  code <- city_code(in_first_unit(model), setting)
  conditioned <- conditioned_city(code, setting$trace)
  outputs <- c(
    variable_ids(code, "steps")[c("expected_price", "expected_deals", "price_spread", "deals_spread", "income")],
    first_income = variable_ids(code, "start")[["income"]], unlist(conditioned$terms[c("price", "deals")])
  )
  list(core = as_core(conditioned, outputs = outputs), code = code, parameters = parameter_vector(model))
}

#' @export
evaluate_likelihood.labm_city_model <- function(setting, residents = setting$residents,
                                                parameters = setting$core$parameters) {
  model <- setting$model
  order <- order(match(parameter_fields(model), c(
    "alpha", "beta", "delta", "nu", "bid_exponent", "arrivals", "shares", "attractiveness"
  )), na.last = NA)
  batch <- new_batch(setting$core$core, 1, list(points = cbind(c(parameters[order], residents))), c(1L, 1L))
  steps <- nrow(setting$trace$price) - 1
  values <- lapply(run_batch(batch, setting$core$code, 1), matrix, ncol = nrow(residents))
  both <- function(price, deals) c(t(cbind(price, deals)))
  seen <- lapply(setting$trace[c("price", "deals")], function(x) 0 * unname(take_rows(x, -1)))
  found <- list(
    terms = both(values$price - log(model_unit(model, 1)) + seen$price, values$deals + seen$deals),
    mean = both(log(values$expected_price), log(values$expected_deals + 0.5)),
    scale = sqrt(both(values$price_spread, values$deals_spread))
  )
  if (has_survey(setting$trace)) {
    tables <- survey_tables(setting$trace)
    incomes <- log(rbind(values$first_income, values$income)[seq_len(steps + 1), , drop = FALSE]) + 0 * tables$values
    found$survey <- c(stats::na.omit(c((incomes - rowMeans(incomes, na.rm = TRUE)) / tables$error)))
  }
  found
}
