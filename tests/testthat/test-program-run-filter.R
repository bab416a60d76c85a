filter_of <- function(model, trace) {
  both <- on_one_clock(trace, model)
  task <- list(
    model = both$model, data = data_table(both$trace, both$model), parameters = run_parameters_map(model), threads = 2
  )
  with_seed(1, run_likelihood(task, matrix(0, length(task$parameters$owner), 24), 1e8))
}

test_that("the library's densities are R's, in R and in the interpreter", {
  calls <- alist(
    norm(1, 2), lnorm(sdlog = 0.5), unif(-1, 3), exp(2), gamma(0.4, 3), gamma(2, scale = 3), weibull(0.7, 2),
    beta(0.5, 3), t(3), cauchy(1, 2), logis(1, 2), pois(2), pois(0), binom(4, 0.3), binom(4, 1), geom(0.2),
    nbinom(2.5, 0.4), nbinom(mu = 3, size = 0.5), nbinom(mu = 0, size = 2)
  )
  x <- c(-1, 0.3, 2, 4, 7)
  home <- library_in_r("densities", list(.log_gamma = lgamma))
  named <- function(code, prefix) as.call(c(as.name(paste0(prefix, code[[1]])), list(x), as.list(code)[-1]))
  own <- lapply(calls, named, ".density_r")
  wanted <- suppressWarnings(vapply(calls, function(code) log(eval(named(code, "d"))), x))
  expect_equal(suppressWarnings(vapply(own, eval, x, home)), wanted)
  code <- call(".keep", 1, 1, 1, as.call(c(quote(c), own)))
  expect_equal(c(interpret(list(frames = list(list())), list(code), 1, NULL, length(wanted), 1)$values[[1]]), c(wanted))
  families <- unique(paste0(".density_r", lapply(calls, `[[`, 1)))
  expect_setequal(grep("^.density", names(home <- as.list(home, TRUE)), value = TRUE), families)
})

test_that("the filter's estimate is unbiased with few particles, for a draw and for an exact count, at uneven times", {
  skip_if_not_installed("Matrix")
  times <- c(0.5, 2, 2.5, 4)
  counts <- c(3, NA, 4, 2)
  chances <- list(
    seen = function(k, states) if (is.na(counts[k])) 1 else dbinom(counts[k], states$ill, 0.7),
    ill = function(k, states) if (is.na(counts[k])) 1 else states$ill == counts[k]
  )
  for (name in names(chances)) {
    trace <- agent_trace(stats::setNames(data.frame(times, counts), c("time", name)), start = list(time = 0))
    totals <- with_seed(2, filter_of(outbreak_by_events(observed = name), trace)$run(matrix(0, 1, 3000), 3)$total)
    ratios <- exp(totals - dnorm(0, log = TRUE) - exact_outbreak(diff(c(0, times)), chances[[name]])$at_one)
    expect_within(mean(ratios), 1, 0.08)
  }
})

test_that("a draw is weighed by its density only where that is the density of what is observed", {
  # In each case `x` is 2, and the data need a Poisson count of 1 whose mean is 2.
  cases <- list(
    list(quote(y <- c(x, 0) + rpois(1, 2)), cbind(3, 1)),
    list(quote(y <- x + rpois(1, (x <- x + 1) - 1)), 3),
    list(quote({
      y <- rpois(1, 2)
      assign("y", y + x)
    }), 3)
  )
  for (case in cases) {
    step <- as.call(c(as.name("{"), quote(while (runif(1) < rate) x <- 2), block_lines(case[[1]])))
    start <- call("{", quote(rate <- runif(1, 0, 0.5)), quote(x <- 2))
    model <- quietly(agent_model(start = start, step = step, observed = "y"))
    given <- list(fixed = list(), seed = 1, particles = 300, paths = 0, most = c(300, 1e4), in_all = Inf)
    weighed <- weighed_model(model, data_table(agent_trace(y = case[[2]]), model))
    found <- filter_in_r(c(given, list(floors = c(-Inf, -Inf))), weighed)
    expect_within(found[2], dpois(1, 2, log = TRUE), 0.2)
  }
})

test_that("R's filter gives what the interpreter's gives, and its paths can be made again", {
  model <- quietly(agent_model(
    start = {
      rates <- list(birth = runif(1, 0.2, 0.6))
      herd <- data.frame(age = rpois(6, 2))
      first <- rpois(1, sum(herd$age))
    },
    step = {
      herd <- rbind(herd[runif(nrow(herd)) < 0.8, , drop = FALSE], data.frame(age = rep(0, rpois(1, 4 * rates$birth))))
      herd$age <- herd$age + 1
      if (nrow(herd) == 7) stop("a failure")
      weighed <- mean(herd$age) + rnorm(2, sd = 0.5)
      size <- nrow(herd)
      total <- sum(weighed)
    },
    observed = c("first", "weighed", "size")
  ))
  trace <- agent_trace(weighed = cbind(c(2.5, NA, 3), c(2, 3, 3.5)), size = c(6, 5, NA), start = list(first = 12))
  task <- list(model = model, data = data_table(trace, model), parameters = run_parameters_map(model))
  given <- list(
    fixed = list("rates$birth" = 0.4), seed = 7, particles = 5, paths = 3, most = c(5, 200, 200, 5), in_all = Inf,
    floors = rep(-Inf, 4)
  )
  found <- c(filter_in_c(weighed_model(model, task$data), list(given), 21, 1))
  expect_equal(found, with_seed(1, filter_in_r(given, weighed_model(model, task$data))))
  expect_true(all(is.finite(found)) && found[9] > 0)
  seeds <- matrix(found[-(1:9)], 4)
  fixed <- list("rates$birth" = matrix(0.4, 1, 3), .seeds = seeds[-1, ])
  runs <- run_model(weighed_model(model, task$data, replays = TRUE), seeds[1, ], 3, fixed)
  expect_equal(runs$steps$size[1:2, ], matrix(c(6, 5), 2, 3))
  expect_equal(runs$steps$total[c(1, 3), ], matrix(c(4.5, 6.5), 2, 3))
})

test_that("a state that a step changes in place is copied for each particle", {
  counter <- function() {
    count <- 0
    function(more) count <<- count + more
  }
  model <- quietly(agent_model(start = add <- counter(), step = total <- add(rbinom(1, 1, 0.5)), observed = "total"))
  totals <- with_seed(1, filter_of(model, agent_trace(total = c(1, 1, 2)))$run(matrix(0, 0, 4), 60)$total)
  expect_within(mean(totals), 3 * log(0.5), 0.25)
})

test_that("the parameters are the few continuous draws that rest on nothing else hidden", {
  model <- quietly(agent_model(
    start = {
      low <- runif(1, 1, 2)
      twice <- 2 * low
      high <- twice + rexp(2, c(1, 4))
      size <- rpois(1, 5) + 1
      share <- rbeta(1, size, 1)
      many <- rnorm(50)
      level <- rnorm(1)
    },
    step = {
      while (runif(1) < share) level <- level + sum(high)
      y <- rnorm(1, level + many[1])
    },
    observed = "y"
  ))
  map <- run_parameters_map(model)
  expect_equal(map$owner, c("low", "high", "high"))
  expect_equal(map$values(cbind(c(0, 0, 0))), list(low = matrix(1.5), high = cbind(3 + log(2) / c(1, 4))))
  points <- with_seed(1, c(1.5, -1, 2) + 0.1 * standard_normals(3, 50))
  found <- with_seed(2, points_like(map, name_draws(map$values(points), model, 50), model))
  expect_within(found, points, 0.05)
})
