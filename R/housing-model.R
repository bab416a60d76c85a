#' Models of a housing market
#'
#' `labm_model()` is the paper's learnable model, equations M1 to M13, which
#' counts households by location and income class. `auction_model()` is the
#' original model, Algorithms S1 and S2, in which individual households trade in
#' a continuous double auction. The defaults are the paper's city.
#' `vignette("models")` gives the equations.
#'
#' @section Real cities:
#' The arguments from `sorting` on are additions for real data, which [suggest_model()] turns
#' on. With any of them the model runs as [as_agent_model()] shows it.
#'
#' @section Values that vary in time:
#' The first value of `arrivals` or `price_index`, or the first row of
#' `incomes`, belongs to t = 0, the first row of a trace, and step t uses the
#' value for time t. A series that is exactly one short of the trace is taken to
#' start at step 1. A series named by the trace's times is matched by name.
#' Values past the end of the data are used by forecasts, and past the end of
#' the series the last value holds.
#'
#' @param locations Integer count, or character vector of names.
#' @param incomes Numeric vector with each class's budget for a home (Y), or a time x
#'   class matrix. Its names label the classes.
#' @param shares Numeric vector with each class's share of the arrivals (Gamma).
#'   It must sum to 1.
#' @param homes Numeric, one value or one per location: the number of homes (N).
#' @param arrivals Numeric, one value or one per time: the buyers who come to the
#'   city in a step (Q).
#' @param attractiveness Numeric and positive, one value or one per location:
#'   intrinsic attractiveness. Only its ratios matter.
#' @param alpha Number from 0 to 1: the share of homes put on sale in a step.
#' @param beta Number from 0 to 1: the weight of attractiveness against
#'   affordability.
#' @param delta Number from 0 to 0.99: the deepest cut in the asking price.
#' @param nu Number from 0 to 1: the weight of the bid in the price.
#' @param bid_exponent Number from -10 to 10. A buyer's chance of a home grows
#'   with (income - asking price) to this power. The paper prints 1; its figures
#'   were made with 0.5.
#' @param inventory Numeric, one value or one per location: unsold homes at
#'   t = 0.
#' @param price_index Numeric, one value or one per time: the general level of
#'   prices. Buyers and sellers raise the last price by its growth. The paper
#'   has none.
#' @param persistent_errors Logical. Should the Bayesian fit let a location's
#'   misfit persist, and carry it into forecasts? With any addition it always does.
#' @param sorting Number: how strongly dearer places draw richer buyers. Above 0, it
#'   replaces M2's hard limit on what a class can afford. A fit learns it only from a survey.
#' @param start_from_prices Logical. Do the residents start as the mix of buyers that
#'   the first prices would bring?
#' @param taste Number: the standard deviation of each location's persistent appeal to
#'   richer or poorer buyers, beyond what its price implies. In a fit with no survey it sets how far incomes may be
#'   from prices. With one, that is learnt.
#' @param moves Number from 0 to 1: the share of residents replaced in a step without a
#'   sale, as when tenants move.
#' @param sales_noise Logical. Are prices and sales noisier where sales are few?
#' @param momentum Logical. Do prices keep their trends, alone and with places of like
#'   price, and do sales return to their usual share?
#' @param season Integer: the steps in a year, by which the additions are scaled.
#' @param withdrawal Number from 0 to 1: the share of the unsold homes that are taken off the market in a step.
#' @param price_response Two numbers: the percent by which prices fall, in the long run, for 1% more homes in a place,
#'   and for 1% more in the whole city. The two add up. Data on prices cannot show these, since builders follow demand,
#'   so a scenario assumes them. The defaults are from Li (2022), for rents near new buildings in New York, and from the
#'   UK's housing ministry (MHCLG 2018), for England as a whole. Each is uncertain by a factor of about 3 either way
#'   (90%), and takes about three years to act.
#' @param markup Number: a new seller's markup on the last price.
#' @param discount Number from 0 to 1: the factor by which an ask is cut.
#' @param patience Integer: the steps between two cuts.
#' @param discount_on_listing Logical. Is the ask also cut in the step of
#'   listing? The published traces do this, and the printed algorithm does not.
#' @param object A model.
#' @param ... Named fields to change.
#'
#' @return A list of the arguments, of class `labm_model`. An auction model also
#'   has the class `labm_auction_model`, and a real city's has `labm_city_model`.
#' @seealso [simulate()][simulate.labm_model], [suggest_model()]
#' @inherit labm-package references
#' @examples
#' city <- labm_model(locations = c("Harbour", "Hill"), homes = c(800, 1200))
#' update(city, arrivals = 200)
#' auction_model(markup = 0.05)
#' @export
labm_model <- function(locations = 5, incomes = c(10, 50, 90),
                       shares = c(0.5, 0.4, 0.1), homes = 1000, arrivals = 500,
                       attractiveness = 1, alpha = 0.1, beta = 0.5,
                       delta = 0.0625, nu = 0.1, bid_exponent = 1,
                       inventory = 0, price_index = 1, persistent_errors = FALSE,
                       sorting = 0, start_from_prices = FALSE, taste = 0, moves = 0,
                       sales_noise = FALSE, momentum = FALSE, season = 1, withdrawal = 0,
                       price_response = c(place = 0.1, city = 2)) {
  new_model(mget(names(formals())), "labm_model")
}

#' @rdname labm_model
#' @export
auction_model <- function(locations = 5, incomes = c(10, 50, 90),
                          shares = c(0.5, 0.4, 0.1), homes = 1000, arrivals = 500,
                          attractiveness = 1, alpha = 0.1, beta = 0.5, nu = 0.1,
                          markup = 0.1, discount = 0.95, patience = 2,
                          discount_on_listing = TRUE) {
  new_model(mget(names(formals())), c("labm_auction_model", "labm_model"))
}

#' @rdname labm_model
#' @export
update.labm_model <- function(object, ...) {
  changes <- list(...)
  check_choices(rlang::names2(changes), "...", model_fields(object))
  object[names(changes)] <- changes
  if (is_suggested(object)) {
    object$suggestion$overrides[names(changes)] <- changes
  }
  check_model(object)
}

new_model <- function(fields, class) {
  check_model(structure(c(fields, format = format_version), class = class))
}

# The learnable model of the same city.
as_learnable <- function(model) {
  if (!is_auction(model)) {
    return(model)
  }
  do.call(labm_model, model[intersect(names(model), names(formals(labm_model)))])
}

#' @export
print.labm_model <- function(x, ...) {
  cat(sprintf(
    "<%s model: %s, %s>\n", if (is_auction(x)) "auction" else "learnable",
    count_text(length(location_names(x)), "location"),
    count_text(length(x$shares), "class", "classes")
  ))
  unused <- if (!is_city_model(migrate(x))) names(city_defaults)
  for (field in setdiff(model_fields(x), c("locations", unused))) {
    cat(sprintf("%-20s %s\n", field, value_text(x[[field]])))
  }
  if (is_suggested(x)) {
    cat("\n", paste0(assumption_text(x), "\n"), sep = "")
  }
  invisible(x)
}

value_text <- function(x) {
  if (is.matrix(x)) {
    return(paste0(value_text(x[nrow(x), ]), " (at the last of ", nrow(x), " times)"))
  }
  if (length(x) > 8) {
    ends <- number_text(range(x))
    return(sprintf("%d values from %s to %s", length(x), ends[1], ends[2]))
  }
  paste(number_text(x), collapse = "  ")
}

assumption_text <- function(model) {
  last <- nrow(schedule_table(model, "incomes"))
  budgets <- number_text(signif(range(schedule_rows(model, "incomes", last)), 3))
  lines <- c(
    incomes = sprintf(
      "%s with budgets from %s to %s at the last time",
      count_text(length(model$shares), "class", "classes"), budgets[1], budgets[2]
    ),
    price_index = "a price index that follows the city's prices",
    arrivals = "arrivals equal to the city's sales, with their trend and season",
    homes = sprintf(
      "%s homes, of which about %s%% sell in a year (or step)", number_text(round(sum(model$homes))),
      number_text(
        100 * mean(model$arrivals) * model$suggestion$season / sum(rep_len(model$homes, length(model$locations))), 2
      )
    ),
    moves = if (isTRUE(model$moves > 0)) {
      sprintf(
        "another %s%% of residents replaced in a year without a sale", number_text(100 * model$moves * model$season, 2)
      )
    },
    sorting = if (isTRUE(model$sorting > 0)) "dearer places that draw richer buyers, with no hard limit",
    start_from_prices = if (isTRUE(model$start_from_prices)) "residents who start as the first prices imply",
    persistent_errors = "errors that persist at each location"
  )
  own <- names(model$suggestion$overrides)
  c(
    "The suggested model assumes:", paste("*", lines[!names(lines) %in% own]),
    if (length(own) > 0) sprintf("You gave %s.", list_text(own, 15, quote = FALSE))
  )
}

# Enough of each field to tell whether it has been changed.
field_digests <- function(model) {
  vapply(model[setdiff(model_fields(model), "locations")], function(x) signif(sum(sqrt(abs(x) + seq_along(x))), 12), 0)
}

model_fields <- function(model) {
  names(formals(if (is_auction(model)) auction_model else labm_model))
}
