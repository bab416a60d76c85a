trace <- example_sales()

test_that("the suggestion covers the data and says what it assumed", {
  expect_message(model <- suggest_model(trace), "classes with budgets", class = "labm_message")
  expect_true(all(model$incomes[, 10] > trace$price))
  expect_equal(model$arrivals, rowSums(trace$deals))
  fit <- quick_fit(trace)
  expect_lt(max(abs(log(fit$deals / trace$deals)), na.rm = TRUE), 0.3)
})

test_that("overrides are kept, through update() too", {
  skip_on_cran()
  homes <- c(Riverside = 4e4, Harbour = 1e4, Hillside = 2e4, "Old Town" = 3e4)
  early <- window(trace, end = 2015)
  fit <- quick_fit(early, quietly(suggest_model(early, homes = homes, classes = 3)))
  later <- suppressWarnings(update(fit, trace = trace, seed = 1))
  expect_homes_conserved(later, 1:4 * 1e4)
  expect_identical(dim(later$residents), c(12L, 4L, 3L))
  expect_labm_error(suggest_model(trace, incomes = c(1e5, 1.2e5), sorting = 0), "highest income", "model")
  expect_labm_error(suggest_model(trace, hmes = 3), "hmes")
})

test_that("the currency changes no result", {
  skip_on_cran()
  cents <- trace
  cents$price <- trace$price * 137.3
  for (method in c("bayes", "em")) {
    fits <- lapply(list(trace, cents), quick_fit, method = method)
    forecasts <- lapply(fits, predict, seed = 1)
    expect_equal(fits[[2]]$residents, fits[[1]]$residents, tolerance = 1e-6)
    expect_equal(forecasts[[2]]$price / 137.3, forecasts[[1]]$price, tolerance = 1e-6)
    expect_equal(forecasts[[2]]$deals, forecasts[[1]]$deals, tolerance = 1e-6)
  }
})

test_that("forecasts continue the trend and the season", {
  skip_on_cran()
  season <- c(0.6, 1.2, 1.4, 0.8)
  labels <- list(period_labels(8040:8071, "quarter"), c("a", "b"))
  steady <- labm_trace(
    matrix(outer(1.02^(0:31), c(100, 150)), 32, dimnames = labels),
    round(outer(rep(season, 8), c(500, 300)))
  )
  forecast <- predict(quick_fit(steady), 4, seed = 1)
  expect_identical(rownames(forecast$price), paste0("2018-Q", 1:4))
  expect_equal(unname(forecast$deals[, "a"]), 500 * season, tolerance = 0.02)
  expect_equal(unname(forecast$price[, "b"]), 150 * 1.02^(32:35), tolerance = 0.01)
})

test_that("gaps bias neither the index nor the arrivals", {
  skip_on_cran()
  gappy <- trace
  gappy$price[5, 2] <- gappy$deals[5, 2] <- NA
  gappy$price[12, ] <- gappy$deals[12, ] <- NA
  models <- lapply(list(trace, gappy), function(x) quietly(suggest_model(x)))
  expect_equal(models[[2]]$price_index[1:11], models[[1]]$price_index[1:11], tolerance = 0.01)
  expect_equal(models[[2]]$arrivals[5], models[[1]]$arrivals[5], tolerance = 0.05)
  expect_finite_fields(predict(quick_fit(gappy), nsim = 20))
})
