#' Suggest a model for a trace
#'
#' Builds a model in the data's own units, and says what it assumed. Every
#' assumption is relative, so a change of currency changes no result.
#'
#' * `price_index` is the city's price level, from location and time effects on
#'   log prices, weighted by each location's sales.
#' * `incomes` are budgets for a home that move with the index. They are evenly
#'   spaced in logs, from twice the lower quartile of the prices to three
#'   times the highest. With fewer classes or tighter budgets, a location would
#'   lose many buyers whenever its price rose, which real sales do not show.
#' * `shares` are what would result if every sale went to a class that can afford
#'   it, the nearer its budget to the price the likelier.
#' * `arrivals` are the city's total sales, so they carry its trend and season.
#' * `homes` assume that 5% of them sell in a year, or in a step if the times are
#'   not dates. `alpha` is about the least at which sellers cover every sale, and
#'   `inventory` starts at the level that this implies. It counts all who would
#'   sell, and is no estimate of real listings.
#' * `attractiveness` gives each location its first share of sales, if all had
#'   the same residents.
#' * `beta` is 0.8, for the same reason.
#' * `nu` is 0.002 a year, and `delta` balances it, so that prices have no drift
#'   against the index.
#' * Errors persist, and forecasts project the index and the arrivals; see
#'   `vignette("real-data")`.
#'
#' @param trace A [trace][labm_trace].
#' @param ... Arguments of [labm_model()] that replace a suggestion, such as real
#'   dwelling counts in `homes`. The other suggestions adapt to them.
#' @param classes Integer: the number of income classes, unless `incomes` or
#'   `shares` is given.
#'
#' @return A [labm_model()].
#' @examples
#' file <- system.file("extdata", "sales.csv", package = "labm")
#' trace <- read_labm_trace(file, period = "year")
#' model <- suggest_model(trace, homes = 12000)
#' @export
suggest_model <- function(trace, ..., classes = 10) {
  check_trace(trace)
  overrides <- list(...)
  check_choices(rlang::names2(overrides), "...", setdiff(names(formals(labm_model)), "locations"))
  check_count(classes, "classes", 1, size_limits[["classes"]])
  model <- build_suggestion(hide_truth(trace), overrides, classes)
  inform_labm("%s", paste(assumption_text(model), collapse = "\n"))
  model
}

suggest_again <- function(model, trace) {
  overrides <- model$suggestion$overrides
  build_suggestion(hide_truth(trace), overrides[names(overrides) != "locations"], length(model$shares))
}

build_suggestion <- function(trace, given, classes) {
  if (nrow(trace$price) < 2 || all(is.na(trace$price)) || !any(trace$deals > 0, na.rm = TRUE)) {
    stop_argument("`trace` must have two or more rows, some prices and some deals for a model to be suggested.")
  }
  season <- if (is.null(trace$period)) 1L else periods_per_year[[trace$period]]
  city <- city_series(trace, season)
  if (!is.null(given$incomes) || !is.null(given$shares)) {
    classes <- length(given$shares %||% rbind(given$incomes)[1, ])
  }
  fields <- list(
    locations = colnames(trace$price), price_index = city$index, arrivals = city$arrivals,
    incomes = outer(city$index, suggest_budgets(trace$price / city$index, classes)),
    shares = rep(1 / classes, classes), homes = suggest_homes(trace$deals, city, season),
    beta = 0.8, nu = 0.002 / season, bid_exponent = 0, persistent_errors = TRUE
  )
  fields[names(given)] <- given
  model <- align_model(do.call(labm_model, fields), trace)
  check_deals_fit(trace, model)
  check_prices_fit(trace, model)
  model <- calibrate(model, trace, city, names(given))
  model$suggestion <- list(overrides = given, season = season)
  check_model(model)
}

# Interpolates a series, and projects it past its last known value.
fill_series <- function(x, season, kind) {
  known <- which(is.finite(x))
  filled <- if (length(known) == 1) {
    rep(x[known], known)
  } else {
    stats::approx(known, x[known], seq_len(max(known)), rule = 2)$y
  }
  rest <- length(x) - length(filled)
  c(filled, if (rest > 0) project_series(filled, season, rest, kind)$centre)
}

# The city's price index and total sales, and each location's share of sales.
# Location and time effects are fitted in turn, so that gaps bias neither.
city_series <- function(trace, season) {
  sold <- !is.na(trace$deals)
  # A first row of zeros is a placeholder, as in the paper's traces.
  sold[1, ] <- sold[1, ] & any(trace$deals[1, ] > 0, na.rm = TRUE)
  priced <- !is.na(trace$price)
  deals <- replace(trace$deals, !sold, 0)
  log_price <- replace(log(trace$price), !priced, 0)
  total <- rep(1, nrow(deals))
  level <- numeric(nrow(deals))
  finite <- function(x, otherwise) replace(x, !is.finite(x), otherwise)
  for (round in 1:20) {
    share <- (colSums(deals) + 0.1) / drop(total %*% sold)
    share <- finite(share, stats::median(share[is.finite(share)]))
    share <- share / sum(share)
    total <- finite(rowSums(deals) / drop(sold %*% share), 0)
  }
  for (round in 1:20) {
    place <- finite(colSums((log_price - level) * priced) / colSums(priced), 0)
    level <- finite(drop((sweep(log_price, 2, place) * priced) %*% share / priced %*% share), 0)
  }
  level <- replace(level + sum(share * place) / sum(share[colSums(priced) > 0]), rowSums(priced) == 0, NA)
  log_total <- replace(log(total + 1), rowSums(sold) == 0, NA)
  list(
    index = stats::setNames(exp(fill_series(level, season, "price")), rownames(deals)),
    arrivals = stats::setNames(pmax(0, expm1(fill_series(log_total, season, "arrivals"))), rownames(deals)),
    share = share, first_share = first_share(trace$deals, total, share, season)
  )
}

# Shares of sales in the first year of steps, where a location with few or no
# sales then leans on its share over the whole trace.
first_share <- function(deals, total, share, season) {
  rows <- seq_len(min(season + 1, nrow(deals)))[-1]
  early <- deals[rows, , drop = FALSE]
  expected <- colSums(outer(total[rows], share) * !is.na(early))
  share <- share * (colSums(early, na.rm = TRUE) + 5) / (expected + 5)
  share / sum(share)
}

suggest_budgets <- function(relative, classes) {
  top <- 3 * max(relative, na.rm = TRUE)
  bottom <- 2 * stats::quantile(relative, 0.25, na.rm = TRUE, names = FALSE)
  if (classes == 1) top else exp(seq(log(bottom), log(top), length.out = classes))
}

suggest_homes <- function(deals, city, season) {
  typical <- city$share * mean(city$arrivals)
  busiest <- apply(rbind(deals, 1), 2, max, na.rm = TRUE)
  ceiling(signif(pmax(typical * season / 0.05, 4 * busiest), 9))
}

assumption_text <- function(model) {
  last <- nrow(schedule_table(model, "incomes"))
  budgets <- number_text(signif(range(schedule_rows(model, "incomes", last)), 3))
  lines <- c(
    incomes = sprintf(
      "%s with budgets from %s to %s at the last time",
      count_text(length(model$shares), "class", "classes"), budgets[1], budgets[2]
    ),
    shares = sprintf("class shares from %.0f%% to %.0f%%", 100 * min(model$shares), 100 * max(model$shares)),
    price_index = "a price index that follows the city's prices",
    arrivals = "arrivals equal to the city's sales, with their trend and season",
    homes = sprintf("%s homes, of which about 5%% sell in a year (or step)", number_text(sum(model$homes))),
    attractiveness = "attractiveness that gives each location its first share of sales",
    alpha = sprintf("alpha = %s, so that sellers cover the sales", number_text(model$alpha, 2)),
    beta = "beta = 0.8, so that sales respond weakly to prices",
    nu = sprintf("nu = %s, so that buyers' budgets move prices slowly", number_text(model$nu, 2)),
    persistent_errors = "errors that persist at each location"
  )
  own <- names(model$suggestion$overrides)
  c(
    "The suggested model assumes:", paste("*", lines[!names(lines) %in% own]),
    if (length(own) > 0) sprintf("You gave %s.", list_text(own, 15, quote = FALSE))
  )
}
