closing <- agent_model(
  closed = rep(0:1, each = 3), start = effect <- rnorm(1, 0, 10),
  step = y <- rnorm(1, effect * closed[time], 0.01), observed = "y"
)
closures <- agent_trace(y = c(0, 0, 0, 5, 5, 5))
future <- function(...) round(quietly(predict(..., horizon = 3, nsim = 200, seed = 1))$steps$y)

test_that("an input's future comes with the scenario or the forecast, alone or as the whole series", {
  skip_unless_long()
  for (method in fit_methods) {
    fit <- quick_fit(closures, closing, method)
    expect_equal(future(fit, inputs = list(closed = c(0, 1, 0))), c(0, 5, 0), label = method)
    expect_equal(future(fit, model = update(closing, closed = c(0, 0, 1))), c(0, 0, 5))
  }
  whole <- c(rep(0:1, each = 3), 1, 0, 0)
  expect_equal(future(fit, inputs = list(closed = whole)), c(5, 0, 0))
  expect_message(both <- predict(fit, 3, 200, model = update(closing, closed = whole), seed = 1), "holds `closed`")
  expect_equal(round(both$baseline$steps$y), c(5, 5, 5))
  both <- predict(fit, 3, 200, model = update(closing, effect = 2), inputs = list(closed = c(1, 0, 1)), seed = 1)
  expect_equal(round(rbind(both$steps$y, both$baseline$steps$y)), rbind(c(2, 0, 2), c(5, 0, 5)))
  expect_equal(as.data.frame(both$baseline, level = 0.5)$estimate, as.data.frame(both$baseline)$estimate)
})

test_that("an input may be a matrix or a table, lagged or cyclic", {
  fit <- function(code, x) {
    quick_fit(
      agent_trace(y = c(NA, 1)), agent_model(x = x, step = bquote(y <- rnorm(1, .(code), 0.01)), observed = "y")
    )
  }
  expect_equal(future(fit(quote(sum(x[, time])), cbind(0, 0:1)), inputs = list(x = rbind(1:3, 10))), 11:13)
  table <- data.frame(rain = 0:1, sun = 0)
  expect_equal(future(fit(quote(x$rain[time]), table), inputs = list(x = data.frame(sun = 9, rain = 4:6))), 4:6)
  expect_equal(future(fit(quote(x[max(time - 1, 1)]), 1:2), inputs = list(x = c(1, 2, 7, 8))), c(2, 7, 8))
  expect_equal(future(fit(quote(x[time %% 3 + 1]), c(9, 0, 1)), inputs = list(x = 4:6)), 4:6)
  expect_warning(future(fit(quote(x[time] - min(x)), 0:1), inputs = list(x = 4:6)), "as a whole")
})

test_that("an input that is too short is named, and the data are not blamed", {
  expect_labm_error(fit_labm(agent_trace(y = 1:7), closing), "`closed` has values for 6 steps", "model")
  fit <- quick_fit(closures, closing)
  expect_labm_error(predict(fit, 3), "inputs = list\\(closed")
  expect_labm_error(predict(fit, 3, inputs = list(closed = 1:2)), "needs 9")
  expect_labm_error(predict(fit, 3, inputs = list(open = 1:3)), "open")
})

test_that("an input that is given with the data, and not with the model, is not ignored in silence", {
  with_input <- function(closed, model = closing) quick_fit(agent_trace(y = closures$steps$y, closed = closed), model)
  expect_warning(with_input(rep(1:0, each = 3)), "`closed` in `trace` is not used", class = "labm_warning_data")
  expect_no_warning(with_input(rep(0:1, each = 3), update(closing, closed = rep(0:1, c(3, 9)))))
  always <- update(closing, closed = 1, step = y <- rnorm(1, effect * closed, 5))
  expect_warning(fit <- with_input(rep(0:1, each = 3), always), "closed\\[time\\]")
  expect_no_warning(with_input(rep(1, 6), always))
  expect_labm_error(predict(fit, 2, inputs = list(closed = 0:1)), "reads no constant by time")
})
