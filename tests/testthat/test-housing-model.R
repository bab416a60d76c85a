test_that("bad fields are errors that name them", {
  bad <- list(
    locations = list(0, 2.5, c("a", "a"), NA),
    incomes = list(c(1, 2), c(-1, 2, 3), c(1, NA, 3), "a"),
    shares = list(c(0.5, 0.4, 0.2), c(1.1, -0.1, 0)), homes = list(1:2, 0, Inf),
    arrivals = list(-1, matrix(1, 2, 2)), attractiveness = list(0, 1:3), alpha = list(2, NULL),
    beta = list(c(0.1, 0.2)), delta = list(1), nu = list(NaN), bid_exponent = list(99),
    inventory = list(2000), price_index = list(0), persistent_errors = list(NA)
  )
  for (field in names(bad)) {
    for (value in bad[[field]]) {
      expect_labm_error(do.call(labm_model, stats::setNames(list(value), field)), field)
    }
  }
  expect_labm_error(auction_model(homes = 10.5), "homes")
  expect_labm_error(auction_model(patience = 0), "patience")
  expect_labm_error(labm_model(1e6), "locations", "limit")
})

test_that("update() changes and checks fields", {
  expect_identical(update(labm_model(), arrivals = 10), labm_model(arrivals = 10))
  expect_labm_error(update(labm_model(), arivals = 10), "arivals")
  expect_labm_error(update(auction_model(), delta = 0.1), "delta")
  expect_labm_error(update(labm_model(), alpha = 3), "alpha")
})

test_that("named values are matched to locations by name", {
  model <- labm_model(c("a", "b"), homes = c(b = 200, a = 100))
  expect_homes_conserved(simulate(model, seed = 1), c(100, 200))
  expect_labm_error(labm_model(c("a", "b"), homes = c(b = 200, z = 100)), "\"a\"")
})

test_that("errors name the user's call, and braces stay text", {
  error <- expect_labm_error(labm_model(c("{x}%s", "{x}%s")), "\\{x\\}%s")
  expect_identical(error$call[[1]], quote(labm_model))
  expect_output(print(auction_model()), "auction model: 5 locations, 3 classes")
})
