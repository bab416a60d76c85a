skip_on_cran()

test_that("a switch that all agents follow has its exact chance, from chains that agree", {
  model <- agent_model(
    start = {
      on <- rbinom(1, 1, 0.5)
      active <- rbinom(8, 1, on)
    },
    step = y <- rnorm(1, mean(active), 2), observed = "y"
  )
  y <- c(1, 2, 1.5, 0.5)
  fit <- expect_silent(fit_labm(agent_trace(y = y), model, seed = 1))
  expect_lt(abs(fit$start$on - plogis(sum(dnorm(y, 1, 2, TRUE) - dnorm(y, 0, 2, TRUE)))), 0.03)
})

test_that("on a network with no outside source, chains move between an outbreak and none", {
  links <- outer(1:20, 1:20, function(i, j) (i - j) %% 20 %in% c(1, 2, 18, 19)) + 0
  model <- agent_model(
    start = ill <- runif(20) < 0.02,
    step = {
      ill <- ill | runif(20) < 1 - 0.3^drop(links %*% ill)
      y <- rnorm(1, sum(ill), 12)
    },
    observed = "y"
  )
  y <- c(3, 2, 9, 6, 10, 12)
  exact <- with_seed(1, {
    ill <- matrix(runif(20 * 4e4) < 0.02, ncol = 20)
    weight <- 1
    for (seen in y) {
      ill <- ill | runif(length(ill)) < 1 - 0.3^(ill %*% links)
      weight <- weight * dnorm(seen, rowSums(ill), 12)
    }
    weighted.mean(rowMeans(ill), weight)
  })
  expect_true(exact > 0.2 && exact < 0.8)
  fit <- expect_silent(fit_labm(agent_trace(y = y), model, seed = 1))
  expect_lt(abs(mean(fit$steps$ill[6, ]) - exact), 0.05)
})

test_that("a mixture's labels are swapped as often as their prior says", {
  y <- with_seed(1, rnorm(40, c(-2, 2), 0.4))
  model <- agent_model(
    start = {
      mu <- rnorm(2, c(0.5, 0), c(3, 1.5))
      z <- runif(40) < 0.5
    },
    step = y <- rnorm(40, mu[1 + z], 0.4), observed = "y"
  )
  grid <- expand.grid(a = seq(-3, 3, 0.02), b = seq(-3, 3, 0.02))
  height <- dnorm(grid$a, 0.5, 3, TRUE) + dnorm(grid$b, 0, 1.5, TRUE) +
    rowSums(vapply(y, function(y) log(dnorm(y, grid$a, 0.4) + dnorm(y, grid$b, 0.4)), grid$a))
  for (seed in 1:3) {
    expect_message(fit <- fit_labm(agent_trace(y = rbind(y)), model, seed = seed), "2 separate modes")
    expect_length(convergence_problems(fit), 0)
    expect_lt(
      abs(mean(fit$draws$parameters[, "mu[1]"] > 0) - weighted.mean(grid$a > 0, exp(height - max(height)))), 0.05
    )
  }
})

test_that("particle chains weigh two modes, of unequal widths, rightly", {
  skip_unless_long()
  model <- agent_model(
    start = a <- rnorm(1, 0.3), step = y <- rnorm(1, if (a > 0) a else -2 * a, 0.05), observed = "y"
  )
  exact <- dnorm(1, 0.3) / (dnorm(1, 0.3) + dnorm(-0.5, 0.3) / 2)
  for (seed in 1:2) {
    fit <- quietly(fit_labm(agent_trace(y = c(1, 1, 1)), model, seed = seed))
    expect_lt(abs(mean(fit$draws$parameters > 0) - exact), 0.05)
  }
})

test_that("a total that drifts is seen, though each of its values mixes well", {
  held <- with_seed(1, matrix(rbinom(200 * 400, 1, rep(c(0.45, 0.55), each = 200 * 200)), 200))
  found <- held_disagreement(held, factor(rep("ill", 200)), 2)
  expect_lt(found$between, 0.05)
  expect_match(gibbs_problems(found), "discrete states of ill")
})
