# Runs whenever a model is used, since its fields can be edited by hand.
check_model <- function(model, arg = "model") {
  if (is_agent_model(model)) {
    stop_argument("`%s` must be a housing model here, and not one from agent_model().", arg)
  }
  check_class(model, arg, "labm_model", "labm_model() or auction_model()")
  model$locations <- check_locations(model$locations)
  if (is.data.frame(model$incomes)) {
    model$incomes <- as.matrix(model$incomes)
  }
  check_classes(model$incomes, model$shares)
  check_numbers(model$homes, "homes", 1, 1e12, whole = is_auction(model))
  check_numbers(model$attractiveness, "attractiveness", 1e-30, 1e30)
  check_series(model$arrivals, "arrivals", 0, 1e11)
  for (field in c("alpha", "beta", "nu")) {
    check_number(model[[field]], field, 0, 1)
  }
  locations <- location_names(model)
  by_location(model$attractiveness, "attractiveness", locations)
  homes <- by_location(model$homes, "homes", locations)
  if (is_auction(model)) {
    check_auction_rules(model)
    return(model)
  }
  model <- migrate(model)
  check_learnable_rules(model, homes)
  check_additions(model)
  with_city_class(model)
}

check_additions <- function(model) {
  check_number(model$sorting, "sorting", 0, 20)
  check_number(model$taste, "taste", 0, 10)
  check_number(model$moves, "moves", 0, 1)
  check_number(model$withdrawal, "withdrawal", 0, 1)
  if (length(check_numbers(model$price_response, "price_response", 0, 20)) != 2) {
    stop_argument("`price_response` must be two numbers: for new homes in a place, and in the whole city.")
  }
  check_count(model$season, "season", 1, 366)
  for (field in c("start_from_prices", "sales_noise", "momentum")) {
    check_flag(model[[field]], field)
  }
}

check_locations <- function(locations) {
  if (is.character(locations) || is.factor(locations)) {
    locations <- as.character(locations)
    check_count(length(locations), "length(locations)")
    check_names(locations, "locations")
    check_limit(length(locations), "locations")
  } else {
    check_count(locations, "locations", high = 1e15)
    check_limit(locations, "locations")
  }
  locations
}

check_classes <- function(incomes, shares) {
  check_numbers(incomes, "incomes", 1e-12, 1e15)
  check_numbers(shares, "shares", 0, 1)
  if (length(dim(incomes)) > 2 || ncol(rbind(incomes)) != length(shares)) {
    stop_argument(
      "`incomes` must have a value, or a column, for each of the %d `shares`; it is %s.",
      length(shares), describe(incomes)
    )
  }
  check_limit(length(shares), "classes", remedy = "Merge some classes.")
  check_names(colnames(rbind(incomes)), "incomes")
  if (abs(sum(shares) - 1) > 1e-6) {
    stop_argument(
      "`shares` must sum to 1, not %s.", format(sum(shares)),
      remedy = "Divide them by their sum."
    )
  }
}

check_series <- function(x, arg, low, high) {
  check_numbers(x, arg, low, high)
  if (length(dim(x)) > 1) {
    stop_argument("`%s` must have one value or one per time; it is %s.", arg, describe(x))
  }
}

check_learnable_rules <- function(model, homes) {
  check_number(model$delta, "delta", 0, 0.99)
  check_number(model$bid_exponent, "bid_exponent", -10, 10)
  check_series(model$price_index, "price_index", 1e-12, 1e15)
  check_flag(model$persistent_errors, "persistent_errors")
  check_numbers(model$inventory, "inventory", 0, 1e12)
  if (any(by_location(model$inventory, "inventory", location_names(model)) > homes)) {
    stop_argument("`inventory` cannot be more than `homes`.")
  }
}

check_auction_rules <- function(model) {
  check_number(model$markup, "markup", 0, 100)
  check_number(model$discount, "discount", 0, 1, above = TRUE)
  check_count(model$patience, "patience")
  check_flag(model$discount_on_listing, "discount_on_listing")
}

# A location x class matrix whose rows add up to the homes.
check_residents <- function(residents, model, arg = "residents") {
  locations <- location_names(model)
  classes <- class_names(model)
  residents <- check_class_table(residents, arg, locations, classes)
  check_numbers(residents, arg, whole = is_auction(model))
  homes <- by_location(model$homes, "homes", locations)
  off <- which(abs(rowSums(residents) - homes) > 1e-6 * homes)[1]
  if (!is.na(off)) {
    stop_argument(
      "`%s` must fill the homes, but location %s has %s residents in %s homes.",
      arg, quote_text(locations[off]), number_text(sum(residents[off, ]), 7),
      number_text(homes[off], 7),
      remedy = "Rescale that row, or change `homes`."
    )
  }
  residents
}

check_class_table <- function(x, arg, locations, classes) {
  shape <- c(length(locations), length(classes))
  if (is.data.frame(x)) {
    x <- as.matrix(x)
  } else if (is.vector(x, "numeric") && length(x) == max(shape) && min(shape) == 1) {
    dim(x) <- shape
  }
  if (!is.numeric(x) || !identical(dim(x), shape)) {
    stop_argument(
      "`%s` must be a %d x %d numeric matrix (location x class), not %s.",
      arg, shape[1], shape[2], describe(x)
    )
  }
  columns <- if (all(classes %in% colnames(x))) classes else seq_along(classes)
  x <- x[match_labels(rownames(x), locations, arg), columns, drop = FALSE]
  matrix(as.double(x), shape[1], dimnames = list(location = locations, class = classes))
}
