# The model with the trace's locations, in its order, and with its times.
align_model <- function(model, trace) {
  wanted <- colnames(trace$price)
  own <- location_names(model)
  if (length(own) != length(wanted)) {
    stop_argument(
      "`model` has %s, but the trace has %d.", count_text(length(own), "location"), length(wanted),
      remedy = sprintf("Use update(model, locations = %d).", length(wanted))
    )
  }
  if (!identical(own, wanted)) {
    at <- match_labels(own, wanted, "model$locations")
    for (field in location_fields[lengths(model[location_fields]) > 1]) {
      x <- model[[field]]
      model[[field]] <- if (is_numbered(own)) {
        by_location(x, field, wanted)
      } else {
        by_location(x, field, own)[at]
      }
    }
    model$locations <- wanted
  }
  align_schedules(model, rownames(trace$price))
}

# Stops at the earliest cell of a time x location matrix that is TRUE.
stop_at_cell <- function(bad, trace, explain, remedy) {
  cell <- which(t(bad), arr.ind = TRUE)
  if (nrow(cell) > 0) {
    stop_labm(
      "model", "The model cannot explain location %s at time %s: %s.",
      quote_text(colnames(trace$price)[cell[1, 1]]), rownames(trace$price)[cell[1, 2]],
      explain(cell[1, 2], cell[1, 1]),
      remedy = remedy
    )
  }
}

check_deals_fit <- function(trace, model) {
  homes <- by_location(model$homes, "homes", colnames(trace$price))
  stop_at_cell(
    sweep(trace$deals, 2, homes, ">"), trace,
    function(t, x) {
      sprintf(
        "%s `deals` are more than its %s `homes`", number_text(trace$deals[t, x]),
        number_text(homes[x])
      )
    },
    "Raise `homes`, or use suggest_model()."
  )
}

# A sale needs a buyer whose income is above the last price and the new one.
check_prices_fit <- function(trace, model) {
  if (isTRUE(model$sorting > 0)) {
    return(invisible())
  }
  rows <- seq_len(nrow(trace$price))
  incomes <- schedule_rows(model, "incomes", rows)[, model$shares > 0, drop = FALSE]
  top <- apply(incomes, 1, max)
  unit <- model_unit(model, rows)
  sold <- trace$deals > 0 & rows > 1
  too_dear <- (sold | is.na(sold)) & trace$price > top * (1 + 1e-9)
  before <- trace$price[c(1, rows[-length(rows)]), , drop = FALSE] * unit / unit[pmax(rows - 1, 1)]
  shut_out <- sold & before >= top
  stop_at_cell(
    too_dear | shut_out, trace,
    function(t, x) {
      now <- isTRUE(too_dear[t, x])
      sprintf(
        "homes were sold, but the price %s (%s) is not below the highest income (%s)",
        if (now) "then" else paste("at time", rownames(trace$price)[t - 1]),
        number_text(if (now) trace$price[t, x] else before[t, x]), number_text(top[t])
      )
    },
    "Raise `incomes`, which are budgets in the unit of the prices, or use suggest_model()."
  )
}

# The learnable model by which a trace is to be explained.
resolve_model <- function(trace, model, method = "bayes") {
  if (nrow(trace$price) < 2) {
    stop_argument("`trace` must have at least two rows: t = 0 and one step.")
  }
  if (all(is.na(trace$price[-1, ])) && all(is.na(trace$deals[-1, ]))) {
    stop_argument("`trace` has no prices or deals after its first row, so nothing can be fitted.")
  }
  model <- model %||% trace$model
  if (is.null(model)) {
    inform_labm("The trace has no model, so `suggest_model()` supplies one.")
    model <- first_suggestion(trace, if (method == "em") city_additions)
  }
  model <- as_learnable(check_model(model))
  if (method == "em" && is_city_model(model)) {
    model <- paper_counterpart(model, trace)
  }
  model <- align_model(model, trace)
  check_deals_fit(trace, model)
  check_prices_fit(trace, model)
  model
}

# The paper's EM and likelihood know none of the additions.
paper_counterpart <- function(model, trace) {
  inform_labm("The paper's method takes the model without its additions for real cities.")
  if (!is_suggested(model)) {
    return(with_city_class(replace(model, c(names(city_additions), "withdrawal"), c(city_additions, 0))))
  }
  model$suggestion$overrides[c(names(city_additions), "homes")] <- c(city_additions, model["homes"])
  suggest_again(model, trace)
}
