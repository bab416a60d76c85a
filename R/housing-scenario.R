# The fitted model with the user's changes, and the names of those changes. A
# scenario may be derived from the fitted model or from the one given to the
# fit; in the second case its unchanged fields must not undo what was learnt.
as_scenario <- function(model, fit, horizon) {
  model <- as_learnable(check_model(model))
  reference <- if (isTRUE(model$fitted)) fit$model else fit$given_model
  if (length(model$shares) != length(reference$shares)) {
    stop_argument("A scenario's `model` must have the fit's %d classes.", length(reference$shares))
  }
  model <- align_model(prepend_past(model, fit, horizon), fit$trace)
  spell_out <- function(x, field) {
    if (field %in% location_fields) by_location(x[[field]], field, colnames(fit$price)) else c(unname(x[[field]]))
  }
  fields <- setdiff(model_fields(model), c("locations", "inventory", "persistent_errors"))
  changed <- Filter(function(field) {
    !isTRUE(all.equal(spell_out(model, field), spell_out(reference, field), tolerance = 1e-12))
  }, fields)
  if ("homes" %in% changed) {
    stop_argument(
      "A scenario's `model` cannot change `homes`, since every home has a resident.",
      remedy = "Start from the fit's model: update(fit$model, ...)."
    )
  }
  scenario <- fit$model
  scenario[changed] <- model[changed]
  list(model = scenario, changed = changed)
}

# Puts the fitted past in front of a series that covers just the future.
prepend_past <- function(model, fit, horizon) {
  for (field in schedule_fields) {
    future <- schedule_table(model, field)
    if (horizon > 1 && nrow(future) == horizon && horizon != nrow(schedule_table(fit$model, field))) {
      whole <- unname(rbind(schedule_rows(fit$model, field, seq_len(nrow(fit$price))), future))
      model[[field]] <- if (field == "incomes") whole else drop(whole)
    }
  }
  model
}
