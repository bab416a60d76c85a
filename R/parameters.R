# The C core keeps all that can be learnt in one vector, in the order of
# src/city.h: these, then a share per class and an attractiveness per location.
scalar_parameters <- c(
  "alpha", "beta", "delta", "nu", "price_persistence", "price_gain",
  "deals_persistence", "deals_gain", "bid_exponent", "arrivals",
  "price_noise", "deals_noise", "deals_spread"
)

estimable <- c(
  "bid_exponent", "alpha", "beta", "delta", "nu", "arrivals", "shares", "attractiveness"
)

# The field that each entry of the vector belongs to.
parameter_fields <- function(model) {
  c(
    scalar_parameters, rep("shares", length(model$shares)),
    rep("attractiveness", length(location_names(model)))
  )
}

parameter_names <- function(model) {
  c(
    scalar_parameters, sprintf("shares[%s]", class_names(model)),
    sprintf("attractiveness[%s]", location_names(model))
  )
}

# The model's own values, with no noise. `arrivals` is a factor on its arrivals.
parameter_vector <- function(model) {
  scalars <- stats::setNames(numeric(length(scalar_parameters)), scalar_parameters)
  own <- c("alpha", "beta", "delta", "nu", "bid_exponent")
  scalars[own] <- unlist(model[own])
  scalars[["arrivals"]] <- 1
  unname(c(
    scalars, model$shares / sum(model$shares),
    by_location(model$attractiveness, "attractiveness", location_names(model))
  ))
}

error_parameters <- function(model) {
  c("price_noise", "deals_noise", if (model$persistent_errors) {
    c("deals_spread", "price_persistence", "price_gain", "deals_persistence", "deals_gain")
  })
}

# Positions of the learnt parameters. Attractiveness leads, so that all the
# coordinates that belong to single locations are adjacent.
learnt_positions <- function(model, estimate) {
  fields <- parameter_fields(model)
  wanted <- c(intersect("attractiveness", estimate), estimate, error_parameters(model))
  order(match(fields, wanted), na.last = NA)
}

# Each learnt parameter is normal on the scale of its link (src/posterior.h).
# The floors keep a noise-free trace from collapsing the posterior to a point.
parameter_priors <- function(model, position, sd) {
  field <- parameter_fields(model)[position]
  value <- parameter_vector(model)[position]
  typical <- c(
    price_noise = 0.01, deals_noise = 0.3, deals_spread = 0.03, price_persistence = 0.7,
    price_gain = 0.5, deals_persistence = 0.7, deals_gain = 0.5
  )
  is_error <- field %in% names(typical)
  value[is_error] <- typical[field[is_error]]
  value[field == "bid_exponent"] <- 0
  fraction <- position < match("bid_exponent", scalar_parameters)
  positive <- !fraction & field != "bid_exponent"
  value[fraction] <- stats::qlogis(pmin(pmax(value[fraction], 0.002), 0.998))
  value[positive] <- log(pmax(value[positive], 1e-4 * (field[positive] == "shares")))
  list(
    position = position - 1L,
    centre = value,
    scale = ifelse(is_error, 1.5, unname(sd[field])),
    lowest = 2e-4 * (field == "price_noise") + 0.01 * (field == "deals_noise")
  )
}
