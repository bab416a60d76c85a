# Each model has agents who come and go. The counts must have the distribution that R's own runs have.
populations <- list(
  deer = alist(
    start = herd <- data.frame(age = rep(0:2, 5)),
    step = {
      fawns <- sum(rpois(sum(herd$age >= 2), rate))
      herd <- herd[runif(nrow(herd)) < ifelse(herd$age == 0, 0.6, 0.8), , drop = FALSE]
      herd$age <- herd$age + 1
      if (fawns > 0) herd <- rbind(herd, data.frame(age = rep(0, fawns)))
      seen <- rbinom(1, nrow(herd), 0.7)
      other <- sum(herd$age > 3)
    }
  ),
  vector = alist(
    start = ages <- sample(0:3, 20, replace = TRUE, prob = 4:1),
    step = {
      born <- sum(rpois(length(ages), rate * c(0, 1, 2, 1, 0)[ages + 1]))
      alive <- runif(length(ages)) > 0.1 * ages + 0.1 & ages < 4
      ages <- c(ages[alive] + 1, numeric(born))
      seen <- rpois(1, length(ages[ages > 0]) + 1)
      other <- sum(ages^2)
    }
  ),
  ward = alist(
    start = ward <- data.frame(state = rep(c("clear", "carrier"), c(8, 2)), frail = FALSE),
    step = {
      n <- nrow(ward)
      risk <- 1 - exp(-0.2 * rate * sum(ward$state == "carrier") * (1 + 2 * ward$frail))
      caught <- which(ward$state == "clear" & rbinom(n, 1, risk) == 1)
      other <- length(caught)
      ward$state[caught] <- "carrier"
      ward <- ward[!(0.3 > runif(n)) | ward$frail, ]
      arrivals <- rpois(1, 3) + 1
      new <- data.frame(frail = runif(arrivals) < 0.2, state = sample(c("clear", "carrier"), arrivals, TRUE, c(3, 1)))
      ward <- rbind(ward, new)
      seen <- rbinom(1, nrow(ward[ward$state == "carrier", ]), 0.8)
    }
  ),
  two_kinds = alist(
    start = {
      prey <- rep(0, 12)
      hunters <- rep(1, 3)
    },
    step = {
      eaten <- runif(length(prey)) < 0.1 * rate * length(hunters)
      other <- sum(eaten)
      prey <- prey[!eaten]
      prey <- c(prey, rep(0, rbinom(1, length(prey), 0.2)))
      hunters <- hunters[runif(length(hunters)) < 0.8]
      hunters <- c(hunters, rep(1, sum(runif(other) < 0.5)))
      seen <- rpois(1, length(hunters) + 1)
    }
  )
)

population_model <- function(code) {
  agent_model(
    start = as.expression(c(quote(rate <- runif(1, 0.3, 0.6)), block_lines(code$start))), step = code$step,
    observed = "seen"
  )
}

test_that("agents who come and go are counted, and the counts run as the agents do", {
  for (name in names(populations)[c(TRUE, rep(is_long_run(), 3))]) {
    model <- population_model(populations[[name]])
    expect_true(is_translated(model), label = name)
    runs <- lapply(list(model, as_runnable(model)), function(own) run_model(own, 1:4000, 6)$steps[c("seen", "other")])
    runs <- lapply(runs, function(own) rbind(own$seen, own$other, own$seen^2, own$seen * own$other))
    errors <- sqrt((row_sd(runs[[1]])^2 + row_sd(runs[[2]])^2) / 4000) + 1e-9
    expect_lt(max(abs(rowMeans(runs[[1]]) - rowMeans(runs[[2]])) / errors), 4, label = name)
  }
})

test_that("an age is cut off only where it no longer matters", {
  with_line <- function(line, born = quote(rpois(1, 2))) {
    step <- bquote({
      age <- age[runif(length(age)) < .(line)] + 1
      age <- c(age, rep(0, .(born)))
      seen <- rpois(1, length(age) + 1)
    })
    quietly(population_model(list(start = quote(age <- rep(0, 5)), step = step)))
  }
  expect_equal(state_names(with_line(quote(ifelse(age == 3, 0.1, rate)))), paste0("age_", c(0:3, "4_up")))
  late <- alist(rate * (age < 365), rate * (age %% 100 != 99), rate * (age / 5 != 6), rate * (age != 20 * 12))
  for (line in c(quote(rate^age), late)) {
    expect_match(with_line(line)$plain, "more than 60 classes")
  }
  expect_match(with_line(quote(rate), quote(rate * length(age)))$plain, "may not be whole")
  expect_match(with_line(quote(rate * (age <= max(age))))$plain, "cannot count.*`age <- age\\[runif")
  expect_match(suppressWarnings(with_line(quote(rate * c(1, 0.5) + 0 * age)))$plain, "recycles")
  expect_false(is_translated(with_line(quote(ifelse(time > 2, rate * (age > 0), 0.9)))))
})

test_that("counts that run otherwise than their agents are refused", {
  with_births <- function(born) {
    step <- c(quote(age <- age[runif(length(age)) < rate] + 1), block_lines(born), quote(seen <- length(age)))
    quietly(population_model(list(start = quote(age <- rep(0, 5)), step = as.call(c(as.name("{"), step)))))
  }
  counted <- with_births(quote(age <- c(age, rep(0, rpois(1, 4)))))
  against <- function(born) counts_obstacle(counted, as_runnable(with_births(born)))
  expect_null(counts_obstacle(counted, as_runnable(counted)))
  expect_match(against(quote(age <- c(age, rep(0, rpois(1, 5))))), "`seen`.*other values")
  expect_match(against(quote(age <- c(age, rep(0, 4 * rpois(1, 1))))), "`seen`.*other values")
  changed <- quote({
    born <- rpois(1, 4)
    young <- rep(0, born)
    born <- born - 1
    if (born > 0) age <- c(age, young)
  })
  expect_false(is_translated(with_births(changed)))
})

test_that("a single simulation has its table at every step, and a fit of its counts is exact", {
  model <- population_model(populations$deer)
  trace <- simulate(model, steps = 5, seed = 1)
  expect_named(trace$tables$herd, c("step", "age"))
  expect_equal(
    c(tapply(trace$tables$herd$age > 3, trace$tables$herd$step, sum)), c(0, trace$steps$other), ignore_attr = TRUE
  )
  expect_equal(nrow(window(trace, end = 2)$tables$herd), sum(trace$tables$herd$step <= 2))
  skip_unless_long()
  fit <- default_fit(trace, model)
  older <- update(model, step = as.call(c(as.list(model$step), quote(herd <- herd[herd$age < 8, , drop = FALSE]))))
  expect_labm_error(predict(fit, model = older), "other classes")
  barren <- predict(fit, 2, model = update(model, rate = 0), seed = 1)
  expect_equal(c(barren$steps$herd_age_0, barren$steps$herd_age_1[2]), c(0, 0, 0))
  by_runs <- default_fit(trace, as_runnable(model), method = "particle")
  expect_equal(fit$algorithm, "importance")
  expect_within(coef(fit)[["rate"]], coef(by_runs)[["rate"]], 0.2 * sd(fit$draws$parameters[, "rate"]))
  sizes <- table(by_runs$tables$herd[c("draw", "step")])
  expect_true(all(t(sizes[, -1]) >= trace$steps$seen))
})
