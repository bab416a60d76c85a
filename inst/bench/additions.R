# The real panels' scores with each of the model's additions left out in turn. To save time,
# large panels keep 120 evenly spread areas, and forecasts start from every third year.
source(system.file("bench", "common.R", package = "labm"))
source(system.file("bench", "city-scores.R", package = "labm"))

cities <- lapply(panel_names, read_panel, most = 120)
left_out <- list(
  nothing = list(), sorting = list(sorting = 0), start_from_prices = list(start_from_prices = FALSE),
  taste = list(taste = 0), moves = list(moves = 0), sales_noise = list(sales_noise = FALSE),
  momentum = list(momentum = FALSE)
)

# The additions on incomes have no say in the forecasts' errors, nor the others in incomes.
score_without <- function(name) {
  score <- function(cities, f, ...) {
    do.call(rbind, lapply(cities, function(city) do.call(f, c(list(city), left_out[[name]], ...))))
  }
  row <- data.frame(left_out = name, correlation = NA, survey_ratio = NA, coverage = NA, price = NA, deals = NA)
  if (!name %in% c("sales_noise", "momentum")) {
    incomes <- score(cities[1:5], score_incomes)
    row[2:4] <- list(mean(incomes$labm), geometric_mean(incomes$survey_ratio), mean(incomes$coverage, na.rm = TRUE))
  }
  if (name %in% c("nothing", "sales_noise", "momentum")) {
    forecasts <- score(cities, score_forecasts, every = 3)
    row[5:6] <- tapply(forecasts$labm, forecasts$variable, geometric_mean)[c("price", "deals")]
  }
  row
}
report("city-additions", do.call(rbind, lapply(names(left_out), score_without)))
