test_that("the recovery experiment scores each fit and keeps the median one", {
  result <- recovery_experiment(training = 1, test = 3, steps = 6, control = quick(), seed = 1)
  rows <- subset(as.data.frame(result), variable == "residents")
  expect_equal(nrow(rows), 16)
  test <- subset(rows, set == "test" & source == "auction" & method == "em")
  expect_equal(labm_score(result$median_fits$auction$em)$correlation[1], stats::median(test$correlation))
  expect_equal(summary(result)$residents[1], mean(test$correlation))
  expect_equal(result$median_fits$auction$em$model$bid_exponent, 0.5)
})

test_that("one trace that fails does not lose the others", {
  traces <- simulate(labm_model(), 3, steps = 5, seed = 1)
  traces[[2]]$price[3, 1] <- 500
  result <- recovery_experiment(traces, "em", 0, 3, steps = 5, control = quick(), seed = 1)
  expect_equal(unique(result$results$trace), c(1, 3))
  expect_equal(result$problems$trace, 2)
  expect_output(print(result), "failed: 1")
})

test_that("the learnt state beats every heuristic", {
  skip_unless_long()
  result <- forecast_experiment(seed = 1)
  errors <- with(summary(result), stats::setNames(authors, approach))
  expect_equal(errors[["truth"]], 0)
  expect_lte(errors[["bayes"]], 0.06)
  expect_lte(errors[["em"]], 0.2)
  expect_gt(min(errors[c("constant", "time series", "proportional", "random")]), errors[["em"]])
  expect_gt(summary(result)$realised[1], 0)
})

test_that("the proportional estimate is tuned on the training traces alone", {
  traces <- simulate(labm_model(bid_exponent = 0.5), 4, steps = 8, seed = 1)
  strength <- function(test) {
    forecast_experiment(traces[c(1, 2, test)], "em", 2, 1, 5, 3, 10, 10, seed = 1, control = quick())$strength
  }
  expect_identical(strength(3), strength(4))
})

test_that("the grid has a row for each pair of settings", {
  result <- hyperparameter_experiment(training = 2, steps = 4, control = quick(), seed = 1)
  expect_equal(nrow(unique(summary(result)[1:2])), 9)
  expect_gt(length(unique(summary(result)$correlation)), 5)
})

test_that("invalid settings are errors before any work", {
  expect_labm_error(recovery_experiment(test = 0), "test")
  expect_labm_error(recovery_experiment(methods = "mle"), "methods")
  expect_labm_error(recovery_experiment(list(a = 1)), "models")
  expect_labm_error(recovery_experiment(contrl = 1), "contrl")
  expect_labm_error(forecast_experiment(training = 0), "training")
  expect_labm_error(hyperparameter_experiment(sigma_deals = -1), "sigma_deals")
})
