chosen <- function(...) summary(agent_model(..., observed = "y"))$method

test_that("the method follows from the model's structure", {
  expect_equal(chosen(start = a <- rnorm(1), step = y <- rnorm(1, a)), "bayes")
  expect_equal(chosen(start = z <- rbinom(50, 1, 0.5), step = y <- rnorm(50, ifelse(z, 1, 2))), "bayes")
  expect_equal(chosen(start = a <- rnorm(1), step = y <- rnorm(1, round(a + rnorm(1)))), "particle")
  expect_equal(chosen(start = n <- 0, step = y <- rpois(1, 1 + (n <- n + rpois(1, 1)))), "bayes")
  expect_equal(chosen(start = x <- runif(50), step = y <- rpois(1, 1 + sum(x < 0.1 * time))), "simulation")
  expect_equal(chosen(step = y <- sum(rbinom(50, 1, 0.3))), "bayes")
  expect_equal(chosen(step = y <- sum(rbinom(50, 5, 0.3))), "simulation")
  expect_equal(chosen(step = y <- sum(rbinom(20, 5, 0.3))), "particle")
  expect_equal(chosen(start = a <- runif(1), step = y <- rnorm(50, rbinom(50, 1, (1 + (a > 0.5)) / 3))), "bayes")
  expect_equal(chosen(start = a <- rnorm(1), step = y <- a + rpois(1, 2)), "simulation")
  expect_output(print(summary(example_model("epidemic"))), "method = \"bayes\", since")
  expect_output(print(summary(example_model("adoption"))), "Not particle MCMC: too much is hidden")
})

test_that("counts are normal only if they are large, before the fit and after it", {
  model <- agent_model(start = rate <- rlnorm(1, 4, 2), step = y <- rnorm(3, rpois(3, rate), 0.5), observed = "y")
  large <- quick_fit(agent_trace(y = rbind(c(90, 110, 100))), model)
  expect_equal(large$algorithm, "nuts")
  small <- agent_trace(y = rbind(c(0, 2.1, 0.9)))
  expect_message(fit <- fit_labm(small, model, seed = 1), "too small to be taken as normal")
  expect_equal(fit$algorithm, "gibbs")
  expect_warning(quick_fit(small, model, control = quick(counts = "normal")), class = "labm_warning_approximation")
  expect_equal(quick_fit(large$trace, model, control = quick(counts = "exact"))$algorithm, "gibbs")
})

test_that("a forecast starts from a state that the model can reach, whatever the method", {
  model <- agent_model(
    start = {
      contact <- rlnorm(1, 0, 0.3)
      s <- 17
      i <- 3
      r <- 0
    },
    step = {
      caught <- rbinom(1, s, 1 - exp(-contact * i / 20))
      cured <- rbinom(1, i, 0.3)
      s <- s - caught
      i <- i + caught - cured
      r <- r + cured
      all <- s + i + r
      seen <- rpois(1, i + 0.1)
    },
    observed = "seen"
  )
  trace <- agent_trace(seen = c(4, 6, 9, 8, 6, 3))
  for (way in list(c("bayes", "normal"), c("bayes", "mean"), c("bayes", "exact"), c("em", "normal"))) {
    fit <- suppressWarnings(quick_fit(trace, model, way[1], control = quick(counts = way[2])))
    forecast <- predict(fit, 2, 400, level = 0.999, seed = 1)
    expect_equal(c(forecast$intervals$lower$steps$all, forecast$intervals$upper$steps$all), rep(20, 4))
    expect_lt(abs(forecast$start$r - fit$steps$r[6]), 0.5)
  }
})

test_that("long work says how long it is", {
  expect_silent(announce_time(5e10, 2))
  expect_message(announce_time(5e11, 2), "roughly 4 minutes")
})
