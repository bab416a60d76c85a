# What is claimed of a city's incomes. The printout, the plots and the report all say it from here.

judged_times <- function(fit) rownames(fit$price)[fit[["incomes"]]$judged %||% c(1, nrow(fit$price))]

# Each place's `shift` against the city over the judged times, with its interval. A place has `moved` up (1) or down
# (-1) if it differs both from the city and from the typical place, at a false discovery rate of 5% (Benjamini and
# Hochberg 1995).
income_shifts <- function(fit, table, level) {
  times <- judged_times(fit)
  shift <- unname(log(fit$income[times[2], ] / fit$income[times[1], ]))
  reach <- stats::qnorm((1 + level) / 2)
  sd <- fit[["incomes"]]$shift_sd %||% ((log1p(table$change_upper) - shift) / reach)
  least <- sign(shift) * (shift - stats::median(shift))
  chances <- stats::p.adjust(2 * stats::pnorm(-pmax(pmin(abs(shift), least), 0) / pmax(sd, 1e-9)), "BH")
  data.frame(
    shift = expm1(shift), shift_lower = expm1(shift - reach * sd), shift_upper = expm1(shift + reach * sd),
    moved = ifelse(chances < 0.05 & !is.na(chances), sign(shift), 0)
  )
}

# The rows of an income table for up to three places that moved this way, the furthest first.
movers <- function(table, way) {
  table <- table[table$moved == way, ]
  utils::head(table[order(-way * table$shift), ], 3)
}

movers_text <- function(table, times, level = 0.9) {
  named <- function(way, verb) {
    rows <- movers(table, way)
    count <- sum(table$moved == way)
    values <- sprintf(
      "%s (%s; %s to %s)", rows$location, percent_text(rows$shift), percent_text(rows$shift_lower),
      percent_text(rows$shift_upper)
    )
    if (count > 0) {
      sprintf(
        "%s in %s%s", verb, if (count > 3) paste0(count_text(count, "place"), ", most in ") else "",
        list_text(values, quote = FALSE)
      )
    }
  }
  moves <- c(named(1, "rose"), named(-1, "fell"))
  if (length(moves) == 0) {
    return(sprintf(
      "From %s to %s, no place's change against the city is large enough to be told from the estimates' error.",
      times[1], times[2]
    ))
  }
  sprintf(
    "From %s to %s, incomes %s. These changes are against the city, with %s%% intervals.", times[1], times[2],
    paste(moves, collapse = ". They "), 100 * level
  )
}

# Estimates follow the surveys, so they are medians if those all are.
income_statistic <- function(fit) {
  given <- survey_rows(fit$trace)$statistic
  if (length(given) > 0 && all(given == "median") && is_city_model(fit$model)) "median" else "mean"
}

weights_text <- function(fit) {
  guessed <- is_suggested(fit$model) && is.null(
    fit$model$suggestion$overrides$homes
  ) && all(is.na(fit$trace$survey$homes))
  paste0(
    sprintf("The figures are %s incomes, and the city's is their average, weighted by homes.", income_statistic(fit)),
    if (guessed) " The homes are guessed from sales: give them with add_survey(homes = ) or suggest_model(homes = )."
  )
}

# What a scenario with new homes takes for granted, or NULL.
new_homes_text <- function(forecast) {
  if ("homes" %in% forecast$recipe$scenario$changed) {
    response <- number_text(forecast$model$price_response)
    sprintf(
      paste(
        "The effect of new homes on prices is assumed, and not learnt from these data. In the long run, 1%% more homes",
        "in a place lower its prices by %s%%, and 1%% more in the whole city lower all prices by %s%%. The intervals",
        "allow for three times as much, or a third. `price_response` changes these. New homes fill with people like",
        "their neighbours."
      ),
      response[1], response[2]
    )
  }
}

# Where a city's price level is a projected series, its market moves prices by little whatever happens. So the model
# cannot tell a scenario's effect on prices, unless that changes the series or builds homes.
ignores_prices <- function(forecast) {
  changed <- forecast$recipe$scenario$changed
  is_city_model(forecast$model) && length(forecast$baseline$model$price_index) > 1 && length(changed) > 0 &&
    !any(c("price_index", "homes") %in% changed)
}

# The changes that reach a city's sales or incomes other than through its prices.
direct_changes <- c("arrivals", "attractiveness", "moves", "sorting", "taste")

stop_if_uninformed <- function(forecast) {
  changed <- forecast$recipe$scenario$changed
  indirect <- ignores_prices(forecast) && !any(changed %in% direct_changes)
  if (indirect && largest_move(forecast, c("deals", "income")) < 0.01) {
    stop_labm(
      "model", "This city's model cannot tell the effect of a change to %s, since its price level is projected.",
      list_text(sprintf("`%s`", changed), quote = FALSE),
      remedy = "Change `homes`, `arrivals` or `attractiveness`, or state the prices that you expect in `price_index`."
    )
  }
}

largest_move <- function(forecast, fields) {
  max(0, abs(unlist(forecast[fields]) / unlist(forecast$baseline[fields]) - 1), na.rm = TRUE)
}

# A sentence if a scenario's effect on prices is unknown, or if it moves no price and no income by as much as 1%.
idle_scenario_text <- function(forecast) {
  most <- largest_move(forecast, c("price", "income"))
  if (ignores_prices(forecast)) {
    "The effect on prices is unknown, since the city's price level is a projected series that demand does not move."
  } else if (most < 0.01 && length(forecast$recipe$scenario$changed) > 0 && is.null(new_homes_text(forecast))) {
    sprintf("The scenario moves no price or income by more than %s%%.", number_text(signif(100 * most, 1)))
  }
}

# In plain words, what the incomes rest on.
income_basis <- function(fit) {
  survey <- fit$trace$survey[!is.na(fit$trace$survey$income), ]
  times <- intersect(rownames(fit$price), survey$time)
  if (length(times) > 0 && is_city_model(fit$model)) {
    return(sprintf(
      "The estimates rest on %s of %s (%s)%s, carried through time by prices and sales.",
      count_text(length(times), "survey"), count_text(length(unique(survey$location)), "location"),
      if (length(times) > 3) paste(times[1], "to", times[length(times)]) else list_text(times, quote = FALSE),
      if (all(survey$error %in% c(0, NA))) ", taken as exact for lack of errors" else ""
    ))
  }
  hinted <- !is.null(fit$prior$residents) || !is.null(fit$prior[["mean_income"]])
  if (!is_city_model(fit$model)) {
    return(paste(
      "The estimates rest on the model's equations and class budgets. Prices and deals show only a location's mean,",
      "so its split into classes comes from the", if (is_point_estimate(fit)) "starting point." else "prior."
    ))
  }
  paste(
    "The estimates rest on prices and sales", if (hinted) "and your prior, with no survey." else "alone.",
    "Their order is much surer than their spread, and a place that is richer or poorer than its prices imply,",
    "such as a campus, is missed. add_survey() mends both."
  )
}
