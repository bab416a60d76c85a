#' @export
run_forecast.labm_city_model <- function(recipe, level, threads) {
  fit <- recipe$origin
  changed <- recipe$scenario$changed
  model <- recipe$scenario$model %||% fit$model
  last <- nrow(fit$trace$price)
  distinct <- min(recipe$nsim, nrow(fit$draws$parameters))
  variant <- city_variant(fit$code, fit$data)
  anchors <- c("first_income", "first_reach")
  handed <- hand_over(variant, function(core) fit_troupe(fit, core, spread_draws(fit, distinct)), threads, anchors)
  if ("inventory" %in% changed) {
    handed$inventory[] <- by_location(model$inventory, "inventory", location_names(model))
  }
  code <- future_city(fit, model, changed, recipe$horizon)
  outputs <- variable_ids(code, "steps")[c("price", "deals", city_outputs)]
  core <- core_program(
    variant_program(future_variant(code, fit$code, anchors), outputs = outputs), recipe$horizon, origin = last - 1
  )
  troupe <- core_troupe(
    core, rep_len(seq_len(distinct), recipe$nsim), list(points = do.call(rbind, handed)),
    with_seed(recipe$seed, draw_key())
  )
  summary <- summarise_troupe(troupe, code, level, threads, "Forecasting")
  times <- future_labels(rownames(fit$trace$price), fit$trace$period, recipe$horizon)
  shaped <- lapply(city_fields(summary, model_unit(fit$model, 1)), function(part) {
    blank_ended(blank_unseen(shape_fields(part, times, fit$model), fit$trace), fit$trace)
  })
  list(mean = shaped$mean, intervals = c(list(level = level), shaped[c("lower", "upper")]))
}

# The fitted code again, with the same priors, the future's schedules, and no data.
future_city <- function(fit, model, changed, horizon) {
  last <- nrow(fit$trace$price)
  future <- fit$given_model
  future[changed] <- model[changed]
  learnt <- setdiff(fit$estimate, changed)
  # What is learnt as a factor on the given arrivals must not count twice.
  outlook <- city_outlook(
    if ("arrivals" %in% learnt) replace(model, "arrivals", future["arrivals"]) else model, last, horizon, 0, fit$model
  )
  past <- function(field) schedule_rows(fit$given_model, field, seq_len(last))
  future$price_index <- c(past("price_index"), model_unit(fit$model, last) * outlook$growth[-1])
  future$arrivals <- c(past("arrivals"), outlook$arrivals[-1])
  future$incomes <- rbind(past("incomes"), outlook$incomes[-1, , drop = FALSE])
  setting <- city_setting(fit$trace, fit$given_model, learnt, fit$prior)
  steps <- function(sd) c(numeric(last - 1), sqrt(pmax(0, diff(sd^2))))
  setting$constants[c("boom_sd", "frenzy_sd")] <- list(steps(outlook$price_sd), steps(outlook$arrivals_sd))
  setting[c("gaps", "pieces", "observe")] <- NULL
  setting[c("rows", "shocks", "fixed")] <- list(last + horizon, TRUE, model[intersect(changed, "sorting")])
  city_code(in_first_unit(future), setting)
}

#' @export
forecast_origin.labm_city_model <- function(fit) {
  origin <- c(list(trace = hide_truth(fit$trace)), fit[c("model", "draws", "code", "data", "key", "given_model")])
  origin$draws$residents <- NULL
  c(origin, fit[c("estimate", "prior")])
}
