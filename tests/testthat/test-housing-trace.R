test_that("header-less tables are read location by location", {
  table <- function(x) as.data.frame(matrix(x, 2, byrow = TRUE))
  trace <- labm_trace(table(1:4), table(5:8), residents = table(1:12))
  expect_identical(dimnames(trace$price), list(time = c("0", "1"), location = c("1", "2")))
  expect_equal(unname(trace$residents[2, 2, ]), 10:12)
  expect_equal(unname(trace$deals[1, ]), 5:6)
})

test_that("columns are matched by name", {
  trace <- labm_trace(cbind(a = 1:2, b = 3:4), cbind(b = 5:6, a = 7:8))
  expect_equal(unname(trace$deals[, "a"]), 7:8)
  expect_labm_error(labm_trace(cbind(a = 1:2, b = 3:4), cbind(b = 5:6, z = 7:8)), "deals")
})

test_that("bad values are errors that name their place", {
  good <- matrix(10, 3, 2)
  expect_labm_error(labm_trace(good, good[-1, ]), "same shape")
  expect_labm_error(labm_trace(replace(good, 5, -1), good), "price.*row 2, column 2")
  expect_labm_error(labm_trace(good, replace(good, 3, Inf)), "deals.*row 3, column 1")
  expect_labm_error(labm_trace(data.frame(a = "x"), 1), "not numeric")
  expect_labm_error(labm_trace(good, good, residents = matrix(1, 3, 5)), "residents")
  expect_labm_error(labm_trace(good, good, model = labm_model(2, homes = 5)), "homes", "model")
  expect_labm_error(labm_trace(good, good, model = labm_model()), "5 locations")
})

test_that("a window carries the model's schedules and inventory", {
  trace <- simulate(labm_model(arrivals = 300 + 0:19), seed = 1)
  part <- window(trace, 5, 10)
  expect_identical(part$residents, trace$residents[6:11, , ])
  expect_equal(part$model$arrivals[1], 305)
  expect_equal(part$model$inventory, trace$inventory["5", ], ignore_attr = TRUE)
  expect_labm_error(window(trace, 30), "start")
  expect_labm_error(window(trace, 10, 5), "after")
})

test_that("a window takes years, quarters and dates", {
  trace <- example_sales("quarter")
  expect_identical(rownames(window(trace, 2010, 2010)$price), paste0("2010-Q", 1:4))
  expect_identical(rownames(window(trace, as.Date("2010-05-17"), "Q3 2010")$price), c("2010-Q2", "2010-Q3"))
})

test_that("traces print and summarise", {
  trace <- simulate(auction_model(), seed = 1)
  expect_output(print(trace), "5 locations, 20 times")
  expect_equal(summary(trace)$mean_price, unname(colMeans(trace$price)))
})
