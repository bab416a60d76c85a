# The C core keeps all that can be learnt in one vector, in the order of
# src/housing/city.h: these, then a share per class and an attractiveness per location.
scalar_parameters <- c(
  "alpha", "beta", "delta", "nu", "price_persistence", "price_transience",
  "deals_persistence", "deals_transience", "bid_exponent", "ask_level", "ask_slope", "arrivals",
  "price_noise", "deals_noise", "deals_spread"
)

estimable <- c("bid_exponent", "alpha", "beta", "delta", "nu", "arrivals", "shares", "attractiveness")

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
  misfits <- c("ask_level", "ask_slope")
  if (model$persistent_errors) setdiff(rownames(error_priors), misfits) else c("price_noise", "deals_noise", misfits)
}

# Positions of the learnt parameters. Attractiveness leads, so that all the
# coordinates that belong to single locations are adjacent.
learnt_positions <- function(model, estimate) {
  fields <- parameter_fields(model)
  wanted <- c(intersect("attractiveness", estimate), estimate, error_parameters(model))
  order(match(fields, wanted), na.last = NA)
}

# The priors of the errors' parameters. The floors of the two noises keep a
# noise-free trace from collapsing the posterior to a point. Shares of sales move
# much like a random walk, and a looser prior reads their trends as reversion.
error_priors <- data.frame(
  row.names = c(
    "price_noise", "deals_noise", "deals_spread", "price_persistence", "price_transience",
    "deals_persistence", "deals_transience", "ask_level", "ask_slope"
  ),
  typical = c(0.01, 0.3, 0.03, 0.5, 0.5, 0.99, 0.1, 0, 0),
  sd = c(1.5, 1.5, 1.5, 1.5, 1.5, 0.3, 1.5, 1, 1),
  lowest = c(2e-4, 0.01, 0, 0, 0, 0, -0.5, 0, 0),
  span = c(1, 1, 1, 1, 1, 1, 1.5, 1, 1)
)

# Each learnt parameter is normal on the scale of its link (src/housing/posterior.h).
parameter_priors <- function(model, position, sd) {
  field <- parameter_fields(model)[position]
  prior <- data.frame(
    typical = parameter_vector(model)[position], sd = unname(sd[field]), lowest = 0,
    span = ifelse(field == "delta", 0.99, 1)
  )
  is_error <- field %in% rownames(error_priors)
  prior[is_error, ] <- error_priors[field[is_error], ]
  value <- (prior$typical - prior$lowest) / prior$span
  fraction <- position < match("bid_exponent", scalar_parameters)
  centre <- numeric(length(position))
  centre[fraction] <- stats::qlogis(pmin(pmax(value[fraction], 1e-4), 1 - 1e-4))
  positive <- !fraction & !field %in% c("bid_exponent", "ask_level", "ask_slope")
  centre[positive] <- log(pmax(value, 1e-4 * (field == "shares"))[positive])
  list(position = position - 1L, centre = centre, scale = prior$sd, lowest = prior$lowest, span = prior$span)
}
