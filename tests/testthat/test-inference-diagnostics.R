test_that("R-hat and effective sizes equal the posterior package's", {
  skip_if_not_installed("posterior")
  for (persistence in c(-0.3, 0, 0.6, 0.95)) {
    draws <- with_seed(1, replicate(4, c(stats::filter(stats::rnorm(301), persistence, "recursive"))))
    draws[, 1] <- draws[, 1] + persistence / 2
    expected <- suppressWarnings(c(posterior::rhat(draws), posterior::ess_bulk(draws), posterior::ess_tail(draws)))
    expect_equal(unname(convergence(draws)), expected, tolerance = 1e-6)
  }
})

test_that("poor chains get a plain warning", {
  trace <- simulate(labm_model(), seed = 1)
  expect_warning(
    fit_labm(trace, control = labm_control(warmup = 10, draws = 10), seed = 1),
    "may be unreliable",
    class = "labm_warning_convergence"
  )
})
