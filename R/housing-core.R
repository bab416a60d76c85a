# From checked R objects to the lists that the C entry points take. The core
# works in prices divided by the model's price index, the `unit`.

core_city <- function(model, rows, unit) {
  locations <- location_names(model)
  list(
    locations = length(locations),
    classes = length(model$shares),
    times = length(rows),
    incomes = t(schedule_rows(model, "incomes", rows) / unit),
    arrivals = as.double(schedule_rows(model, "arrivals", rows)),
    homes = by_location(model$homes, "homes", locations),
    inventory = by_location(model$inventory, "inventory", locations)
  )
}

model_unit <- function(model, rows) as.double(schedule_rows(model, "price_index", rows))

# The model and the data. With `neutral`, prices are fractions of the highest
# income and everything is rounded, so that the core sees the very same numbers
# in any currency: a sampler would magnify a difference in the last bit.
core_problem <- function(trace, model, neutral = FALSE) {
  rows <- seq_len(nrow(trace$price))
  unit <- model_unit(model, rows)
  if (neutral) {
    unit <- unit * max(schedule_rows(model, "incomes", 1)) / unit[1]
  }
  tidy_up <- if (neutral) function(x) signif(x, 9) else identity
  price <- t(trace$price / unit)
  city <- core_city(model, rows, unit)
  first <- first_prices(price, city$incomes[, 1], model$shares)
  variance <- ifelse(is.na(price[, 1]), (0.1 * first)^2, 0)
  price[, 1] <- first
  list(
    city = lapply(city, tidy_up), parameters = tidy_up(parameter_vector(model)),
    price = tidy_up(price), deals = t(trace$deals) + 0, unseen_variance = tidy_up(variance),
    unit = unit
  )
}

# A missing first price is the location's next one, give or take a tenth, or
# failing that the mean over locations.
first_prices <- function(price, incomes, shares) {
  first <- price[cbind(seq_len(nrow(price)), max.col(!is.na(price), "first"))]
  fallback <- if (all(is.na(first))) sum(incomes * shares) else mean(first, na.rm = TRUE)
  replace(first, is.na(first), fallback)
}

# Gives the core's matrices their shapes and names, and prices their unit.
shape_fields <- function(fields, times, model, unit = 1) {
  labels <- list(time = times, location = location_names(model), class = class_names(model))
  fields$price <- fields$price * unit
  fields <- fields[intersect(result_fields, names(fields))]
  Map(function(x, rank) {
    array(x, unname(lengths(labels[seq_len(rank)])), labels[seq_len(rank)])
  }, fields, 2 + names(fields) %in% c("residents", "buyers"))
}
