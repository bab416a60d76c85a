# The files in fixtures/format-<n> were saved by the release that brought in that
# format. They are never regenerated: every later version must open them.

stored <- function(name) test_path("fixtures", "format-1", name)

test_that("saved traces open", {
  for (kind in c("auction", "learnable", "real")) {
    trace <- readRDS(stored(paste0("trace-", kind, ".rds")))
    expect_equal(read_labm_trace(stored(paste0("trace-", kind, ".csv"))), trace, tolerance = 1e-15)
    expect_finite_fields(quick_fit(trace, method = "em"))
  }
})

test_that("saved fits open, and still forecast and refit", {
  for (kind in c("nuts", "laplace", "em", "real")) {
    fit <- readRDS(stored(paste0("fit-", kind, ".rds")))
    expect_output(print(summary(fit)), "Coefficients")
    expect_identical(subset(as.data.frame(fit, level = 0.5), variable == "residents")$estimate, c(fit$residents))
    expect_s3_class(plot(fit), "ggplot")
    expect_finite_fields(predict(fit, nsim = 10))
    expect_finite_fields(suppressWarnings(update(fit)))
  }
})

test_that("a saved forecast is made again as it was", {
  forecast <- readRDS(stored("forecast.rds"))
  expect_equal(as.data.frame(forecast, level = 0.9 + 1e-12), as.data.frame(forecast), tolerance = 1e-6)
})

test_that("an object from a later version is refused", {
  fit <- readRDS(stored("fit-em.rds"))
  fit$format <- 99L
  expect_labm_error(predict(fit), "later version")
})
