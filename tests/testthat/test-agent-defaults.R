# Default fits of models on which a shortcut gives a confident wrong answer.
skip_on_cran()

test_that("the Nile's flow has the two scales that the Kalman filter gives", {
  model <- agent_model(
    start = {
      noise <- runif(1, 0, 500)
      shock <- runif(1, 0, 500)
      level <- rnorm(1, 1000, 500)
    },
    step = {
      level <- rnorm(1, level, shock)
      flow <- rnorm(1, level, noise)
    },
    observed = "flow"
  )
  fit <- expect_no_warning(default_fit(agent_trace(flow = as.numeric(Nile[1:30])), model))
  expect_within(coef(fit)[c("noise", "shock")], c(133, 61), 10)
  expect_true(is.finite(logLik(fit)))
})

test_that("an outbreak that either of two towns may have had keeps both", {
  skip_unless_long()
  trace <- agent_trace(
    y = c(
      2, 2, 1, 4, 5, 10, 14, 26, 33, 45, 66, 88, 159, 248, 320, 402, 509, 523, 536, 432, 361, 256, 185, 134, 111, 68,
      53, 29, 29, 11, 17, 10, 10, 5, 7
    ),
    z = c(
      1, 1, 0, 1, 0, 6, 4, 8, 16, 19, 26, 33, 56, 79, 135, 190, 239, 330, 401, 423, 433, 432, 331, 310, 251, 214, 184,
      150, 105, 75, 74, 39, 37, 31, 19
    )
  )
  model <- agent_model(
    n = 5000, town = rep(1:2, each = 5000), dense = c(1, 1.3),
    start = {
      b <- runif(1, 0.3, 1.5)
      s <- 1 + (runif(2 * n) < 1 / n)
    },
    step = {
      ill <- tapply(s == 2, town, sum)
      new <- s == 1 & runif(2 * n) < 1 - exp(-b * dense[town] * ill[town] / n)
      out <- s == 2 & runif(2 * n) < 0.3
      s <- s + new + out
      y <- sum(new)
      z <- sum(out)
    },
    observed = c("y", "z")
  )
  expect_within(c(confint(default_fit(trace, model, seed = 3), "b", 0.9)), c(0.663, 0.895), 0.03)
})

test_that("a faint cycle is found, as it is on a grid", {
  skip_unless_long()
  model <- agent_model(
    start = {
      period <- runif(1, 2.5, 60)
      size <- runif(1, 0, 0.2)
      on <- runif(1000) < 0.3
    },
    step = {
      on <- runif(1000) < 0.3 + size * sin(2 * pi * time / period)
      y <- sum(on)
    },
    observed = "y"
  )
  withr::local_seed(1)
  trace <- agent_trace(y = rbinom(120, 1000, 0.3 + 0.015 * sin(2 * pi * (1:120) / 4)))
  for (seed in c(2, 4)) expect_within(coef(default_fit(trace, model, seed = seed))[["period"]], 3.993, 0.05)
})

test_that("data that the model cannot make are refused", {
  closed <- agent_model(
    start = {
      b <- runif(1)
      ill <- runif(100) < 0.05
    },
    step = {
      ill <- ifelse(ill, runif(100) > 0.3, runif(100) < b * mean(ill))
      y <- sum(ill)
    },
    observed = "y"
  )
  once <- agent_model(
    start = {
      b <- runif(1, 0, 3)
      s <- 1 + (runif(1000) < 0.02)
    },
    step = {
      new <- s == 1 & runif(1000) < 1 - exp(-b * mean(s == 2))
      s <- s + new + (s == 2 & runif(1000) < 0.3)
      y <- rbinom(1, sum(new), 0.95)
    },
    observed = "y"
  )
  expect_error(default_fit(agent_trace(y = c(4, 5, 3, 2, 1, 0, 1, 0, 0, 0)), closed), "step 7", class = "labm_error")
  too_many <- agent_trace(y = c(32, 72, 150, 250, 255, 150, 62, 20, 8, 3, 1, 1))
  expect_error(default_fit(too_many, once), class = "labm_error")
})

test_that("a group with no reported case has had few, as the forward algorithm says", {
  skip_unless_named()
  model <- agent_model(
    group = rep(1:80, each = 50),
    start = {
      b <- runif(1, 0.5, 4)
      s <- 1 + (runif(4000) < 0.003)
    },
    step = {
      ill <- tapply(s == 2, group, sum)
      new <- s == 1 & runif(4000) < 1 - exp(-b * ill[group] / 50)
      s <- s + new + (s == 2)
      y <- rbinom(80, tapply(new, group, sum), 0.6)
      ever <- tapply(s > 1, group, sum)
    },
    observed = "y"
  )
  y <- simulate(update(model, b = 3), steps = 6, seed = 1)$steps$y
  expect_lt(mean(default_fit(agent_trace(y = y), model)$steps$ever[6, colSums(y) == 0]), 0.04)
})

test_that("one value in 300 that has two modes is mixed or flagged", {
  model <- agent_model(
    start = u <- rnorm(300), step = y <- rnorm(300, ifelse(1:300 == 41, u^2, u), 0.2), observed = "y"
  )
  withr::local_seed(1)
  means <- replace(rnorm(300), 41, 4)
  trace <- agent_trace(y = t(replicate(2, rnorm(300, means, 0.2))))
  expect_warning(default_fit(trace, model, control = labm_control(draws = 500)), class = "labm_warning_convergence")
})

test_that("a fit by simulation leaves out the states that each agent's own record would tell", {
  skip_unless_long()
  model <- agent_model(
    start = {
      survival <- runif(1)
      alive <- rep(1, 40)
    },
    step = {
      alive <- alive * rbinom(40, 1, survival)
      seen <- alive * rbinom(40, 1, 0.6)
    },
    observed = "seen"
  )
  seen <- simulate(update(model, survival = 0.8), steps = 5, seed = 1)$steps$seen
  fit <- default_fit(agent_trace(seen = seen), model, method = "simulation")
  expect_null(fit$steps$alive)
  expect_output(print(fit), "`alive`")
})

test_that("the paths of a fit by simulation are runs that the model can make", {
  skip_unless_long()
  model <- agent_model(
    start = {
      rate <- runif(1, 0, 0.4)
      left <- 60
    },
    step = {
      clock <- rexp(1, rate * left + 1e-9)
      while (clock < 1) {
        left <- left - 1
        clock <- clock + rexp(1, rate * left + 1e-9)
      }
      y <- rpois(1, left + 0.1)
    },
    observed = "y"
  )
  fit <- default_fit(agent_trace(y = c(50, 47, 33, 36, 24, 22, 21, 14)), model)
  left <- unclass(posterior::as_draws_matrix(posterior::as_draws(fit, variables = "left")))
  left <- left[, grep("^left", colnames(left))]
  expect_gte(ncol(left), 8)
  expect_equal(left, round(left))
  expect_true(all(apply(left, 1, diff) <= 0))
})

test_that("an observed variable stays in the fit although some runs lose it", {
  skip_unless_long()
  model <- agent_model(
    start = {
      s <- runif(1, 0.6, 1)
      pop <- matrix(0, 20, 2)
    },
    step = {
      pop <- pop[runif(nrow(pop)) < s, ]
      n <- nrow(pop)
    },
    observed = "n"
  )
  expect_warning(fit <- default_fit(agent_trace(n = c(18, 16, 15, 13, 12, 11)), model), "runs failed")
  expect_length(fit$steps$n, 6)
  expect_length(predict(fit, 2, seed = 1)$steps$n, 2)
})

test_that("a model that made the data is not called a misfit", {
  model <- agent_model(
    start = {
      period <- runif(1, 3, 30)
      on <- runif(200) < 0.3
    },
    step = {
      on <- runif(200) < 0.3 + 0.15 * sin(2 * pi * time / period)
      y <- sum(on)
    },
    observed = "y"
  )
  withr::local_seed(1)
  expect_no_warning(default_fit(agent_trace(y = rbinom(60, 200, 0.3 + 0.15 * sin(2 * pi * (1:60) / 7))), model))
})

test_that("agents who are counted are saved as counts, and come back whole", {
  model <- agent_model(
    n = 50000,
    start = {
      b <- runif(1, 0.1, 0.6)
      s <- 1 + (runif(n) < 0.0004)
    },
    step = {
      caught <- s == 1 & runif(n) < 1 - exp(-b * sum(s == 2) / n)
      s <- s + caught + (s == 2 & runif(n) < 0.2)
      cases <- sum(caught)
    },
    observed = "cases"
  )
  cases <- c(5, 6, 4, 8, 7, 9, 6, 10, 12, 9, 11, 13, 12, 15, 14, 17, 16, 20, 19, 22)
  fit <- default_fit(agent_trace(cases = cases), model)
  saved <- serialize(fit, NULL)
  expect_lt(length(saved), 1e7)
  expect_equal(ncol(fit$steps$s), 50000)
  expect_identical(unserialize(saved)$steps$s[, 49999], fit$steps$s[, 49999])
})

test_that("a visit that never happened needs no covariate", {
  withr::local_seed(1)
  wind <- matrix(rnorm(120), 3)
  y <- matrix(rbinom(120, 1, rep(rbinom(40, 1, 0.6), each = 3) * plogis(wind)), 3)
  y[2, 1] <- wind[2, 1] <- NA
  model <- agent_model(
    wind = wind,
    start = {
      b <- rnorm(1)
      there <- rbinom(40, 1, 0.6)
    },
    step = y <- rbinom(40, 1, there * plogis(b * wind[time, ])), observed = "y"
  )
  filled <- update(model, wind = replace(wind, is.na(wind), 0))
  trace <- agent_trace(y = y)
  expect_within(coef(default_fit(trace, model))[["b"]], coef(default_fit(trace, filled))[["b"]], 0.1)
})

test_that("a fit refuses a number of trials that is not whole", {
  model <- agent_model(
    start = {
      b <- rlnorm(1, 0, 0.5)
      well <- 1000 * runif(1, 0.3, 0.9)
      ill <- 5
    },
    step = {
      new <- rbinom(1, well, 1 - exp(-b * ill / 1000))
      well <- well - new
      ill <- ill + new - rbinom(1, ill, 0.3)
      y <- rpois(1, 0.5 * new + 0.1)
    },
    observed = "y"
  )
  trace <- agent_trace(y = c(1, 6, 7, 3, 12, 20, 13, 17, 24, 34, 31, 25, 19, 21, 13, 9, 3, 1, 6, 3))
  expect_error(default_fit(trace, model), "whole", class = "labm_error")
})

test_that("a scenario reaches a constant on the line of a draw", {
  model <- agent_model(
    k = 1, start = rate <- k * rgamma(1, 2, 1),
    step = {
      y <- rpois(1, rate)
      cost <- 5 * k
    },
    observed = "y"
  )
  forecast <- predict(default_fit(agent_trace(y = rep(10, 20)), model), 1, model = update(model, k = 2), seed = 1)
  expect_within(forecast$effect$steps$y, 9.6, 1)
})

test_that("records that stop at death lie within the bands of the model that made them", {
  model <- agent_model(
    start = {
      hazard <- rbeta(1, 1, 5)
      dead <- rep(0, 200)
    },
    step = dead <- rbinom(200, 1, ifelse(dead == 1, 1, hazard)), observed = "dead"
  )
  dead <- simulate(update(model, hazard = 0.1), steps = 12, seed = 1)$steps$dead
  dead[rbind(FALSE, dead[-12, ] == 1)] <- NA
  caption <- plot(default_fit(agent_trace(dead = dead), model), "check")$labels$caption
  expect_gte(as.numeric(sub(".*hold\\s+([0-9]+)%.*", "\\1", caption)), 70)
})

test_that("a forecast past the end of a covariate is refused", {
  warmth <- approxfun(c(0, 3, 6), c(0, 1, 0))
  model <- agent_model(start = b <- rnorm(1), step = y <- rnorm(1, b * warmth(time)), observed = "y")
  fit <- default_fit(agent_trace(y = c(0, 1, 2, 1, 1, 0)), model)
  expect_labm_error(predict(fit, 2, seed = 1), "a value for every step", "model")
})

test_that("many counts go to a filter only if the parameters are few enough to weigh", {
  model <- as_agent_model(labm_model())
  trace <- simulate(model, steps = 10, seed = 1)
  problem <- new_problem(model, data_table(trace, model), labm_control())
  expect_gt(sampled_count(problem), 10)
  expect_equal(names(choose_method(list(problem))$controls)[1], "nuts")
})
