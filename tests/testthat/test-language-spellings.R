# A model is tried against R when it is made. So a spelling that is translated gives what R gives.
links <- with_seed(1, (function(x) (x + t(x) > 1.5) * (1 - diag(12)))(matrix(stats::runif(144), 12)))
move <- function(state, risk) {
  if (state == "R") return(state)
  if (state == "S") {
    if (runif(1) < risk) return("I")
  } else if (runif(1) < 0.3) {
    return("R")
  }
  state
}
spelled <- function(step) {
  agent_model(
    n = 12, links = links, near = apply(links == 1, 1, which), home = rep(1:4, 3), move = move,
    rain = stats::approxfun(c(0, 50), c(0.1, 0.9)), first_day = as.Date("2020-01-30"), observed = "y",
    start = quote({
      b <- runif(1)
      s <- rep(c("I", "S", "S"), 4)
      x <- rep(c(1, 0, 0), 4)
      d <- data.frame(id = 1:n, s = s, f = factor(s, c("S", "I", "R")), age = rep(1:3, 4), w = runif(n))
      l <- list(s = s, level = 1)
      m <- matrix(0, n, 2)
    }),
    step = as.call(c(as.name("{"), block_lines(step), quote(y <- rpois(1, 1 + b))))
  )
}

loops <- expression( # nolint: cyclocomp_linter. These are the models under test.
  for (i in 1:n) s[i] <- move(s[i], b), s <- sapply(s, move, b), s <- vapply(1:n, function(i) move(s[i], b), ""),
  s <- mapply(move, s, d$w * b), for (i in seq_len(nrow(d))) d[i, "s"] <- move(d[i, "s"], b * d$w[i]),
  for (i in which(s == "S")) if (runif(1) < b) s[i] <- "I", for (i in 2:n) x[i] <- rbinom(1, 1, b),
  for (i in 1:n) s[i] <- switch(s[i], S = if (runif(1) < b) "I" else "S", I = , R = "R"),
  for (i in 1:n) if (s[i] == "S" && runif(1) < b) s[i] <- "I" else if (s[i] == "I") s[i] <- "R",
  for (i in 1:n) x[i] <- ifelse(x[i] == 1, rbinom(1, 1, 0.5), rbinom(1, 1, b)),
  for (i in 1:n) m[i, ] <- m[i, ] + rnorm(2), for (i in 1:n) d$f[i] <- sample(c("S", "R"), 1, prob = c(d$w[i], b)),
  for (i in 1:n) x[i] <- max(c(x[i], rnorm(2))) + sum(cumsum(m[i, ] + x[i])) + drop(m[i, ] %*% c(b, 1)),
  {
    cases <- 0
    for (i in 1:n) {
      if (s[i] == "I") next
      if (runif(1) < b) cases <- cases + 1
    }
  },
  for (i in 1:n) {
    one <- d[i, ]
    if (one$s == "I") one$age <- one$age + rpois(1, b)
    d[i, ] <- one
  },
  for (i in 1:n) {
    if (s[i] == "S") p <- b else if (s[i] == "I") p <- 0.2 else if (s[i] == "R") p <- 0
    s[i] <- c("S", "I", "R")[1 + rbinom(1, 2, p)]
  },
  {
    old <- x
    for (i in 1:n) x[i] <- rbinom(1, 1, b^(1 + sum(links[i, ] * old) + sum(old[near[[i]]]) + sum(old[home == home[i]])))
  },
  {
    old <- s
    for (i in 1:n) for (j in 1:n) if (links[i, j] == 1 && old[j] == "I" && runif(1) < b) x[i] <- x[i] + 1
  },
  {
    total <- 0
    for (i in 1:n) {
      if (x[i] == 0) next
      total <- total + rpois(1, b)
    }
  },
  {
    ill <- which(x == 1)
    for (k in seq_along(ill)) x[ill[k]] <- rbinom(1, 1, b)
  },
  {
    old <- x
    for (i in 1:n) x[i] <- old[sample(n, 1)]
  }
)

others <- expression(
  s[s == "S"] <- sample(c("S", "I"), sum(s == "S"), TRUE, c(1 - b, b)), x[x > 0] <- rbinom(sum(x), 1, b),
  d$s[d$s %in% c("S", "R") & runif(n) < b] <- "I", d[d$f == "I" & runif(n) < b, c("s", "age")] <- list("R", 0),
  d <- transform(d, age = age + (runif(n) < b)), d <- within(d, s[runif(n) < b] <- "R"),
  d[["f"]][with(d, f == "S" & runif(n) < b * age / 3)] <- "I", l$s <- ifelse(runif(n) < b, "I", l$s),
  z <- mean(subset(d, w < b + 0.9)$age) + nrow(d[d$w > b, ]), z <- table(factor(s[sample(n)], c("S", "I"))),
  z <- c(0.1, 0.5, 0.9)[d$f[sample(n)]] + as.integer(d$f[sample(n)]), s <- sample(s, n, replace = TRUE),
  z <- rowSums((b * links)[, runif(n) < b, drop = FALSE]), z <- rbinom(1, 9, rain(time)), z <- rcauchy(2) + rlogis(2),
  z <- as.numeric(format(first_day + time, "%m")) + (weekdays(first_day + time) == "Sunday"),
  z <- as.matrix(exp(-b * dist(1:3))), d <- data.frame(d[1:2], age = d$age + b, w = 1),
  {
    ill <- which(runif(n) < b)
    x[home[ill]] <- 1
    m[ill, 2] <- rnorm(length(ill), d$w[ill])
    x[ill[which(runif(length(ill)) < 0.5)]] <- 2
  },
  {
    ill <- runif(n) < b
    x[!ill] <- links[!ill, ill, drop = FALSE] %*% d$w[ill]
    if (any(ill)) s[ill] <- sapply(which(ill), function(i) move(s[i], b))
  }
)

test_that("tables, text, selections and functions of time are translated", {
  for (step in others) expect_null(quietly(spelled(step))$plain, label = deparse1(step))
})

test_that("a loop whose turns are independent costs no more operations than a few lines", {
  for (step in loops) {
    model <- quietly(spelled(step))
    expect_null(model$plain, label = deparse1(step))
    expect_lt(sum(model$program$op %in% names(families)), 9 + 12 * ("j" %in% all.names(step)), label = deparse1(step))
  }
})

test_that("a turn that reads what another wrote is taken in order", {
  chains <- expression(
    for (i in 2:n) x[i] <- x[i - 1] + b, for (i in 1:n) x[i] <- sum(x) * b, for (i in 1:n) x[home[i]] <- x[home[i]] + b,
    for (i in 1:(n - 1)) x[i + 1] <- x[i] * b + i, for (i in 1:n) x[i] <- l$level <- l$level * b + 1
  )
  for (step in chains) {
    trace <- simulate(spelled(step), steps = 1, seed = 1)
    scope <- list2env(c(trace$start[c("b", "x")], list(n = 12, home = rep(1:4, 3), l = list(level = 1))))
    eval(step, scope)
    expect_equal(c(trace$steps$x), scope$x)
  }
})

test_that("a log that nothing reads leaves the translation as it was, and a simulation still has it", {
  logged <- function(lines) {
    step <- as.call(c(as.name("{"), quote(y <- rpois(1, rate)), block_lines(lines)))
    quietly(agent_model(start = {
      rate <- rgamma(1, 2)
      out <- data.frame()
      counts <- c()
      frames <- list()
    }, step = step, observed = "y"))
  }
  model <- logged(quote({
    row <- data.frame(day = time, y = y)
    out <- rbind(out, cbind(row, word = paste("day", time)))
    if (y > 0) counts <- c(counts, y)
    frames[[time]] <- out
  }))
  trace <- simulate(update(model, rate = 3), steps = 4, seed = 1)
  expect_equal(subset(trace$tables$out, step == 4)$y, trace$steps$y)
  fit <- default_fit(trace, model)
  expect_equal(fit$method, "bayes")
  expect_near(coef(fit)[["rate"]], (2 + sum(trace$steps$y)) / 5, 0.05)
  expect_true(all(predict(fit, 2, model = update(model, rate = 0), seed = 1)$steps$y == 0))
  for (read in alist(median(counts), length(environment()[["counts"]]), do.call("length", list(as.name("counts"))))) {
    expect_false(is_translated(logged(call("{", quote(counts <- c(counts, y)), call("<-", quote(rate), read)))))
  }
})

test_that("selections that need not match, and factors used as text, are not translated", {
  unsound <- expression(
    x[runif(n) < b] <- d$w[runif(n) < b][1], x[x == 1] <- rpois(sum(x), 2), z <- ifelse(runif(n) < b, d$f, "S") == "S"
  )
  for (step in unsound) expect_false(is_translated(suppressWarnings(quietly(spelled(step)))), label = deparse1(step))
})
