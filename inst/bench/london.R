# Usage: Rscript london.R <folder>
# The London study. The folder holds the London Datastore's
# housing_in_london_monthly_variables.csv, housing_in_london_yearly_variables.csv
# and UK_House_price_index.xlsx: HM Land Registry and Office for National
# Statistics data, Crown copyright, under the Open Government Licence v3.0.
source(system.file("bench", "common.R", package = "labm"))
files <- file.path(commandArgs(TRUE)[1], c(
  "housing_in_london_monthly_variables.csv", "UK_House_price_index.xlsx",
  "housing_in_london_yearly_variables.csv"
))
if (!all(file.exists(files))) {
  stop("Name a folder that holds ", toString(basename(files)), call. = FALSE)
}
boroughs <- with(utils::read.csv(files[1]), unique(area[borough_flag == 1]))

three_calls <- function(file) {
  seconds(suppressMessages(read_labm_trace(file, period = "year", locations = boroughs) |> fit_labm() |> predict()))
}
report(
  "london-time",
  figure(
    paste("Seconds for the three calls:", c("CSV", "workbook")), sapply(files[1:2], three_calls),
    "<= 30"
  )
)

trace <- read_labm_trace(files[1], period = "year", locations = boroughs)
backtest <- labm_backtest(trace, seed = 1)
print(backtest$problems)
report("london-backtest", summary(backtest))

fit <- fit_labm(trace, seed = 1)
yearly <- utils::read.csv(files[3], na.strings = c("", "-", "#"))
yearly$year <- substr(yearly$date, 1, 4)
dwellings <- with(yearly, tapply(no_of_houses, area, mean, na.rm = TRUE))[boroughs]
counted <- fit_labm(trace, suggest_model(trace, homes = round(c(dwellings))), seed = 1)

# The mean over years of the rank correlation across boroughs.
agreement <- function(predictor, salary) {
  mean(vapply(intersect(rownames(trace$price), yearly$year), function(year) {
    rows <- yearly[yearly$year == year, ]
    stats::cor(
      predictor(year), rows[[salary]][match(boroughs, rows$area)],
      method = "spearman",
      use = "complete.obs"
    )
  }, 0))
}
income <- function(fit) {
  function(year) drop(fit$residents[year, , ] %*% fit$model$incomes[year, ]) / fit$model$homes
}
predictors <- list(
  "Price alone" = function(year) trace$price[year, ],
  "Inferred mean income" = income(fit),
  "Inferred mean income, with real dwelling counts" = income(counted)
)
report("london-salaries", data.frame(
  predictor = names(predictors), median_salary = sapply(predictors, agreement, "median_salary"),
  mean_salary = sapply(predictors, agreement, "mean_salary")
))
