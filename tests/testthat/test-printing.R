# What is printed of objects whose numbers no seed or platform can move: models, data, and fits that a release stored.
released <- function(name) readRDS(test_path("fixtures", "format-3", paste0(name, ".rds")))

test_that("models and traces print as they did", {
  expect_snapshot({
    labm_model()
    example_sales()
    released("agent-trace")
    summary(example_model("contagion"))
    summary(example_model("segregation"))
  })
})

test_that("fits and forecasts print as they did", {
  expect_snapshot({
    released("fit-city")
    released("forecast-city")
    summary(released("agent-fit-particle"))
    released("agent-fit-gibbs")
    released("agent-fit-simulation")
    released("agent-forecast")
    released("others")$backtest
  })
})
