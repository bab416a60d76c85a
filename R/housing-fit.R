# What is particular to fits of housing models.

housing_settings <- function(settings, trace) {
  if (settings$method == "particle") {
    stop_argument("method = \"particle\" is for a model from agent_model().", remedy = "Use as_agent_model(model).")
  }
  settings$model <- resolve_model(hide_truth(trace), settings$model, settings$method)
  settings$model[c("fitted", "errors")] <- NULL
  if (has_survey(trace) && !is_city_model(settings$model)) {
    warn_labm(
      "data", "The paper's model cannot read the trace's survey, so this fit ignores it.",
      remedy = "Use the default model and method, or give what you know through labm_prior()."
    )
  }
  usual <- c("bid_exponent", if (is_city_model(settings$model)) c("beta", "delta", "nu"))
  settings$estimate <- settings$estimate %||% if (settings$method == "em") character() else usual
  settings
}

fit_housing <- function(trace, model, settings, start) {
  seen <- hide_truth(trace)
  result <- if (settings$method == "em") {
    fit_em(seen, model, settings$control, settings$threads)
  } else {
    estimator <- if (is_city_model(model)) fit_city else fit_bayes
    estimator(seen, model, settings$estimate, settings$prior, settings$control, settings$threads, start)
  }
  if (settings$method == "em") {
    result[c("income", "buyer_income")] <- income_ratios(
      result, schedule_rows(model, "incomes", seq_len(nrow(seen$price)))
    )
    result <- without_hindsight(list(mean = result), list(model = model, trace = seen))$mean
  }
  # The mark tells predict() which model a scenario was derived from.
  result$model$fitted <- TRUE
  c(result, list(given_model = model))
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

check_housing_fit <- function(fit) {
  size <- c(dim(fit$trace$price), length(fit$model$shares))
  identical(dim(fit$residents), size) && length(location_names(fit$model)) == size[2] &&
    if (identical(fit$method, "em")) has_last_state(fit) else has_draws(fit, size[-1])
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

# A row for each draw, or one row for the EM.
housing_coefficients <- function(fit) {
  initial <- fit$draws$residents %||% take_rows(fit$residents, 1)
  incomes <- mean_income(initial, schedule_rows(fit$model, "incomes", 1))
  dimnames(incomes) <- list(NULL, sprintf("mean_income[%s]", location_names(fit$model)))
  cbind(fit$draws$parameters, incomes)
}

# The posterior package reads brackets and commas in a name as indices.
housing_draws <- function(fit) {
  safe <- function(labels) make.unique(chartr(",[]", ";()", labels))
  locations <- location_names(fit$model)
  classes <- class_names(fit$model)
  coefficients <- housing_coefficients(fit)
  indexed <- function(locations, classes) {
    c(outer(c("mean_income", "attractiveness"), locations, sprintf, fmt = "%s[%s]"), sprintf("shares[%s]", classes))
  }
  at <- match(colnames(coefficients), indexed(locations, classes))
  colnames(coefficients)[!is.na(at)] <- indexed(safe(locations), safe(classes))[at[!is.na(at)]]
  cells <- sprintf("residents[%s]", outer(safe(locations), safe(classes), paste, sep = ","))
  cbind(coefficients, matrix(fit$draws$residents, nrow(coefficients), dimnames = list(NULL, cells)))
}

stack_observables <- function(x) {
  labels <- c(dimnames(x$price), list(variable = c("price", "deals")))
  array(c(x$price, x$deals), unname(lengths(labels)), labels)
}

housing_fitted <- function(fit) {
  predictions <- stack_observables(fit)
  predictions[1, , ] <- NA
  predictions
}

augment_housing <- function(fit) {
  table <- field_table(fit$trace, fields = c("price", "deals"))
  fitted <- c(housing_fitted(fit))
  data.frame(
    table[c("variable", "time", "location")],
    observed = table$estimate, .fitted = fitted, .resid = table$estimate - fitted
  )
}

housing_nobs <- function(fit) nrow(labm_loglik(fit))
