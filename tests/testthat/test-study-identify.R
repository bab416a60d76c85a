test_that("exactly L(K - 2) directions are flat, and they keep the mean incomes", {
  for (model in list(labm_model(), odd_model(), labm_model(3, c(40, 90), c(0.6, 0.4), arrivals = 200))) {
    trace <- simulate(model, price = 30, seed = 1)
    for (x in list(trace, quick_fit(trace))) {
      found <- labm_identify(x)
      flat <- found$results$status == "flat"
      expect_equal(sum(flat), ncol(trace$price) * (length(model$incomes) - 2))
      expect_lt(
        max(0, abs(matrix(found$directions[flat, , ], ncol = length(model$incomes)) %*% model$incomes)),
        1e-3
      )
    }
  }
})

test_that("flat directions are computed: incomes that change proportions remove them", {
  incomes <- cbind(10, 50 + 0:19, 90)
  found <- labm_identify(simulate(labm_model(incomes = incomes), seed = 1))
  expect_equal(sum(found$results$status == "flat"), 0)
})

test_that("the two-location ridge is found and named", {
  residents <- rbind(c(451, 549, 0), c(614, 386, 0))
  found <- labm_identify(simulate(labm_model(2, arrivals = 200), residents = residents, seed = 1))
  expect_identical(as.character(found$results$status), c("determined", "weak", "flat", "flat"))
  expect_output(print(found), "say little about 1 direction.*common level")
})

test_that("a parameter that cannot matter is called flat", {
  trace <- simulate(labm_model(nu = 0, beta = 0), seed = 1)
  judged <- labm_identify(trace, estimate = c("bid_exponent", "delta"))$parameters
  expect_identical(
    as.character(judged$status[match(c("delta", "bid_exponent"), judged$term)]),
    c("determined", "flat")
  )
})

test_that("normalised parameters are judged by their ratios", {
  trace <- simulate(labm_model(attractiveness = c(2, 1, 0.5, 1, 1)), seed = 1)
  status <- function(...) as.character(labm_identify(trace, estimate = c(...))$parameters$status)
  expect_setequal(status("shares"), "determined")
  expect_setequal(status("attractiveness"), "determined")
  # The poorest never buy, so their share trades off against the arrivals.
  expect_false("determined" %in% status("shares", "arrivals"))
})
