# Real panels: incomes and forecasts, beside the simplest rules. All scores are in logs,
# less each year's mean over areas, for the areas with a price and sales in every year.
source(system.file("bench", "common.R", package = "labm"))
source(system.file("bench", "city-scores.R", package = "labm"))

cities <- lapply(stats::setNames(nm = panel_names), read_panel)
surveyed <- Filter(function(city) !all(is.na(city$income)), cities)
by_city <- function(cities, score, ...) {
  do.call(rbind, lapply(names(cities), function(name) data.frame(panel = name, score(cities[[name]], ...))))
}

report("city-incomes", by_city(surveyed, score_incomes))
forecasts <- by_city(cities, score_forecasts, peers = TRUE)
report("city-forecasts", forecasts)
methods <- c("labm", "pooled", "regression", "ets", "arima", "level", "level_drift")
report("city-forecast-means", data.frame(
  stats::aggregate(forecasts[methods], forecasts["variable"], geometric_mean),
  coverage = c(tapply(forecasts$coverage, forecasts$variable, mean))
))
report("city-classes", rbind(score_bands(cities$finland), score_poorer_buyers(cities$`new-york`)))
