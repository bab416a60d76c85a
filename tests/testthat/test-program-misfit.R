misfit_of <- function(...) {
  said <- NULL
  note <- function(warning) {
    said <<- conditionMessage(warning)
    invokeRestart("muffleWarning")
  }
  fit <- withCallingHandlers(quick_fit(...), labm_warning_misfit = note)
  expect_identical(is.null(said), is.null(fit$misfit))
  fit$misfit %||% ""
}

test_that("data far from all that a fit predicts are named, under every method", {
  skip_unless_long()
  smooth <- agent_model(start = a <- runif(1), step = y <- rnorm(1, a, 0.2), observed = "y")
  agents <- update(smooth, step = y <- rnorm(3, rbinom(3, 1, a), 0.2))
  tests <- cbind(Ann = c(0, 1, 0), Bo = c(1, 1, 0), Cy = 0.1)
  for (method in fit_methods) {
    expect_match(misfit_of(agent_trace(y = c(0.5, 0.4, 50)), smooth, method), "`y` at step 3 is 50", label = method)
    expect_equal(misfit_of(agent_trace(y = c(0.5, 0.4, 1.1)), smooth, method), "")
    far <- agent_trace(y = replace(tests, 5, -20))
    expect_match(suppressWarnings(misfit_of(far, agents, method)), "agent \"Bo\" at step 2", label = method)
    expect_equal(misfit_of(agent_trace(y = tests), agents, method), "")
  }
  expect_output(print(suppressWarnings(quick_fit(far, agents))), "Caution: `y` of agent")
})

test_that("so are values that are absurd together, or that only an absurd hidden draw can meet", {
  rare <- agent_model(start = p <- runif(1, 0, 0.01), step = y <- rbinom(50, 1, p), observed = "y")
  expect_match(misfit_of(agent_trace(y = rbind(0, rep(1, 50))), rare), "total of `y` at step 2 is 50")
  walk <- agent_model(start = x <- 0, step = y <- rnorm(1, x <- x + rnorm(1), 0.01), observed = "y")
  expect_match(misfit_of(agent_trace(y = c(0, 1, 80, 81)), walk), "`y` at step 3 .* 79 standard deviations")
  early <- agent_model(start = y <- rnorm(2), step = z <- 1, observed = "y")
  expect_match(misfit_of(agent_trace(z = 1, start = list(y = c(0, 40))), early), "agent 2 at the start")
})

test_that("long tails raise no alarm", {
  skip_on_cran()
  for (code in alist(
    rt(50, 1), rlnorm(50, 0, 3), rnbinom(50, 0.1, mu = 5), rgamma(50, 0.1), rexp(50), rpois(50, 0.01)
  )) {
    expect_equal(misfit_of(simulate(drawing(code), steps = 40, seed = 1)), "", label = deparse(code))
  }
})

test_that("a housing fit names a price in the wrong unit", {
  skip_on_cran()
  city <- example_sales()
  expect_equal(misfit_of(city), "")
  city$price[5, 2] <- 1000 * city$price[5, 2]
  expect_match(
    misfit_of(city), sprintf("`price` in \"%s\" at time %s", colnames(city$price)[2], rownames(city$price)[5])
  )
  town <- simulate(labm_model(), steps = 8, seed = 1)
  town$deals[6, 1] <- 990
  for (method in c("bayes", "em")) expect_match(misfit_of(town, method = method), "`deals` .* at time 5")
})

test_that("impossible data are named with their value, under every method", {
  shrinking <- agent_model(start = n <- 5, step = y <- rbinom(1, n <- n - 1, 0.9), observed = "y")
  unknown <- update(
    shrinking, start = join_code(quote(n <- 5), quote(p <- runif(1))), step = y <- rbinom(1, n <- n - 1, p)
  )
  total <- agent_model(start = p <- runif(1), step = y <- sum(runif(50) < p), observed = "y")
  for (model in list(shrinking, unknown)) {
    for (method in c("bayes", "particle", "em")) {
      expect_labm_error(quick_fit(agent_trace(y = c(4, 4, 2)), model, method), "`y` at step 2, which is 4", "model")
    }
  }
  for (method in c("particle", "em", "simulation")) {
    expect_labm_error(quick_fit(agent_trace(y = c(4, 51)), total, method), "step 2 is 51, .* 0 to 50", "model")
    expect_labm_error(quick_fit(agent_trace(y = c(4.5, 5)), total, method), "step 1 is 4.5", "model")
  }
})

test_that("a missing covariate or a bad index is named, and the data are not blamed", {
  people <- data.frame(dose = c(0.2, -1, NA, 0.5), note = NA)
  trace <- agent_trace(y = rbind(c(1, 0, 1, 1)))
  model <- agent_model(start = b <- rnorm(1), step = y <- rbinom(4, 1, plogis(b * people$dose)), observed = "y")
  for (method in fit_methods) {
    expect_labm_error(quick_fit(trace, model, method), "`people\\$dose` is missing at element 3", "model")
  }
  at <- function(time) (1:2)[time]
  indexed <- agent_model(start = b <- rnorm(1), step = y <- rnorm(1, b * at(time)), observed = "y")
  expect_labm_error(quick_fit(agent_trace(y = 1:3), indexed), "step 3: an index is out of range", "model")
})

test_that("a total that nothing led to expect is named, and one past the number of agents refused", {
  skip_on_cran()
  model <- agent_model(
    start = join_code(quote(catching <- runif(1)), quote(ill <- runif(100) < 0.1)),
    step = join_code(
      quote(ill <- ifelse(ill, runif(100) < 0.5, runif(100) < 0.01 + 0.9 * catching * mean(ill))),
      quote(cases <- rbinom(1, sum(ill), 0.7))
    ),
    observed = "cases"
  )
  expect_match(misfit_of(agent_trace(cases = c(7, 8, 9, 95, 40, 30)), model), "`cases` at step 4")
  sure <- update(
    model, step = join_code(quote(ill <- ill | runif(100) < catching / 1000), quote(y <- rnorm(100, ill, 0.01))),
    observed = "y"
  )
  expect_match(misfit_of(agent_trace(y = rbind(0, rep(1, 100))), sure), "`y` at step 2 .* draw of `ill`")
  expect_equal(misfit_of(agent_trace(cases = c(7, 8, 9, 16, 9, 8)), model), "")
  expect_labm_error(quick_fit(agent_trace(cases = c(7, 120)), model), "step 2 is 120, .* 0 to 100", "model")
})
