em_fit <- function(trace, model = NULL, ...) fit_labm(trace, model, "em", control = labm_control(...), seed = 1)

test_that("the EM finds the mode, whatever the order of the steps or of the agents", {
  model <- agent_model(
    start = {
      spread <- rlnorm(1)
      own <- rnorm(6, 0, 3)
    },
    step = y <- rnorm(6, own, spread), observed = "y"
  )
  y <- withr::with_seed(1, apply(matrix(rnorm(180, rep(1:6, each = 30), 0.5), 30), 2, sort))
  mode <- optim(numeric(7), function(x) {
    x[1]^2 / 2 + sum(x[-1]^2) / 18 - sum(dnorm(t(y), x[-1], exp(x[1]), log = TRUE))
  }, method = "BFGS")$par
  for (order in list(list(1:30, 1:6), list(30:1, c(4, 6, 1, 3, 2, 5)))) {
    fit <- em_fit(agent_trace(y = y[order[[1]], order[[2]]]), model)
    expect_near(fit$start$own, mode[-1][order[[2]]], 1e-3)
    expect_near(fit$start$spread, exp(mode[1]), 1e-3)
  }
})

test_that("each of many agents is weighed on its own data, in a vector or in a loop", {
  skip_on_cran()
  steps <- list(quote(x <- rbinom(40, 1, p)), quote(for (i in 1:40) x[i] <- rbinom(1, 1, p)))
  for (step in steps) {
    model <- do.call(agent_model, list(
      start = quote({
        p <- runif(1)
        x <- numeric(40)
      }),
      step = call("{", step, quote(y <- rnorm(40, x, 0.4))), observed = "y"
    ))
    trace <- simulate(update(model, p = 0.3), steps = 4, seed = 1)
    fit <- expect_no_warning(em_fit(trace, model, restarts = 4))
    chance <- plogis(qlogis(fit$start$p) + (trace$steps$y - 0.5) / 0.16)
    expect_lt(sqrt(mean((fit$steps$x - chance)^2)), 0.07)
    expect_near(fit$start$p, mean(chance), 0.06)
  }
})

test_that("draws share a lot exactly where a datum, or another draw, links them", {
  model <- agent_model(
    step = {
      x <- rnorm(6)
      k <- rpois(1, exp(x[6]))
      y <- rnorm(3, c(x[1] + x[2], sum(x[2:3]), x[4] + 0 * k * x[5]))
      z <- rnorm(1)
    },
    observed = c("y", "z")
  )
  fit <- list(model = model, trace = simulate(model, steps = 2, seed = 1), method = "em", control = labm_control())
  conditioned <- conditioned_fit(fit)
  stage <- candidate_stage(function(sites) em_roles(sites, fit), conditioned, conditioned$sites)
  expect_equal(stage$draws, c(1, 1, 1, 2, 2, 2, 2))
  expect_equal(stage$terms, c(1, 1, 2, 3))
  expect_equal(connected_roots(cbind(c(5, 5, 5, 6), c(4, 3, 2, 1)), 7), c(1, 2, 2, 2, 2, 1, 7))
})

test_that("the EM warns where its candidates cannot find agents who share all their data", {
  model <- agent_model(step = {
    x <- rnorm(30)
    y <- rnorm(30, x + mean(x), 0.2)
  }, observed = "y")
  expect_warning(em_fit(simulate(model, steps = 3, seed = 1)), "seldom", class = "labm_warning_approximation")
})
