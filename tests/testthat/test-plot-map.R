skip_if_not_installed("sf")
skip_if_not_installed("spData")

boroughs <- spData::lnd
names <- tolower(as.character(boroughs$NAME))
order <- with_seed(1, sample(33))
fit <- with_seed(1, quick_fit(labm_trace(
  matrix(
    2e5 * exp(outer(rep(1, 6), 1:33 / 30) + stats::rnorm(198, sd = 0.03)), 6, dimnames = list(2011:2016, names[order])
  ),
  matrix(stats::rpois(198, 500), 6)
)))

test_that("each shape gets its own location's value, whatever the case and the order", {
  values <- function(show) expect_drawable(fit, type = "map", map = boroughs, show = show)$data$value
  expect_equal(exp(values("income")), unname(fit$income[6, names]))
  expect_equal(exp(values("buyers")), unname(fit$buyer_income[6, names]))
  expect_equal(values("change"), unname(100 * (fit$income[6, names] / fit$income[1, names] - 1)))
  expect_true(all(values("uncertainty") > 0))
  forecast <- predict(fit, 2, 50, seed = 1)
  shown <- expect_drawable(forecast, type = "map", map = boroughs)$data$value
  expect_equal(
    shown,
    unname(100 * (forecast$price[2, names] / starting_values(forecast, "price")[match(names, colnames(fit$price))] - 1))
  )
})

test_that("change has a diverging scale, with no change in the middle", {
  scale <- map_scale("change", c(-5, 20))
  scale$train(c(-5, 20))
  expect_identical(scale$map(0), "#F7F7F7")
  warmth <- function(x) diff(grDevices::col2rgb(scale$map(x))[c("blue", "red"), 1])
  expect_lt(warmth(-5) * warmth(20), 0)
})

test_that("what does not match is listed", {
  renamed <- boroughs
  renamed$NAME <- replace(as.character(boroughs$NAME), names == "camden", "Kentish Town")
  expect_warning(plot(fit, type = "map", map = renamed), "camden.*Kentish Town", class = "labm_warning_data")
  expect_labm_error(plot(fit, type = "map", map = boroughs["HECTARES"]), "No column")
  expect_labm_error(plot(fit, type = "map"), "sf object")
  expect_labm_error(plot(fit, map = boroughs, type = "price"), "type = ")
})
