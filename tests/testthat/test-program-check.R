values <- c(-2.5, -1, 3, 0.5, 2, -4)

# `x` changes, but only by a hair.
first_step <- function(code) {
  step <- call("<-", quote(y), code)
  agent_model(values = values, start = quote(x <- values + runif(1, 0, 1e-9)), step = step, observed = "y")
}

test_that("arguments and indices that are easy to misread mean what they do in R", {
  codes <- alist(
    tapply(x, rep(1:3, each = 2), max, default = 0), apply(matrix(x, 2), 1, sum, simplify = TRUE),
    vapply(list(x[1:2], x[3:4]), prod, 0, USE.NAMES = FALSE), length(x[(x > 0) * seq_along(x)]), sum(x[c(-time, -2)]),
    sweep(matrix(x, 2), 2, rep(-3, 3), pmax, check.margin = FALSE), rowSums(as.matrix(exp(x[2] * dist(c(0, 1, 3, 7)))))
  )
  for (code in codes) {
    got <- c(simulate(quietly(first_step(code)), steps = 1, seed = 1)$steps$y)
    expect_equal(got, as.double(eval(code, list(x = values, time = 1))), tolerance = 1e-6, label = deparse1(code))
  }
})

test_that("a translation that differs from R is caught at its line, and R runs the model", {
  expect_true(is_translated(first_step(quote(cumsum(x)))))
  wrong <- replace(vocabulary(), "cumsum", vocabulary()["rev"])
  rlang::local_bindings(value = wrong, .env = environment(vocabulary))
  model <- quietly(first_step(quote(cumsum(x))))
  expect_false(is_translated(model))
  expect_match(model$plain, "line 1 of `step`")
  expect_equal(c(simulate(model, steps = 1, seed = 1)$steps$y), cumsum(values), tolerance = 1e-6)
})

test_that("a sample of more agents than have a chance stops the run, as in R", {
  model <- agent_model(start = free <- rep(1, 5), observed = "hired", step = {
    hired <- sample(5, 2, prob = free)
    free[hired] <- 0
  })
  expect_error(simulate(model, steps = 4, seed = 1), "step 3", class = "labm_error")
})

test_that("a helper's `<<-` reaches the model's state, and never the workspace", {
  stock <- 100
  add_one <- function() stock <<- stock + 1
  model <- quietly(agent_model(start = stock <- 0, observed = "y", step = {
    add_one()
    y <- stock
  }))
  expect_equal(c(simulate(model, steps = 3, seed = 1)$steps$y), 1:3)
  expect_equal(stock, 100)
})

test_that("msm::MatrixExp() at several times gives what R gives", {
  skip_if_not_installed("msm")
  code <- quote(c(msm::MatrixExp(rbind(c(-1, 1), c(2, -2)) * x[3], t = c(0.1, 0.5))))
  # msm's own default method warns here, and in some versions of R fails.
  wanted <- try(suppressWarnings(eval(code, list(x = values))), silent = TRUE)
  skip_if(inherits(wanted, "try-error"), "msm cannot take several times")
  got <- suppressWarnings(c(simulate(quietly(first_step(code)), steps = 1, seed = 1)$steps$y))
  expect_equal(got, wanted, tolerance = 1e-6)
})
