family_cases <- list(
  list(quote(rnorm(2, c(1, -2), 3)), function(y) dnorm(y, c(1, -2), 3, TRUE), function(q) pnorm(q, 1, 3)),
  list(quote(4 - rnorm(2) / 2), function(y) dnorm(y, 4, 0.5, TRUE), function(q) pnorm(q, 4, 0.5)),
  list(quote(2 * rlnorm(2, 1, 0.4)), function(y) dlnorm(y, 1 + log(2), 0.4, TRUE), function(q) plnorm(q / 2, 1, 0.4)),
  list(
    quote(1 + 2 * rt(2, 3.5)), function(y) dt((y - 1) / 2, 3.5, log = TRUE) - log(2), function(q) pt((q - 1) / 2, 3.5)
  ),
  list(quote(runif(2, -1, 3)), function(y) dunif(y, -1, 3, TRUE), function(q) punif(q, -1, 3)),
  list(quote(rbeta(2, 0.7, 3)), function(y) dbeta(y, 0.7, 3, log = TRUE), function(q) pbeta(q, 0.7, 3)),
  list(quote(rgamma(2, 0.6, 2)), function(y) dgamma(y, 0.6, 2, log = TRUE), function(q) pgamma(q, 0.6, 2)),
  list(quote(rgamma(2, 9, scale = 2)), function(y) dgamma(y, 9, 0.5, log = TRUE), function(q) pgamma(q, 9, 0.5)),
  list(quote(rexp(2, 3)), function(y) dexp(y, 3, TRUE), function(q) pexp(q, 3)),
  list(quote(rpois(2, c(2.5, 0))), function(y) dpois(y, c(2.5, 0), TRUE), function(q) ppois(q, 2.5)),
  list(quote(rpois(2, 40) / 10), function(y) dpois(round(10 * y), 40, TRUE), function(q) ppois(10 * q, 40)),
  list(quote(rnbinom(2, 3, 0.2)), function(y) dnbinom(y, 3, 0.2, log = TRUE), function(q) pnbinom(q, 3, 0.2)),
  list(
    quote(rnbinom(2, 0.5, mu = 4)), function(y) dnbinom(y, 0.5, mu = 4, log = TRUE), function(q) pnbinom(q, 0.5, mu = 4)
  ),
  list(quote(rbinom(2, 1, 0.3)), function(y) dbinom(y, 1, 0.3, TRUE), function(q) pbinom(q, 1, 0.3)),
  list(
    quote(rbinom(2, 700, c(0.96, 1))), function(y) dbinom(y, 700, c(0.96, 1), TRUE), function(q) pbinom(q, 700, 0.96)
  ),
  list(quote(sample.int(7, 2, TRUE)), function(y) 0 * y - log(7), function(q) floor(q) / 7),
  list(quote(sample.int(3, 2, TRUE, c(1, 0, 4))), function(y) log(c(0.2, 0, 0.8)[y]), function(q) c(0.2, 0.2, 1)[q])
)

test_that("each draw has R's distribution, and R's density when it is observed", {
  skip_on_cran()
  for (case in family_cases) {
    model <- drawing(case[[1]])
    y <- simulate(model, steps = 20000, seed = 1)$steps$y
    at <- stats::quantile(y[, 1], c(0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98), type = 1, names = FALSE)
    expect_lt(max(abs(stats::ecdf(y[, 1])(at) - case[[3]](at))), 0.012, label = deparse(case[[1]]))
    y <- y[1:20, ]
    y[3, 1] <- NA
    expect_equal(plain_loglik(model, agent_trace(y = y)), sum(case[[2]](t(y)), na.rm = TRUE), tolerance = 1e-9)
  }
})

test_that("rows of shares and of counts have their densities and moments", {
  weights <- rbind(c(1, 2, 5), c(4, 0.5, 0.5))
  shares <- simulate(drawing(quote(draw_dirichlet(a)), a = weights), steps = 5000, seed = 1)
  counts <- simulate(drawing(quote(draw_multinomial(c(10, 300), a)), a = weights), steps = 5000, seed = 1)
  expect_lt(max(abs(colMeans(shares$steps$y) - proportions(weights, 1))), 0.01)
  expect_lt(max(abs(colMeans(counts$steps$y) / c(10, 300) - proportions(weights, 1))), 0.01)
  first <- function(trace) trace$steps$y[1, , ]
  expect_equal(
    plain_loglik(shares$model, window(shares, end = 1)),
    sum((weights - 1) * log(first(shares)) - lgamma(weights)) + sum(lgamma(rowSums(weights)))
  )
  expect_equal(
    plain_loglik(counts$model, window(counts, end = 1)),
    dmultinom(first(counts)[1, ], prob = weights[1, ], log = TRUE) +
      dmultinom(first(counts)[2, ], prob = weights[2, ], log = TRUE)
  )
})

test_that("the three helpers work in plain R", {
  expect_identical(add_at(c(a = 1, b = 2, c = 3), c(3, 1, 3), c(10, 20, 30)), c(a = 21, b = 2, c = 43))
  with_seed(1, {
    expect_equal(rowSums(draw_dirichlet(matrix(0.01, 4, 3))), rep(1, 4))
    expect_equal(rowSums(draw_multinomial(c(5, 0), rbind(c(1, 3), c(0, 0)))), c(5, 0))
    expect_equal(draw_multinomial(1e6, c(a = 1, b = 0, c = 3)) / 1e6, c(a = 0.25, b = 0, c = 0.75), tolerance = 0.01)
  })
  expect_labm_error(add_at(1:3, 4, 1), "`index`")
  expect_labm_error(draw_multinomial(1:3, diag(2)), "one per row")
})

test_that("with no data on them, the start's draws keep their priors under NUTS", {
  model <- agent_model(
    start = {
      a <- rgamma(1, 0.7, 2)
      b <- rbeta(1, 2, 5)
      c <- runif(1, 2, 3)
      d <- rt(1, 6)
      e <- rgamma(1, 30 + 10 * b)
    },
    step = y <- rnorm(1, 1e-9 * (a + b + c + d + e)), observed = "y"
  )
  trace <- agent_trace(y = 0)
  expect_right_gradient(bayes_posterior(model, trace))
  draws <- quick_fit(trace, model, control = quick(draws = 3000))$draws$parameters
  chances <- cbind(
    pgamma(draws[, "a"], 0.7, 2), pbeta(draws[, "b"], 2, 5), draws[, "c"] - 2, pt(draws[, "d"], 6),
    pgamma(draws[, "e"], 30 + 10 * draws[, "b"])
  )
  expect_lt(max(abs(apply(chances, 2, quantile, c(0.1, 0.5, 0.9)) - c(0.1, 0.5, 0.9))), 0.04)
})

test_that("every density has its gradient, through hidden counts too", {
  model <- agent_model(
    start = p <- runif(3, 0.3, 0.7),
    step = {
      n <- rpois(1, 60 * p[1])
      split <- draw_multinomial(n, p)
      k <- rnbinom(1, 9 * p[2], mu = 20)
      a <- rbinom(1, 200 + split[1], p[2])
      b <- rnbinom(1, 5 / p[1], mu = k)
      c <- rgamma(1, 1 / p[3], p[1])
      d <- rbeta(1, 3 * p[1], 1 / p[2])
      e <- split[2] + p[1] * rt(1, 9 * p[3])
      f <- draw_dirichlet(4 * p)
      g <- sample.int(3, 2, TRUE, p)
      h <- rpois(1, c)
    },
    observed = letters[1:8]
  )
  trace <- simulate(model, steps = 3, seed = 1)
  trace$steps$c[2] <- NA
  expect_right_gradient(bayes_posterior(model, trace))
  expect_right_gradient(bayes_posterior(model, trace, "mean"))
})

test_that("an observed variable may be put together from draws, and feed the state", {
  model <- agent_model(
    start = x <- c(0, 0),
    step = {
      for (k in 1:2) x[k] <- x[k] / 2 + k * rnorm(1)
      y <- c(rev(x), rpois(1, exp(x[1])))
    },
    observed = "y"
  )
  trace <- simulate(model, steps = 6, seed = 1)
  x <- t(trace$steps$x)
  expect_equal(
    plain_loglik(model, trace),
    sum(dnorm(x, cbind(0, x[, -6]) / 2, 1:2, TRUE), dpois(trace$steps$y[, 3], exp(x[1, ]), TRUE))
  )
})

test_that("data that a draw cannot give are refused, and what is no draw has no likelihood", {
  expect_labm_error(fit_labm(agent_trace(y = c(1, 2.5)), drawing(quote(rpois(1, 2)))), "2.5 at step 2", "data")
  expect_labm_error(fit_labm(agent_trace(y = cbind(1, 9)), drawing(quote(rbinom(2, 5, 0.5)))), "y\\[2\\]", "data")
  expect_match(drawing(quote(abs(rnorm(1))))$unobservable, "no chance of its own")
  expect_match(drawing(quote((function(e) e + e^3)(rnorm(1))))$unobservable, "depends on its own draw")
  expect_labm_error(fit_labm(agent_trace(y = 1), drawing(quote(abs(rnorm(1)))), "bayes"), "needs a likelihood", "model")
})

test_that("samples without replacement are distinct, and have their chances", {
  draws <- function(code) simulate(drawing(code), steps = 6000, seed = 1)$steps$y
  for (code in alist(sample(4), sample(4, 2), sample(40, 35))) {
    y <- draws(code)
    expect_false(any(apply(y, 1, anyDuplicated) > 0))
    expect_gt(stats::chisq.test(table(y[, ncol(y)]))$p.value, 0.001)
  }
  expect_gt(stats::chisq.test(table(draws(quote(sample(4))) %*% 4^(0:3)))$p.value, 0.001)
  expect_lt(max(abs(tabulate(draws(quote(sample(3, 2, prob = c(1, 1, 2))))[, 2]) / 6000 - 1 / 3)), 0.02)
  expect_equal(plain_loglik(drawing(quote(sample(5, 2))), agent_trace(y = rbind(c(4, 1)))), -log(20))
})

test_that("a negative binomial of infinite size is Poisson", {
  model <- drawing(quote(rnbinom(1, size = Inf, mu = 4)))
  expect_equal(plain_loglik(model, agent_trace(y = 3:5)), sum(dpois(3:5, 4, TRUE)), tolerance = 1e-6)
})

test_that("counts have R's distribution in every range, alone and side by side", {
  expect_law <- function(y, quantile, distribution) {
    edges <- c(-1, unique(quantile(c(0.005, 1:9 / 10, 0.995))), Inf)
    expected <- diff(distribution(edges))
    expect_gt(stats::chisq.test(table(cut(y, edges))[expected > 0], p = expected[expected > 0])$p.value, 1e-4)
  }
  draws <- function(code) {
    traces <- simulate(drawing(code), 40, steps = 250, seed = 1)
    do.call(rbind, lapply(traces, function(trace) cbind(trace$steps$y)))
  }
  n <- c(1, 64, 65, 256, 257, 900, 900, 2000, 1e9, 1e13)
  p <- c(0.3, 0.5, 0.9, 0.02, 0.01, 0.995, 0.3, 0.6, 1e-8, 1e-12)
  together <- draws(bquote(rbinom(10, .(n), .(p))))
  for (i in seq_along(n)) {
    for (y in list(together[, i], draws(bquote(rbinom(1, .(n[i]), .(p[i])))))) {
      expect_law(y, function(q) qbinom(q, n[i], p[i]), function(q) pbinom(q, n[i], p[i]))
    }
  }
  means <- c(0.2, 15.9, 16, 900, 5000, 1e11)
  together <- draws(bquote(rpois(6, .(means))))
  for (i in seq_along(means)) {
    for (y in list(together[, i], draws(bquote(rpois(1, .(means[i])))))) {
      expect_law(y, function(q) qpois(q, means[i]), function(q) ppois(q, means[i]))
    }
  }
})

test_that("beta and Dirichlet draws of tiny shapes lie at the ends, in the right shares", {
  shares <- function(code) c(simulate(drawing(code), steps = 1, seed = 1)$steps$y)[1:4000]
  shapes <- matrix(c(0.001, 0.003), 4000, 2, byrow = TRUE)
  plain <- with_seed(1, draw_dirichlet(shapes))[, 1]
  for (x in list(shares(quote(rbeta(4000, 0.001, 0.003))), shares(bquote(draw_dirichlet(.(shapes)))), plain)) {
    expect_lt(mean(x > 0.1 & x < 0.9), 0.015)
    expect_lt(abs(mean(x) - 0.25), 0.025)
  }
})
