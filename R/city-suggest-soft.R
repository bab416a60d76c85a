# The suggested model of a real city.

# Equal classes of a log-normal income with a heavier top, whose mean is 1.
city_budgets <- function(classes) {
  score <- stats::qnorm((seq_len(classes) - 0.5) / classes)
  budgets <- exp(0.6 * score + 0.3 * pmax(score, 0)^2)
  budgets / mean(budgets)
}

# The share of residents who are replaced in a year.
usual_turnover <- 0.06

# Where homes are not known, 2.5% of them are taken to sell in a year.
city_fields_for <- function(trace, city, season, classes, given) {
  homes <- given$homes %||% surveyed_homes(trace, city) %||% suggest_homes(trace$deals, city, season, 0.025)
  homes <- by_location(homes, "homes", colnames(trace$price))
  selling <- mean(city$arrivals) * season / sum(homes)
  first <- if (any(trace$deals[1, ] > 0, na.rm = TRUE)) trace$deals[1, ] + 0.5 else NA
  first <- ifelse(is.na(first + city$share), city$share * (city$arrivals[1] + 0.5), first)
  list(
    incomes = outer(city$index, city_budgets(classes)), homes = homes,
    attractiveness = unname(signif(first / mean(first), 6)),
    beta = 0.05, nu = 0.002 / season, delta = 0.005 / season, sorting = 0.6, start_from_prices = TRUE, taste = 0.25,
    moves = signif(max(usual_turnover - selling, 0.02) / season, 3), sales_noise = TRUE, momentum = TRUE
  )
}

# The latest count of each location's homes. Those without one get the others' rate of sales.
surveyed_homes <- function(trace, city) {
  survey <- trace$survey[!is.na(trace$survey$homes), ]
  if (NROW(survey) == 0) {
    return(NULL)
  }
  survey <- survey[order(-match(survey$time, rownames(trace$price))), ]
  homes <- survey$homes[match(colnames(trace$price), survey$location)]
  guess <- city$share * sum(homes, na.rm = TRUE) / sum(city$share[!is.na(homes)])
  busiest <- apply(rbind(trace$deals, 1), 2, max, na.rm = TRUE)
  ifelse(is.na(homes), ceiling(pmax(guess, 4 * busiest)), homes)
}
