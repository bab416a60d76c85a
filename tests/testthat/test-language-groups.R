test_that("functions over fixed groups, and summaries of a selection, mean what they do in plain R", {
  g <- c("b", "a", "b", "c", "a", "b")
  lines <- alist(
    tapply(u, g, sum), tapply(u > 0, g, mean), tapply(u, list(g == "b", 1:6 > 3), "max"),
    tapply(u, g, function(x) x[1]),
    ave(u, g), ave(u, g, 1:6 > 2, FUN = sum), ave(u, g, FUN = cumsum), ave(u), rowsum(u, g), rowsum(cbind(u, v), g),
    apply(m, 1, sum), apply(m, 2, mean), apply(m, 1, max), apply(m, 1, function(x) x / sum(x)), apply(m, 2, cumsum),
    round(u) %in% c(0, 2), round(u) %in% round(v), is.na(c(1, NA, 2)[time]), sum(u[v > 0]), sum(u[which(v > 0)]),
    mean(u[v >= min(v[1:3])]), length(which(u > 0)), length(g[1:6 > 2]) + length(u[u > 0]), prod(u[v > 0]),
    any((u > 0)[v > 0]), all((u > 0)[v > 0]), max(u[v >= v[1]]) - min(u[v >= v[1]]), sd(u[v > min(v)]),
    sum(u[order(v)[1:2]])
  )
  for (line in lines) {
    step <- join_code(quote(u <- rnorm(6)), quote(v <- runif(6, -1, 1)), quote(m <- m + u / 9), bquote(y <- .(line)))
    model <- agent_model(start = random_start, step = join_code(step, quote(z <- rnorm(1))), observed = "z")
    expect_plain_meaning(model)
  }
})

test_that("a matrix exponential is exact, and has a gradient", {
  skip_if_not_installed("Matrix")
  for (scale in c(0, 0.001, 1, 1e5)) {
    model <- agent_model(
      start = {
        rate <- rexp(3)
        rates <- scale * rbind(c(-rate[1], rate[1], 0), c(rate[2], -rate[2] - rate[3], rate[3]), 0)
        moves <- Matrix::expm(rates)
      },
      step = y <- rnorm(3, moves[1, ]), observed = "y"
    )
    trace <- simulate(model, steps = 2, seed = 1)
    expect_equal(c(trace$start$moves), c(as.matrix(Matrix::expm(trace$start$rates))), tolerance = 1e-10)
    if (scale == 1) expect_right_gradient(bayes_posterior(model, trace))
  }
})

test_that("a loop takes each agent's own matrix exponential at once", {
  skip_if_not_installed("Matrix")
  model <- agent_model(
    gaps = 0:39 / 5,
    start = rate <- rexp(2),
    step = {
      stay <- numeric(40)
      for (i in 1:40) stay[i] <- Matrix::expm(gaps[i] * rbind(c(-rate[1], rate[1]), c(rate[2], -rate[2])))[1, 1]
      y <- rnorm(40, stay, 0.1)
    },
    observed = "y"
  )
  expect_equal(sum(model$program$op == "expm"), 1)
  trace <- simulate(model, steps = 2, seed = 1)
  rate <- trace$start$rate
  expect_equal(trace$steps$stay[2, ], (rate[2] + rate[1] * exp(-sum(rate) * model$constants$gaps)) / sum(rate))
  expect_right_gradient(bayes_posterior(model, trace))
})

test_that("Weibull draws have R's distribution and density, seen or hidden", {
  seen <- simulate(drawing(quote(rweibull(2000, 0.7, 3))), steps = 1, seed = 1)
  expect_gt(ks.test(c(seen$steps$y), "pweibull", 0.7, 3)$p.value, 0.01)
  expect_equal(plain_loglik(seen$model, seen), sum(dweibull(seen$steps$y, 0.7, 3, log = TRUE)))
  hidden <- agent_model(start = a <- rweibull(1, 2, 3), step = y <- rnorm(1, a), observed = "y")
  grid <- 1:1500 / 100
  exact <- weighted.mean(grid, dweibull(grid, 2, 3) * dnorm(4, grid))
  expect_lt(abs(quick_fit(agent_trace(y = 4), hidden, control = quick(draws = 1500))$start$a - exact), 0.08)
})
