skip_on_cran()

sales <- example_sales()
city_fit <- quick_fit(sales)

# A city whose incomes are known, made by the model itself. One place is far poorer than its prices.
invented_city <- function(seed = 1, locations = 24, steps = 16) {
  model <- labm_model(
    locations, city_budgets(10) * 2e5, rep(0.1, 10),
    homes = 8000, arrivals = 200 * locations, alpha = 0.05, beta = 0.05, delta = 0.005, nu = 0.002, bid_exponent = 0,
    inventory = 4000, price_index = 2e5, sorting = 1, start_from_prices = TRUE, taste = 0.3, moves = 0.035,
    sales_noise = TRUE, momentum = TRUE
  )
  trace <- simulate(model, steps = steps, price = 2e5 * exp(seq(-0.6, 0.6, length.out = locations)), seed = seed)
  list(
    trace = labm_trace(trace$price, trace$deals), simulated = trace,
    income = income_ratios(trace, rbind(model$incomes))$income
  )
}

survey_of <- function(city, row) {
  data.frame(time = row - 1, location = colnames(city$income), income = 30000 * city$income[row, ])
}

test_that("with no additions, the model in the language is the model in C", {
  model <- odd_model(price_index = 1.01^(0:6), arrivals = c(260, 260, 200, 300, 260, 260, 100))
  trace <- simulate(model, steps = 6, seed = 1)
  code <- update(as_agent_model(model), residents = unname(trace$residents[1, , ]), price_noise = 0, deals_noise = 0)
  runs <- simulate(code, 2000, steps = 6, seed = 1)
  own <- simulate(model, 2000, steps = 6, residents = trace$residents[1, , ], seed = 2)
  expect_equal(runs[[1]]$steps$sold[1, ], unname(trace$deals[2, ]))
  for (field in c("price", "inventory", "residents", "buyers")) {
    last <- list(
      sapply(runs, function(x) take_steps(x$steps[[field]], 6)), sapply(own, function(x) take_rows(x[[field]], 7))
    )
    spread <- apply(last[[2]], 1, sd) + 1e-9
    expect_lt(max(abs(rowMeans(last[[1]]) - rowMeans(last[[2]])) / spread), 0.12)
    expect_lt(max(abs(apply(last[[1]], 1, sd) + 1e-9 - spread) / spread), 0.12)
  }
  # Given the C model's own buyers, every other quantity is exactly the same.
  known <- update(code, observed = "buyers")
  steps <- quick_fit(trace, known, "particle", control = quick(particles = 1))$steps
  for (field in c("price", "inventory", "residents")) {
    expect_equal(c(steps[[field]]), c(take_rows(trace[[field]], -1)), tolerance = 1e-9)
  }
})

test_that("the city's code means the same in plain R, and has the right gradient", {
  code <- as_agent_model(city_fit$model)
  drawn <- c("deals", "price")
  trace <- simulate(code, steps = 4, seed = 1)
  scope <- new.env(parent = open_scope(code))
  for (line in block_lines(code$start)) {
    eval(line, scope)
    if (any(names(draw_handlers()) %in% all.names(line))) {
      assign(as.character(line[[2]]), trace$start[[as.character(line[[2]])]], scope)
    }
  }
  for (time in 1:4) {
    scope$time <- time
    for (line in block_lines(code$step)) {
      eval(line, scope)
      if (as.character(line[[2]]) %in% drawn) {
        assign(as.character(line[[2]]), trace$steps[[as.character(line[[2]])]][time, ], scope)
      }
    }
  }
  expect_equal(unname(scope$residents), unname(trace$steps$residents[4, , ]), tolerance = 1e-9)
  expect_equal(scope$expected_price, trace$steps$expected_price[4, ], tolerance = 1e-9)
  expect_right_gradient(as_posterior(conditioned_city(city_fit$code, city_fit$data), 1))
})

test_that("incomes follow prices, average to 1, and keep the homes full", {
  expect_gt(cor(log(city_fit$income[10, ]), log(sales$price[10, ])), 0.9)
  expect_equal(c(city_fit$income %*% proportions(city_fit$model$homes)), rep(1, nrow(sales$price)))
  expect_homes_conserved(city_fit, city_fit$model$homes)
  expect_true(
    all(city_fit$intervals$lower$income < city_fit$income & city_fit$income < city_fit$intervals$upper$income)
  )
  expect_true(all(c("income", "buyer_income") %in% as.data.frame(predict(city_fit, 2, 50, seed = 1))$variable))
})

test_that("one old survey beats both keeping it and having none, with honest intervals", {
  skip_unless_long()
  # The first ratio is about 0.90, and varies by 0.05 between cities of this size.
  errors <- sapply(1:4, function(seed) {
    city <- invented_city(seed, locations = 100)
    fit <- quick_fit(quietly(add_survey(city$trace, survey_of(city, 1))))
    error <- function(estimate) sd(log(estimate / city$income[17, ]))
    inside <- city$income[17, ] > fit$intervals$lower$income[17, ] &
      city$income[17, ] < fit$intervals$upper$income[17, ]
    c(
      error(fit$income[17, ]), error(city$income[1, ]), error(quick_fit(city$trace)$income[17, ]), mean(inside),
      sd(log(fit$income[1, ] / city$income[1, ]))
    )
  })
  errors <- rowMeans(errors)
  expect_lt(errors[1], 0.95 * errors[2])
  expect_lt(errors[1], 0.8 * errors[3])
  expect_gt(errors[4], 0.8)
  expect_lt(errors[5], 0.02)
})

test_that("relabelling the locations or changing the currency changes nothing", {
  order <- rev(seq_len(ncol(sales$price)))
  swapped <- quick_fit(labm_trace(sales$price[, order], sales$deals[, order]))
  expect_equal(swapped$income[, colnames(sales$price)], city_fit$income, tolerance = 0.02)
  dear <- quick_fit(labm_trace(sales$price * 1234, sales$deals))
  expect_equal(dear$income, city_fit$income, tolerance = 1e-5)
  expect_equal(dear$price, 1234 * city_fit$price, tolerance = 1e-5)
})

test_that("each addition can be left out", {
  skip_unless_long()
  whole <- quick_fit(sales, control = quick(draws = 20))
  for (name in names(city_additions)) {
    fit <- quick_fit(
      sales, quietly(do.call(suggest_model, c(list(sales), city_additions[name]))), control = quick(draws = 20)
    )
    expect_finite_fields(predict(fit, 2, 20, seed = 1))
    expect_false(isTRUE(all.equal(fit$intervals$upper$income, whole$intervals$upper$income, 1e-6)), label = name)
  }
  alone <- labm_model(moves = 0.1)
  expect_homes_conserved(simulate(alone, steps = 5, seed = 1), 1000)
})

test_that("gaps, late starts, early ends and missing sales are fitted", {
  rough <- example_sales("quarter")
  rows <- nrow(rough$price)
  rough$price[1:9, 1] <- rough$deals[1:9, 1] <- rough$price[rows - 0:5, 2] <- rough$deals[rows - 0:5, 2] <- NA
  rough$price[12, ] <- rough$deals[15, ] <- NA
  forecast <- predict(quick_fit(rough), 4, 200, seed = 1)
  expect_true(all(is.na(forecast$price[, 2]) & is.na(forecast$deals[, 2])))
  expect_equal(unname(forecast$price[1, -2]), unname(rough$price[rows, -2]), tolerance = 0.15)
  prices <- quick_fit(labm_trace(sales$price))
  expect_gt(cor(prices$income[10, ], city_fit$income[10, ]), 0.98)
  expect_true(all(is.na(predict(prices, 1, 20, seed = 1)$deals)))
})

test_that("one wild price does not move a forecast far", {
  skip_unless_long()
  usual <- predict(city_fit, 1, 300, seed = 1)$price
  for (row in c(1, nrow(sales$price) - 1:0)) {
    for (factor in c(0.01, 10)) {
      wild <- sales
      wild$price[row, 2] <- factor * wild$price[row, 2]
      expect_lt(max(abs(log(predict(allow_misfit(quick_fit(wild)), 1, 300, seed = 1)$price / usual))), 0.08)
    }
  }
})

test_that("a census and a concentration that the user gives are obeyed", {
  census <- matrix(NA_real_, ncol(sales$price), 10)
  census[1, ] <- c(9, rep(0, 8), 1)
  fit <- quick_fit(sales, prior = labm_prior(residents = census, strength = 1000))
  expect_equal(unname(proportions(fit$residents[1, 1, ])), census[1, ] / 10, tolerance = 0.02)
  even <- quick_fit(sales, prior = labm_prior(concentration = 1000))
  expect_lt(max(abs(even$income[1, ] - 1)), 0.02)
})

test_that("the mechanism responds to scenarios", {
  skip_unless_long()
  run <- function(...) predict(city_fit, 3, 200, model = update(city_fit$model, ...), seed = 1)
  gain <- function(forecast, field) forecast[[field]][3, ] / forecast$baseline[[field]][3, ]
  expect_gt(
    gain(run(attractiveness = city_fit$model$attractiveness * c(1.3, rep(1, ncol(sales$price) - 1))), "deals")[1], 1.15
  )
  richest <- which.max(city_fit$income[10, ])
  expect_gt(gain(run(sorting = 2), "buyer_income")[richest], 1.1)
  expect_near(gain(run(sorting = city_fit$model$sorting * 1.0001), "income"), 1, 2e-4)
  expect_gt(gain(run(nu = 0.05, sorting = 2), "price")[richest], 1.01)
  expect_lt(max(gain(run(alpha = 0.001, inventory = 0), "deals")), 0.2)
  place <- sales$price[nrow(sales$price), ] / tail(city_fit$model$price_index, 1)
  expect_near(run(price_index = rep(1e6, 3))$price[1, ], 1e6 * place, 0.1)
  expect_labm_error(run(momentum = FALSE), "cannot change `momentum`")
})

test_that("a wider level gives a wider interval, also for a class that is largest inside it", {
  upper <- function(level) subset(as.data.frame(city_fit, level = level), variable == "residents")$upper
  expect_gt(min(upper(0.9) / upper(0.5)), 0.998)
})

test_that("a summary fits on a screen, and says what it rests on", {
  city <- invented_city(locations = 150, steps = 5)
  text <- capture.output(summary(quick_fit(city$trace)))
  expect_lt(length(text), 36)
  expect_match(paste(text, collapse = " "), "no place's change.*prices and sales alone")
  surveyed <- quick_fit(quietly(add_survey(city$trace, survey_of(city, 3))))
  expect_match(
    paste(capture.output(summary(surveyed)), collapse = " "), "Money is at\\s+the level of 2.*1 survey of 150"
  )
  expect_equal(summary(surveyed)$money$mean, 30000, tolerance = 0.02)
})

test_that("a backtest hides later surveys, and scores them", {
  skip_unless_long()
  city <- invented_city(locations = 8, steps = 8)
  trace <- quietly(add_survey(city$trace, rbind(survey_of(city, 1), survey_of(city, 8))))
  run <- function(trace) labm_backtest(trace, origins = 5, nsim = 50, control = quick(), seed = 1)
  test <- run(trace)
  expect_equal(subset(test$scores, variable == "income")$step, 2)
  trace$survey$income[9:16] <- rev(trace$survey$income[9:16])
  expect_identical(run(trace)$results$forecast, test$results$forecast)
})

test_that("draws of one-step predictions do not know their own period's price index or arrivals", {
  sales <- example_sales()
  jumps <- rep_len(c(1, 1.3, 0.9), nrow(sales$price))
  fit <- quick_fit(labm_trace(sales$price * jumps, round(sales$deals * rev(jumps))), control = labm_control())
  for (field in c("price", "deals")) {
    draws <- posterior::as_draws_matrix(posterior::as_draws(fit, variables = field))
    later <- function(p) utils::tail(matrix(apply(draws, 2, quantile, p), ncol = ncol(fit$price)), nrow(fit$price) - 1)
    expect_near(rowSums(later(0.5)), rowSums(fit[[field]][-1, ]), 0.1)
    expect_near(rowSums(later(0.95)), rowSums(fit$intervals$upper[[field]][-1, ]), 0.15)
  }
})
