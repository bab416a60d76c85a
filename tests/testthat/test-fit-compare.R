test_that("a one-step prediction does not see its own period", {
  skip_on_cran()
  sales <- example_sales()
  boom <- sales
  boom$price[12, ] <- 1.3 * sales$price[12, ]
  boom$deals[12, ] <- 2 * sales$deals[12, ]
  paper <- function(x) quietly(do.call(suggest_model, c(list(x), city_additions)))
  for (model in list(function(x) NULL, paper)) {
    fits <- lapply(list(sales, boom), function(x) quick_fit(x, model(x)))
    expect_near(fitted(fits[[2]])[12, , ], fitted(fits[[1]])[12, , ], 0.06)
    expect_lt(sum(fits[[2]]$elpd[11, ]), sum(fits[[1]]$elpd[11, ]) - 5)
  }
})

test_that("the model that made the data beats one suggested from them", {
  skip_unless_long()
  trace <- simulate(labm_model(), seed = 2)
  bare <- labm_trace(trace$price, trace$deals)
  table <- labm_compare(suggested = quick_fit(bare), true = quick_fit(bare, trace$model))
  expect_identical(table$model[1], "true")
})

test_that("one model scores the same under either algorithm", {
  skip_unless_long()
  for (seed in 1:3) {
    trace <- simulate(labm_model(), seed = seed)
    fit <- function(algorithm) quick_fit(trace, control = quick(algorithm = algorithm, draws = 500, paths = 1000))
    table <- suppressWarnings(
      labm_compare(nuts = fit("nuts"), laplace = fit("laplace")), classes = "labm_warning_comparison"
    )
    expect_lt(abs(table$difference[2]), max(1, 3 * table$std_error[2]))
  }
})
