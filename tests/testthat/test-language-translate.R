observing <- function(code, ..., start = quote(x <- rnorm(3))) {
  step <- as.call(c(as.name("{"), block_lines(substitute(code)), quote(seen <- rnorm(1))))
  agent_model(..., start = start, step = step, observed = "seen")
}

test_that("random programs mean what they mean in plain R", {
  for (seed in 1:25) {
    expect_plain_meaning(random_model(seed, c(smooth_lines, rough_lines)), seed = seed)
  }
})

test_that("every line of the random programs is tried, in one lane and in many", {
  skip_on_cran()
  all_lines <- c(smooth_lines, rough_lines)
  for (lines in split(all_lines, seq_along(all_lines) %% 6)) {
    model <- random_model(1)
    model <- update(model, step = as.call(append(as.list(model$step), lines, 2)))
    expect_plain_meaning(model)
    wide <- update(model, start = as.call(c(as.list(model$start), quote(ballast <- rnorm(9000)))))
    expect_equal(program_size(wide$program)$lanes, 1)
    expect_plain_meaning(wide)
  }
})

test_that("the gradients of random programs match finite differences", {
  for (seed in 1:25) {
    model <- random_model(seed)
    trace <- simulate(model, steps = 4, seed = seed)
    trace$steps$y[seed %% 4 + 1, 2] <- NA
    expect_right_gradient(bayes_posterior(model, trace), seed)
  }
})

test_that("helpers, lists, names and control flow keep R's meaning", {
  strength <- 2
  pull <- function(x, towards = mean(x), ...) {
    if (length(x) == 1) {
      return(x)
    }
    list(gap = strength * (towards - x), total = sum(x, ...))
  }
  model <- agent_model(
    labels = c("a", "b", "c"), rule = "double", series = c(5, 7, 11), edges = data.frame(from = 1:3, to = c(2, 2, 1)),
    start = {
      x <- rnorm(3)
      names(x) <- labels
      old <- x * 0
      count <- 0
      flag <- c(TRUE, FALSE, TRUE)
    },
    step = {
      found <- pull(x, 1, 2)
      swap <- old
      old <- x
      x <- swap + found$gap / 10 + pull(x["b"]) + series[time]
      for (k in 1:9) {
        if (k %% 2 == 0) next
        if (k > 5) break
        count <- count + k * switch(rule,
          single = 1,
          double = x[["a"]]
        )
      }
      flag <- xor(flag, unname(x) > found[["total"]])
      table <- cbind(x, old, 1)
      inflow <- add_at(numeric(3), edges$to, x[edges$from])
      near <- outer(x, x, function(a, b) abs(a - b) < 1)
      both <- count > 0 && time > 1
      i <- sample.int(3, 2, replace = TRUE)
      part <- unname(table[i, 1:2])
      pair <- near[cbind(i, rev(i))]
      seen <- rnorm(1)
    },
    observed = "seen"
  )
  expect_plain_meaning(model)
  expect_plain_meaning(update(model, strength = 5, rule = "single"))
  strength <- 100
  expect_identical(simulate(model, steps = 3, seed = 1)$steps, simulate(update(model), steps = 3, seed = 1)$steps)
})

test_that("a user's function masks R's own", {
  mean <- function(x) sum(x) * 10
  expect_plain_meaning(agent_model(
    start = x <- rnorm(3),
    step = {
      y <- mean(x)
      seen <- rnorm(1)
    }, observed = "seen"
  ))
})

test_that("exp and log are accurate over their whole range", {
  x <- c(0, 1, -1, 709.7, -745, 1e-320, 1e-310, 1 + 1e-12, seq(-720, 705, length.out = 500), 2^seq(-1000, 1000, 7.3))
  model <- observing(
    {
      up <- exp(pmin(given, 709.7) * time)
      down <- log((abs(given) + (given == 0)) * time)
    },
    given = x
  )
  steps <- simulate(model, steps = 1, seed = 1)$steps
  relative <- function(a, b) max(abs(a - b) / pmax(abs(b), 1e-300))
  expect_lt(relative(c(steps$up), exp(pmin(x, 709.7))), 7e-16)
  expect_lt(relative(c(steps$down), log(abs(x) + (x == 0))), 7e-16)
})

test_that("what the language lacks is not translated, with a message that has the line", {
  skip_unless_long()
  lines <- alist(
    while (sum(x) < 3) x <- x + 1, y <- rnorm(rpois(1, 3)),
    y <- x[-sample.int(3, 1)], y <- length(get("x")), y <- rep(1, abs(x[1])), y <- x[5], y <- mean(x, trim = 0.1),
    x <- c(x, 1), y <- as.vector(x, "integer"), y <- length(if (x[1] > 0) 1), for (k in 1:1e4) x <- x * k / k + k
  )
  for (line in lines) {
    # A variable that nothing reads would be taken for a log.
    step <- call("{", line, bquote(size <- length(.(as.name(set_names_in(line)[1])))))
    expect_message(model <- eval(call("observing", step)), "fitted from its runs.*line 1 of `step`")
    expect_false(is_translated(model))
  }
})

test_that("code that fails in plain R fails when the model is made, with its line", {
  expect_labm_error(observing(y <- y + 1), "line 1 of `step`.*'y' not found", "language")
  expect_labm_error(observing(y <- matrix(x, 3) + matrix(x, 1)), "non-conformable", "language")
  expect_labm_error(observing(y <- x, start = quote(x <- sample(2, 3))), "line 1 of `start`", "language")
})

test_that("helpers with side effects, and others that a program would change, mean what they do in R", {
  box <- new.env()
  box$n <- 0
  count <- 0
  helpers <- list(
    function() assign("n", get("n", box) + 1, box), function() box$n <- box$n + 1, function() count <<- count + 1
  )
  for (tick in helpers) {
    model <- quietly(agent_model(step = y <- rnorm(1, tick(), 1e-6), observed = "y"))
    expect_equal(simulate(model, 2, steps = 3)[[2]]$steps$y, 1:3, tolerance = 1e-4)
  }
  expect_equal(c(box$n, count), c(0, 0))
  pull <- function(x, how = c("half", "whole")) if (match.arg(how) == "half") x / 2 else x
  expect_equal(simulate(quietly(observing(y <- pull(time), pull = pull)), steps = 2)$steps$y, c(0.5, 1))
})

test_that("models past the limits are refused before anything is allocated", {
  expect_labm_error(observing(y <- rnorm(1e9)), "10,000,000", "limit")
  expect_labm_error(observing(y <- rep(x, 1e9)), "10,000,000", "limit")
  expect_labm_error(observing(y <- outer(rnorm(1e5), rnorm(1e5))), "10,000,000", "limit")
  expect_labm_error(observing(y <- x %*% t(x), start = quote(x <- rnorm(1e5))), "10,000,000", "limit")
  expect_labm_error(observing(y <- diag(3)[i, i], start = quote(i <- sample.int(3, 1e5, TRUE))), "10,000,000", "limit")
  forever <- function(x) forever(x + 1)
  expect_labm_error(observing(y <- forever(x), forever = forever), "fails in plain R", "language")
  expect_s3_class(
    eval(call("observing", Reduce(function(code, i) call("+", code, 1), 1:90, quote(x)))), "labm_agent_model"
  )
  deep <- Reduce(function(code, i) call("+", code, 1), 1:3000, quote(x))
  expect_labm_error(agent_model(step = deep, observed = "x"), "nests", "limit")
})

test_that("an impossible value is reported with its variable and step", {
  fault <- function(model, pattern) expect_labm_error(simulate(model, 70, 1, steps = 9), pattern, "model")
  fault(observing(rate <- log(4.5 - time)), "`rate` becomes impossible at step 5")
  fault(observing(n <- rpois(1, 2.5 - time)), "`n` becomes impossible at step 3: a parameter")
  fault(observing(y <- x[time]), "`y` becomes impossible at step 4: an index")
  fault(observing(x[3 - time] <- 1), "`x` becomes impossible at step 3: an index")
  fault(observing(x <- x * 1e200), "`x` becomes impossible at step 2")
  fault(observing(y <- x, start = quote(x <- rnorm(1, 0, -1))), "`x` becomes impossible at the start")
  masked <- observing({
    root <- sqrt(x)
    y <- ifelse(x > 0, root, 0)
  })
  expect_true(all(simulate(masked, seed = 1)$steps$y >= 0))
})

test_that("a damaged program gives an error or a result, and never a crash", {
  skip_on_cran()
  model <- random_model(3)
  trace <- simulate(model, steps = 3, seed = 1)
  posterior <- bayes_posterior(model, trace)
  damage <- function(program) {
    field <- sample(c("op", "size", "detail", "arguments", "numbers", "first_step", "terms", "steps"), 1)
    x <- if (length(program[[field]]) > 0) program[[field]] else 0L
    pool <- if (field == "op") {
      c(x, "?")
    } else {
      c(x[sample.int(length(x), 3, TRUE)], -1L, 0L, 1L, 7L, NA, if (is.double(x)) 1e300)
    }
    program[[field]] <- replace(x, sample.int(max(1, length(x)), 1), sample(pool, 1))
    program
  }
  outcomes <- with_seed(1, replicate(400, {
    model$program <- damage(model$program)
    posterior$program <- damage(posterior$program)
    c(
      tryCatch(is.list(simulate(model, 2, steps = 3)), error = function(e) FALSE),
      tryCatch(
        is.list(posterior_density(posterior, matrix(0.1, posterior$size, 2), 1, TRUE)), error = function(e) FALSE
      )
    )
  }))
  expect_true(all(rowMeans(outcomes) > 0.1 & rowMeans(outcomes) < 0.9))
  model$program$arguments[] <- 10000L
  expect_labm_error(simulate(model), "damaged")
})

test_that("an assignment in a scope of its own stays there, and NA may be a state, as in plain R", {
  for (inner in alist(local({
    x <- 100
    x
  }), with(list(), x <- 100))) {
    model <- quietly(
      agent_model(start = x <- 1, step = join_code(quote(x <- x + 1), bquote(y <- .(inner) + x)), observed = "y")
    )
    expect_equal(simulate(model, steps = 3, seed = 1)$steps$y, 102:104)
  }
  expect_message(
    model <- agent_model(start = y <- c(NA, NA), step = y <- ifelse(is.na(y) & time > 1:2, time, y), observed = "y"),
    "starts with a missing value"
  )
  expect_equal(simulate(model, steps = 3, seed = 1)$steps$y, rbind(NA, c(2, NA), 2:3))
})

test_that("lines that only print are left out, and those with effects are kept", {
  count <- 0
  bump <- function() count <<- count + 1
  noisy <- function(p) {
    message("drawing")
    rbinom(1, 50, p)
  }
  said <- capture_messages(model <- agent_model(
    start = p <- runif(1),
    step = {
      if (time %% 2 == 0) cat("step", time, "\n")
      y <- noisy(p)
      print(y)
    },
    observed = "y"
  ))
  expect_match(said, "only print or plot")
  plain <- agent_model(start = p <- runif(1), step = y <- rbinom(1, 50, p), observed = "y")
  expect_identical(expect_silent(simulate(model, seed = 1))$steps, simulate(plain, seed = 1)$steps)
  kept <- alist(
    print(bump()), print(sapply(1, bump)), print(y <- 1), y <- print(2), cat(1, file = "log"), function(x) print(x),
    capture.output(print(1)), for (i in print(1)) y <- i, if (bump() > 1) y <- 1
  )
  for (code in kept) expect_identical(without_printing(code, environment()), code)
})
