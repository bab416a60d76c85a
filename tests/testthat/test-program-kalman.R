skip_on_cran()
source(system.file("bench", "state-space-models.R", package = "labm"), local = TRUE)

evidence_of <- function(fit) allow_ties(labm_compare(a = fit, b = fit))$evidence

gappy <- replace(c(simulate(linear_model, steps = 15, seed = 1)$steps$seen), c(1, 6, 7, 15), NA)

test_that("a linear model with gaps has the likelihood and the smoothed states of the Kalman filter", {
  fit <- default_fit(agent_trace(seen = gappy), linear_model)
  exact <- kalman_smoother(gappy)
  expect_equal(fit$filter, "kalman")
  expect_within((fit$steps$level - exact$mean) / exact$sd, 0, 0.1)
  expect_near(apply(path_draws(fit, "level", 1)$level, 1, stats::sd), exact$sd, 0.1)
  expect_within(evidence_of(fit), exact$loglik, 0.02)
})

test_that("a panel and a pool of the same series have the posterior that a grid gives", {
  seen <- vapply(1:5, function(seed) c(simulate(linear_model, steps = 10, seed = seed)$steps$seen), numeric(10))
  seen[c(3, 14, 15, 50)] <- NA
  model <- agent_model(
    n = 5, observed = "seen",
    start = {
      noise <- runif(1, 0, 2)
      level <- rnorm(n, 0, 2)
    },
    step = {
      level <- 0.8 * level + rnorm(n, 0, noise)
      seen <- rnorm(n, level, 0.7)
    }
  )
  grid <- 2 * stats::ppoints(300)
  logliks <- vapply(grid, function(noise) sum(apply(seen, 2, function(y) kalman_smoother(y, noise = noise)$loglik)), 0)
  weights <- proportions(exp(logliks - max(logliks)))
  mean <- sum(weights * grid)
  sd <- sqrt(sum(weights * (grid - mean)^2))
  panel <- default_fit(agent_trace(seen = seen), model)
  pool <- default_fit(apply(seen, 2, function(y) agent_trace(seen = y)), update(model, n = 1), shared = "noise")
  for (fit in list(panel, pool[[1]])) {
    expect_equal(fit$filter, "kalman")
    expect_within((coef(fit)[["noise"]] - mean) / sd, 0, 0.1)
    expect_near(stats::sd(fit$draws$parameters[, "noise"]), sd, 0.1)
  }
})

test_that("the corrected Laplace approximation is right where the plain one is poor", {
  skip_unless_long()
  model <- agent_model(start = spread <- runif(1, 0, 6), observed = "y", step = {
    x <- rnorm(1, 0, spread)
    y <- rpois(1, exp(x - 2))
  })
  y <- c(0, 0, 0, 5, 0, 0, 1, 0, 0, 0, 0, 2, 0, 0, 0, 0, 30, 0, 0, 0)
  grid <- 6 * stats::ppoints(200)
  nodes <- stats::qnorm(stats::ppoints(4000))
  logliks <- vapply(grid, function(s) sum(log(rowMeans(outer(y, exp(s * nodes - 2), stats::dpois)))), 0)
  weights <- proportions(exp(logliks - max(logliks)))
  fit <- default_fit(agent_trace(y = y), model)
  expect_equal(fit$filter, "laplace")
  expect_within(coef(fit)[["spread"]], sum(weights * grid), 0.1)
  expect_within(evidence_of(fit), max(logliks) + log(mean(exp(logliks - max(logliks)))), 0.1)
})

test_that("four spellings of one random walk have one posterior", {
  steps <- alist(
    join_code(quote(x <- rnorm(1, x, shock)), quote(y <- rnorm(1, x, noise))),
    join_code(quote(x <- x + shock * rnorm(1)), quote(y <- x + noise * rnorm(1))),
    join_code(quote(e <- rnorm(2)), quote(x <- x + sum(e) * shock / sqrt(2)), quote(y <- rnorm(1, x, noise))),
    join_code(quote(z <- rlnorm(1, x, shock)), quote(x <- log(z)), quote(y <- rnorm(1, x, noise)))
  )
  start <- join_code(quote(shock <- runif(1, 0, 2)), quote(noise <- runif(1, 0, 2)), quote(x <- rnorm(1)))
  fits <- lapply(steps, function(step) {
    default_fit(agent_trace(y = gappy), agent_model(start = start, step = eval(step), observed = "y"))
  })
  sds <- apply(fits[[1]]$draws$parameters[, c("shock", "noise")], 2, stats::sd)
  for (fit in fits[-1]) {
    expect_within((coef(fit) - coef(fits[[1]]))[names(sds)] / sds, 0, 0.15)
    expect_within(fit$steps$x, fits[[1]]$steps$x, 0.1)
  }
})

for (kind in c("linear", "nonlinear")) {
  for (seeds in list(1002, c(1001, 1003:1008))) {
    test_that(paste("default fits are right on random", kind, "models, from number", seeds[1]), {
      if (length(seeds) > 1) skip_unless_named()
      found <- withr::with_preserve_seed(do.call(rbind, lapply(seeds, function(seed) {
        judge_state_space(get(paste0(kind, "_case"))(seed))
      })))
      expect_none(found$model[found$warned | !found$gap < 0.25 | !found$spread < 0.25])
    })
  }
}

test_that("the truth has even ranks among the draws, over data from the prior", {
  skip_unless_named()
  model <- agent_model(
    start = {
      shock <- runif(1, 0, 1)
      x <- rnorm(1)
    },
    step = {
      x <- rnorm(1, 0.9 * x, shock)
      y <- rbinom(1, 5, plogis(x))
    },
    observed = "y"
  )
  ranks <- vapply(1:60, function(seed) {
    run <- simulate(model, steps = 12, seed = seed)
    fit <- default_fit(agent_trace(y = run$steps$y), model, control = labm_control(chains = 2, draws = 150))
    c(mean(fit$draws$parameters[, "shock"] < run$start$shock), mean(path_draws(fit, "x", 1)$x[6, ] < run$steps$x[6]))
  }, numeric(2))
  # The mean and the mean square of 60 uniform ranks about 1/2 have deviations of 0.037 and 0.0096.
  expect_within(rowMeans(ranks), 0.5, 0.11)
  expect_within(rowMeans((ranks - 0.5)^2), 1 / 12, 0.03)
})

test_that("a point's likelihood and paths do not depend on the points that run beside it", {
  model <- agent_model(start = join_code(quote(shock <- rexp(1)), quote(x <- rnorm(2))), observed = "y", step = {
    x <- rnorm(2, 0.8 * x + sin(time * shock), shock)
    y <- rpois(2, exp(x))
  })
  task <- new_task(model, data_table(simulate(update(model, shock = 0.5), steps = 6, seed = 1), model), 1, 1)
  points <- rbind(seq(-2, 2, length.out = 19))
  approximation <- panel_likelihood(task$panel(), "kalman", 1)
  expect_equal(approximation$run(points)$total, apply(points, 2, function(u) approximation$run(cbind(u))$total))
  filter <- panel_likelihood(task$panel(), "laplace", 2)
  seeds <- rbind(1:19, 8, 1)
  alone <- filter$draws(points[, 17:18, drop = FALSE], seeds[, 17:18])
  expect_equal(filter$draws(points, seeds)$points[, 17:18], alone$points)
})

test_that("more draws rest on more proposals", {
  model <- update(linear_model, start = level <- rnorm(1, rnorm(1), 2))
  fits <- lapply(c(500, 2000), function(draws) {
    default_fit(agent_trace(seen = gappy), model, control = labm_control(draws = draws))
  })
  expect_gt(fits[[2]]$diagnostics$effective, 3 * fits[[1]]$diagnostics$effective)
})
