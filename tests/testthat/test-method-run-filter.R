outbreak_counts <- c(2, 3, 5, 3, 3, 1)

test_that("a model of events gets its exact posterior, paths and scores by default", {
  skip_if_not_installed("Matrix")
  exact <- exact_outbreak(rep(1, 6), function(k, states) dbinom(outbreak_counts[k], states$ill, 0.7))
  control <- labm_control(simulations = 2000)
  fit <- default_fit(agent_trace(seen = outbreak_counts), outbreak_by_events(), control = control)
  expect_output(print(fit), "importance sampling, with a filter")
  expect_within(mean(fit$draws$parameters), exact$mean, 0.12 * exact$sd)
  expect_within(sd(fit$draws$parameters) / exact$sd, 1, 0.12)
  expect_within(fit$steps$ill, exact$ill, 0.25)
  expect_true(all(fit$intervals$lower$steps$ill >= outbreak_counts))
  # Those who are ill at step 5 stay so for a step with the chance exp(-0.5), if no one else can catch it.
  spared <- quietly(update(fit$model, step = for (i in seq_len(ill)) ill <- ill - (rexp(1, 0.5) < 1), observed = "ill"))
  ahead <- predict(fit, 1, from = 5, model = spared, seed = 1)
  expect_within(ahead$steps$ill, exp(-0.5) * exact$ill[5], 0.2)
  skip_unless_long()
  expect_equal(update(fit, seed = 2)$filter, "runs")
  scores <- fit_scores(fit, c("loglik", "evidence", "elpd"))
  early <- exact_outbreak(1:2 * 0 + 1, function(k, states) dbinom(outbreak_counts[k], states$ill, 0.7))
  expect_within(
    vapply(scores[c("loglik", "evidence", "elpd")], `[[`, 0, "value"),
    c(exact$loglik, exact$evidence, exact$evidence - early$evidence), 0.15
  )
})

test_that("traces that share a parameter are filtered together", {
  skip_unless_long()
  model <- quietly(agent_model(
    start = {
      rate <- rgamma(1, 2, 1)
      own <- rnorm(1)
    },
    step = {
      count <- 0
      while (rexp(1) < 0.1) count <- count + 1
      y <- rpois(1, rate)
      z <- rnorm(1, own)
    },
    observed = c("y", "z")
  ))
  traces <- list(agent_trace(y = c(4, 6, 5), z = c(1, 2, 0)), agent_trace(y = c(3, 2), z = c(-2, -1)))
  fits <- quietly(
    fit_labm(traces, model, "particle", control = labm_control(simulations = 400), shared = "rate", seed = 1)
  )
  expect_within(coef(fits[[1]])[c("rate", "own")], c(22 / 6, 3 / 4), 0.1)
  expect_within(coef(fits[[2]])[c("rate", "own")], c(22 / 6, -1), 0.1)
  best <- sum(dpois(c(4, 6, 5, 3, 2), 4, log = TRUE), dnorm(c(0, 1, -1, -0.5, 0.5), log = TRUE))
  expect_within(c(logLik(fits)), best, 0.1)
  expect_equal(attr(logLik(fits), "df"), 3)
})

test_that("what no filter can weigh is refused by name", {
  model <- outbreak_by_events(quote(seen <- sqrt(ill + runif(1))))
  trace <- agent_trace(seen = sqrt(outbreak_counts))
  expect_labm_error(fit_labm(trace, model, "particle"), "`seen` is neither a count nor drawn", "model")
})

test_that("a state that is text has the chance of each label, whether a filter or a regression gives it", {
  # Each agent wakes with the chance `rate`, and the first of them may be knocked out.
  model <- quietly(agent_model(
    start = {
      rate <- runif(1)
      d <- data.frame(state = rep("asleep", 30), name = rep(c("a", "b"), 15))
    },
    step = {
      while (runif(1) < 0.1) next
      for (i in 1:30) d$state[i] <- if (runif(1) < rate) "awake" else "asleep"
      if (time == 50) d[1, "state"] <- "out"
      y <- rbinom(1, sum(d$state == "awake"), 0.5)
    },
    observed = "y"
  ))
  labels <- paste0("d$state=", c("asleep", "awake", "out"))
  run <- simulate(model, steps = 50, seed = 1)
  expect_equal(grep("=", names(run$steps), value = TRUE), labels)
  expect_true(all(Reduce(`+`, run$steps[labels]) == 1))
  expect_equal(sum(run$steps[[labels[3]]]), 1)
  plain <- run_plain(model, 1:2, 3, list())
  expect_equal(run_model(model, 1:2, 3)$steps, plain$steps)

  seen <- c(3, 9, 5)
  rates <- 1:99 / 100
  weights <- proportions(vapply(rates, function(rate) prod(dbinom(seen, 30, rate / 2)), 0))
  exact <- (seen + (30 - seen) * sum(weights * rates / (2 - rates))) / 30
  for (method in c("simulation", "particle")) {
    fit <- default_fit(agent_trace(y = seen), model, method, control = labm_control(simulations = 1000))
    expect_within(rowMeans(fit$steps[[labels[2]]]), exact, 0.03)
    expect_within(mean(predict(fit, 1, seed = 1)$steps[[labels[2]]]), sum(weights * rates), 0.04)
  }
  shown <- agent_plot_table(fit, shown_variables(fit, NULL), fit$intervals)
  expect_within(shown$estimate[shown$variable == labels[2]], 30 * exact, 1)
})
