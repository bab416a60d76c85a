wanderer <- agent_model(
  gain = 1, start = {
    drift <- rnorm(1)
    x <- 0
  },
  step = {
    x <- x + gain * drift + rnorm(1, 0, 0.3)
    y <- rnorm(1, x, 0.5)
  },
  observed = "y"
)
seen <- c(0.9, 1.1, NA, 3.4, 3.6, 3)
fit <- quick_fit(agent_trace(y = seen), wanderer, control = quick(draws = 1500))

# The normal posterior of the drift and of x at steps 0 to 6.
exact <- local({
  hidden <- rbind(c(1, numeric(6)), 0, cbind(1:6, 0.3 * lower.tri(diag(6), TRUE)))
  own <- hidden[2 + which(!is.na(seen)), ]
  gain <- tcrossprod(hidden, own) %*% solve(tcrossprod(own) + diag(0.25, nrow(own)))
  list(mean = drop(gain %*% na.omit(seen)), covariance = tcrossprod(hidden) - gain %*% tcrossprod(own, hidden))
})

test_that("a forecast from inside the data starts from the state given all of them", {
  for (from in c(0, 2, 6)) {
    forecast <- predict(fit, 2, 6000, from = from, seed = 1)
    weights <- replace(numeric(8), c(1, from + 2), c(2, 1))
    expect_lt(abs(forecast$steps$x[2] - sum(weights * exact$mean)), 0.06)
    width <- (forecast$intervals$upper$steps$x - forecast$intervals$lower$steps$x)[2] / 3.29
    expect_near(width, sqrt(drop(weights %*% exact$covariance %*% weights) + 2 * 0.09), 0.08)
    expect_equal(summary(forecast)$time, from + 1:2)
  }
  expect_identical(predict(fit, from = 6, seed = 1)$steps, predict(fit, seed = 1)$steps)
  for (from in list(-1, 7, 1.5, "a", 1:2)) expect_labm_error(predict(fit, from = from), "`from`")
})

test_that("an effect has only the doubt that the two runs do not share, even if the step gains a draw", {
  stopped <- update(wanderer, gain = 0)
  noisier <- update(stopped, step = join_code(quote(idle <- rnorm(3)), wanderer$step))
  for (model in list(stopped, noisier)) {
    effect <- predict(fit, 3, 3000, model = model, from = 2, seed = 1)$effect
    expect_near(effect$steps$y, -exact$mean[1] * 1:3, 0.03)
    widths <- (effect$intervals$upper$steps$y - effect$intervals$lower$steps$y) / 3.29
    expect_near(widths, sqrt(exact$covariance[1, 1]) * 1:3, 0.08)
    total <- effect$totals[effect$totals$variable == "y" & effect$totals$running, ]
    expect_near(total$estimate, cumsum(effect$steps$y), 1e-9)
    expect_near((total$upper - total$lower) / 3.29, sqrt(exact$covariance[1, 1]) * cumsum(1:3), 0.08)
  }
  expect_output(print(effect), "running total")
  expect_drawable(effect, level = 0.5)
})

test_that("the draws of a hidden path are joint with those of the parameters", {
  skip_on_cran()
  by_runs <- quick_fit(fit$trace, wanderer, "simulation", control = labm_control(simulations = 3000))
  errors <- function(own) {
    draws <- posterior::as_draws_matrix(posterior::as_draws(own, variables = c("drift", "x")))
    expect_equal(colnames(draws), c("drift", sprintf("x[%d]", 1:6)))
    cor(draws) - cov2cor(exact$covariance[-2, -2])
  }
  expect_lt(max(abs(errors(fit))), 0.1)
  # Over seeds this is 0.06 to 0.12, and for unrelated draws it is 0.35.
  expect_lt(sqrt(mean(errors(by_runs)^2)), 0.15)
  expect_lt(abs(predict(by_runs, 1, from = 2, seed = 1)$steps$x - sum(exact$mean[c(1, 4)])), 0.12)
  expect_labm_error(posterior::as_draws(fit, variables = "z"), "`variables`")
  drifts <- vapply(simulate(fit, 400, seed = 1), function(trace) trace$start$drift, 0)
  expect_near(c(mean(drifts), sd(drifts)), c(exact$mean[1], sqrt(exact$covariance[1, 1])), 0.12)
})

test_that("counted agents have an effect without being written out, and so do those that a scenario sets apart", {
  skip_on_cran()
  model <- agent_model(
    n = 40, boost = 1, start = {
      rate <- runif(1, 0, 0.3)
      on <- rep(0, n)
    },
    step = {
      on <- on | runif(n) < rate * boost
      y <- sum(on)
    },
    observed = "y"
  )
  fit <- quick_fit(agent_trace(y = c(4, 9, 12)), model)
  left <- 28 * (1 - mean(outer(1 - fit$draws$parameters[, "rate"], 2, `^`)))
  for (boost in list(0, 1:40 * 1e-9)) {
    effect <- predict(fit, 2, 2000, model = update(model, boost = boost), seed = 1)$effect
    expect_near(c(effect$steps$y[2], sum(effect$steps$on[2, ])), -left, 0.06)
    expect_near(
      effect$totals$estimate[effect$totals$variable == "on"], effect$totals$estimate[effect$totals$variable == "y"],
      1e-9
    )
    expect_true(all(effect$intervals$upper$steps$y <= 0))
  }
})

test_that("a city and the paper's model go back in time, and a small change has a small and sure effect", {
  skip_on_cran()
  for (trace in list(example_sales(), with_noise(simulate(odd_model(), steps = 6, seed = 1)))) {
    fit <- quick_fit(trace)
    times <- rownames(fit$price)
    again <- predict(fit, 2, 400, from = times[4], seed = 1)
    expect_equal(rownames(again$price), times[5:6])
    expect_identical(predict(fit, 2, 400, from = 3, seed = 1)$price, again$price)
    expect_near(again$income[1, ], fit$income[5, ], 0.05)
    expect_near(rowSums(again$deals), rowSums(trace$deals[5:6, ]), 0.15)
    busier <- predict(fit, 2, 400, model = update(fit$model, arrivals = 1.02 * fit$model$arrivals), from = 3, seed = 1)
    expect_equal(busier$effect$deals, busier$deals - busier$baseline$deals)
    # A real city's model cannot tell the effect on prices.
    known <- c(if (!is_city_model(fit$model)) "price", "deals")
    width <- function(x) mean(x$intervals$upper[[known[1]]] - x$intervals$lower[[known[1]]])
    expect_lt(width(busier$effect), 0.4 * width(busier))
    expect_drawable(busier$effect, "income", locations = 1:2)
    expect_setequal(plot(busier$effect)$data$variable, known)
    expect_labm_error(predict(fit, from = 1990), "`from`")
  }
})

test_that("every format of draws keeps the variables that are asked for", {
  fit <- default_fit(agent_trace(seen = c(1, 0, 2)), linear_model)
  for (as_format in list(posterior::as_draws_df, posterior::as_draws_matrix, posterior::as_draws_array)) {
    expect_equal(sum(startsWith(posterior::variables(as_format(fit, variables = "level")), "level[")), 3)
  }
})

test_that("the `seed` attribute of a simulation makes it again", {
  withr::local_seed(1)
  first <- simulate(linear_model, steps = 3)
  rlang::env_poke(globalenv(), ".Random.seed", attr(first, "seed"))
  expect_identical(simulate(linear_model, steps = 3)$steps, first$steps)
  expect_equal(c(attr(simulate(linear_model, 2, steps = 3, seed = 7), "seed")), 7)
})
