trace <- simulate(labm_model(bid_exponent = 0.5), steps = 12, seed = 1)
fit <- quick_fit(trace)

test_that("an EM forecast is the simulator run on from the last state", {
  em <- quick_fit(trace, method = "em")
  forecast <- predict(em, 3, nsim = 2000, seed = 1)
  model <- update(trace$model, inventory = em$inventory[13, ])
  runs <- simulate(model, 2000, 1, 3, em$residents[13, , ], trace$price[13, ])
  prices <- sapply(runs, function(run) run$price[4, ])
  expect_identical(rownames(forecast$price), c("13", "14", "15"))
  expect_equal(forecast$price[3, ], rowMeans(prices), tolerance = 1e-3)
  expect_equal(forecast$intervals$upper$price[3, ], apply(prices, 1, stats::quantile, 0.95), tolerance = 2e-3)
})

test_that("forecast intervals cover the future", {
  skip_on_cran()
  covered <- vapply(1:15, function(i) {
    whole <- simulate(labm_model(bid_exponent = 0.5), steps = 15, seed = i)
    bounds <- predict(quick_fit(window(whole, end = 10)), seed = 1)$intervals
    mean(whole$price[12:16, ] >= bounds$lower$price & whole$price[12:16, ] <= bounds$upper$price)
  }, 0)
  expect_equal(mean(covered), 0.9, tolerance = 0.08)
})

test_that("forecasts are reproducible at any level and on any threads", {
  one <- predict(fit, seed = 1, threads = 1)
  expect_identical(predict(fit, seed = 1, threads = 2), one)
  expect_identical(as.data.frame(one, level = 0.5), as.data.frame(predict(fit, level = 0.5, seed = 1)))
  expect_homes_conserved(one, 1000)
  expect_output(print(one), "5 times \\(13 to 17\\)")
})

test_that("a scenario changes only what it names, from the first step on", {
  skip_on_cran()
  baseline <- predict(fit, seed = 1)
  for (model in list(fit$model, trace$model)) {
    expect_identical(predict(fit, model = model, seed = 1)$price, baseline$price)
    boom <- predict(fit, model = update(model, arrivals = 600), seed = 1)
    expect_identical(boom$baseline, baseline)
    expect_equal(sum(boom$deals[1, ]), 300, tolerance = 0.005)
  }
  liked <- predict(fit, model = update(fit$model, attractiveness = c(2, 1, 1, 1, 1)), seed = 1)
  expect_identical(unname(liked$deals[1, ] > baseline$deals[1, ]), 1:5 == 1)
  planned <- predict(fit, 3, model = update(fit$model, arrivals = c(100, 200, 300)), seed = 1)
  expect_equal(unname(rowSums(planned$deals)), c(50, 100, 150), tolerance = 0.02)
  expect_labm_error(predict(fit, model = labm_model(homes = 2000)), "homes")
  expect_labm_error(predict(fit, horizon = 0), "horizon")
})

test_that("a model's own future is used, and then held", {
  model <- labm_model(arrivals = c(rep(500, 6), 200, 100))
  early <- quick_fit(window(simulate(model, steps = 7, seed = 1), end = 5))
  expect_equal(unname(rowSums(predict(early, 3, seed = 1)$deals)), c(100, 50, 50), tolerance = 0.03)
})

test_that("a scenario's change takes effect or is an error", {
  run <- function(horizon, ...) predict(fit, horizon, 100, model = update(fit$model, ...), seed = 1)
  dear <- run(1, price_index = 1.2)
  expect_near(dear$price / dear$baseline$price, 1.2, 0.05)
  stocked <- run(1, inventory = 500)
  expect_gt(sum(stocked$inventory), sum(stocked$baseline$inventory) + 500)
  # As long as the fitted series, and still the future.
  for (horizon in 12:13) {
    planned <- run(horizon, arrivals = seq(100, by = 20, length.out = horizon))
    expect_near(rowSums(planned$deals)[1:2], c(50, 60), 0.06)
  }
  expect_labm_error(run(2, arrivals = c(100, 100, rep(500, 20))), "no effect")
})
