spread_trace <- function(locations) {
  level <- seq(-0.6, 0.6, length.out = locations)
  price <- 2e5 * exp(outer(rep(1, 8), level))
  price[, 5] <- price[, 5] * exp(0:7 / 10)
  labels <- list(2011:2018, sprintf("place %03d", seq_len(locations)))
  with_seed(1, labm_trace(
    matrix(price * exp(stats::rnorm(length(price), sd = 0.01)), 8, dimnames = labels),
    matrix(stats::rpois(length(price), 300), 8)
  ))
}

fit <- quick_fit(spread_trace(14))

layers_of <- function(plot, geom) {
  chosen <- which(vapply(plot$layers, function(layer) inherits(layer$geom, geom), NA))
  lapply(chosen, ggplot2::layer_data, plot = plot)
}

test_that("past a dozen locations the default is a ranking, which names the movers that the data show", {
  plot <- expect_drawable(fit)
  lines <- layers_of(plot, "GeomLinerange")[[1]]
  ranked <- order(fit$income[8, ])
  expect_equal(exp(lines$x[order(lines$y)]), unname(fit$income[8, ranked]))
  expect_equal(exp(lines$xmin[order(lines$y)]), unname(fit$intervals$lower$income[8, ranked]))
  expect_length(layers_of(plot, "GeomText"), 0)
  price <- fit$trace$price[c(1, 8), ]
  survey <- data.frame(year = c(2011, 2018), area = rep(colnames(price), each = 2), income = c(sqrt(price)))
  surveyed <- plot(quick_fit(quietly(add_survey(fit$trace, survey))))
  expect_match(layers_of(surveyed, "GeomText")[[2]]$label[1], "place 005 \\+")
  detail <- expect_drawable(fit, "income", locations = c("place 002", "place 009"))
  expect_identical(nrow(ggplot2::ggplot_build(detail)$layout$layout), 2L)
})

test_that("however many locations there are, few enough are named", {
  expect_identical(named_ranks(33), as.double(1:33))
  expect_length(named_ranks(700), 30)
  expect_equal(range(named_ranks(700)), c(1, 700))
})

test_that("a scenario is drawn beside its baseline", {
  scenario <- predict(fit, 2, 50, model = update(fit$model, attractiveness = 1:14), seed = 1)
  lines <- layers_of(expect_drawable(scenario, "deals"), "GeomLinerange")
  change <- function(forecast) sort(unname(100 * (forecast$deals[2, ] / colMeans(fit$trace$deals[6:8, ]) - 1)))
  expect_equal(sort(lines[[1]]$x), change(scenario$baseline))
  expect_equal(sort(lines[[2]]$x), change(scenario))
})

test_that("a survey is drawn as points", {
  skip_on_cran()
  survey <- data.frame(year = 2012, place = colnames(fit$price), income = 3e4 * fit$income[2, ])
  surveyed <- quick_fit(quietly(add_survey(fit$trace, survey)))
  points <- subset(layers_of(expect_drawable(surveyed, "income", locations = 1:3), "GeomPoint")[[1]], !is.na(y))
  expect_equal(points$x, rep(2012, 3))
  expect_near(points$y / points$y[1], survey$income[1:3] / survey$income[1], 1e-6)
})
