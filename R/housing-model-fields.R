# What kind of housing model one is, and its fields by location and class.

is_auction <- function(model) inherits(model, "labm_auction_model")

is_suggested <- function(model) !is.null(model$suggestion)

location_names <- function(model) {
  if (is.character(model$locations)) {
    return(unname(model$locations))
  }
  as.character(seq_len(model$locations))
}

class_names <- function(model) {
  incomes <- rbind(model$incomes)
  colnames(incomes) %||% as.character(seq_len(ncol(incomes)))
}

location_fields <- c("homes", "attractiveness", "inventory")

# A value for each location, in order. Named values are matched by name.
by_location <- function(x, arg, locations) {
  if (!length(x) %in% c(1, length(locations))) {
    stop_argument(
      "`%s` must have one value or one per location (%d), not %d.",
      arg, length(locations), length(x)
    )
  }
  if (length(x) > 1) {
    x <- x[match_labels(names(x), locations, arg)]
  }
  rep_len(as.double(x), length(locations))
}

# Where each wanted label is among the given ones. If either side merely counts
# its items, they go by position.
match_labels <- function(given, wanted, arg) {
  at <- match(wanted, given)
  if (!anyNA(at)) {
    return(at)
  }
  if (is_numbered(given) || is_numbered(wanted)) {
    return(seq_along(wanted))
  }
  at <- match(name_key(wanted), name_key(given))
  if (anyNA(at) || anyDuplicated(at)) {
    stop_argument(
      "`%s` has no entry of its own named %s.", arg,
      list_text(wanted[is.na(at) | duplicated(at)]),
      remedy = "Use the same names, or no names to match by position."
    )
  }
  at
}

city_additions <- list(
  sorting = 0, start_from_prices = FALSE, taste = 0, moves = 0, sales_noise = FALSE, momentum = FALSE
)

# With the additions, the fields that only they read.
city_defaults <- c(city_additions, list(season = 1, withdrawal = 0, price_response = c(place = 0.1, city = 2)))

is_city_model <- function(model) inherits(model, "labm_city_model")

# Any of the additions makes a learnable model that of a real city.
with_city_class <- function(model) {
  additions <- unlist(model[names(city_additions)])
  `class<-`(model, c(if (any(additions > 0)) "labm_city_model", setdiff(class(model), "labm_city_model")))
}
