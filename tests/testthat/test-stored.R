# The files in fixtures/format-<n> were saved by the release that brought in that
# format. They are never regenerated: every later version must open them.

formats <- seq_along(list.files(test_path("fixtures"), "^format-"))
stored <- function(name, format = 1) test_path("fixtures", paste0("format-", format), name)

# At a lower level no interval is much wider, and on the whole they are narrower.
expect_narrower <- function(x, ratio = 0.9) {
  widths <- lapply(list(as.data.frame(x, level = 0.5), as.data.frame(x)), function(table) table$upper - table$lower)
  expect_true(all(widths[[1]] <= widths[[2]] + 0.002 * abs(as.data.frame(x)$upper), na.rm = TRUE))
  expect_lt(mean(widths[[1]] / widths[[2]], na.rm = TRUE), ratio)
}

# Environments anywhere in an object: in lists, attributes and closures.
count_environments <- function(x) {
  count <- 0
  serialize(x, NULL, refhook = function(environment) {
    count <<- count + 1
    "environment"
  })
  count
}

test_that("no fit or forecast holds an environment", {
  expect_equal(count_environments(list(structure(1, f = local(function() 1)))) > 0, TRUE)
  model <- agent_model(k = 1, start = a <- rnorm(1), step = y <- rnorm(1, a * k), observed = "y")
  for (method in fit_methods) {
    fit <- quick_fit(agent_trace(y = 1:3), model, method, control = quick(simulations = 100, particles = 10))
    expect_equal(count_environments(list(fit, predict(fit, 1, 10, model = update(model, k = 2)))), 0)
  }
  fit <- quick_fit(example_sales())
  expect_equal(count_environments(list(fit, quietly(predict(fit, 1, 10, model = update(fit$model, arrivals = 9))))), 0)
})

test_that("saved traces open", {
  for (kind in c("auction", "learnable", "real")) {
    trace <- readRDS(stored(paste0("trace-", kind, ".rds")))
    expect_equal(read_labm_trace(stored(paste0("trace-", kind, ".csv"))), trace, tolerance = 1e-15)
    expect_finite_fields(quick_fit(trace, method = "em"))
  }
})

test_that("saved fits open, and still forecast and refit", {
  for (kind in c("nuts", "laplace", "em", "real")) {
    fit <- readRDS(stored(paste0("fit-", kind, ".rds")))
    expect_output(print(summary(fit)), "Coefficients")
    expect_identical(subset(as.data.frame(fit, level = 0.5), variable == "residents")$estimate, c(fit$residents))
    expect_s3_class(plot(fit), "ggplot")
    expect_finite_fields(predict(fit, nsim = 10))
    expect_finite_fields(suppressWarnings(update(fit)))
  }
})

test_that("a saved forecast keeps its numbers, and is made again from the model that it had", {
  forecast <- readRDS(stored("forecast.rds"))
  expect_identical(subset(as.data.frame(forecast), variable == "price")$upper, c(forecast$intervals$upper$price))
  again <- forecast_ensemble(utils::modifyList(forecast$recipe, list(nsim = 4000)), 1)$summary(0.9)
  # What 0.1.0 gives with as many members.
  expect_near(again$mean$deals, rbind(c(12.16, 12.72, 5.37), c(19.29, 21.1, 6.15)), 0.1)
  expect_near(again$mean$price, forecast$price, 0.03)
  expect_false(is_city_model(predict(readRDS(stored("fit-real.rds")), 1, 10)$model))
})

for (format in formats[-1]) {
  test_that(paste("saved cities open with their surveys, in format", format), {
    trace <- readRDS(stored("trace-survey.rds", format))
    written <- read_labm_trace(stored("trace-survey.csv", format))
    expect_equal(written, trace, tolerance = 1e-15)
    if (format > 2) expect_equal(is.na(written$survey$region), is.na(trace$survey$region))
    fit <- readRDS(stored("fit-city.rds", format))
    expect_output(print(summary(fit)), "1 survey")
    expect_drawable(fit)
    expect_near(suppressWarnings(update(fit, seed = 1))$income, fit$income, 0.05)
    forecast <- readRDS(stored("forecast-city.rds", format))
    expect_near(predict(fit, 2, 500, seed = 1)$price, forecast$price, 0.03)
    expect_narrower(forecast)
  })

  test_that(paste("saved models of users' own open, with their traces, fits and forecasts, in format", format), {
    model <- readRDS(stored("agent-model.rds", format))
    trace <- readRDS(stored("agent-trace.rds", format))
    expect_length(simulate(model, steps = 3, seed = 1)$steps$in_bed, 3)
    for (method in c("bayes", "particle", "em", if (format > 2) "simulation")) {
      fit <- readRDS(stored(paste0("agent-fit-", method, ".rds"), format))
      expect_identical(fit$trace$steps$in_bed, trace$steps$in_bed)
      expect_identical(is.finite(logLik(fit)), method != "simulation")
      expect_equal(is.finite(predict(fit, 2, 20, seed = 1)$steps$infected), c(TRUE, TRUE))
      expect_drawable(fit)
    }
    forecast <- readRDS(stored("agent-forecast.rds", format))
    expect_narrower(forecast)
  })
}

newer_kinds <- list(
  "3" = c("gibbs", "plain"),
  "4" = c("gibbs", "plain", "marginal", paste0("counted-", c("forward", "twisted", "particle", "moment")))
)
newer_kinds[["5"]] <- c(newer_kinds[["4"]], "kalman", "laplace", "households", "text", "population", "interpreted")
for (format in names(newer_kinds)) {
  for (kind in newer_kinds[[format]]) {
    test_that(sprintf("a saved fit of kind '%s' opens, and still forecasts and refits, in format %s", kind, format), {
      fit <- readRDS(stored(paste0("agent-fit-", kind, ".rds"), format))
      expect_output(print(summary(fit)), names(coef(fit))[1])
      # Nearly all of that fit's intervals are of states that are 0 or 1, and seldom narrow.
      expect_narrower(fit, if (kind == "marginal") 0.95 else 0.9)
      # At any other level the paths are made again, from their seeds.
      expect_equal(as.data.frame(fit, level = 0.9 + 1e-9), as.data.frame(fit), tolerance = 1e-6)
      ahead <- quietly(predict(fit, 2, 20, seed = 1))$steps
      expect_named(ahead, names(fit$steps))
      expect_true(all(is.finite(unlist(Filter(is.numeric, ahead)))))
      # Each kind is fitted again from the oldest format that has it.
      if (is_long_run() && !kind %in% newer_kinds[[as.character(as.integer(format) - 1)]]) {
        expect_near(coef(suppressWarnings(quietly(update(fit, seed = 2))))[1], coef(fit)[1], 0.5)
        expect_drawable(fit)
      }
    })
  }
}

test_that("saved fits that share a parameter still do", {
  fits <- readRDS(stored("agent-fits-shared.rds", 4))
  seen <- unlist(lapply(fits, function(fit) fit$trace$steps$y))
  for (fit in fits) {
    expect_lt(abs(predict(fit, 1, 2000, seed = 1)$steps$y - sum(seen) / (length(seen) + 1)), 0.15)
    expect_equal(confint(fit), confint(fits[[1]]))
  }
})

test_that("a saved particle fit's seeds still give the paths that they gave", {
  fit <- readRDS(stored("agent-fit-particle.rds", 2))
  again <- subset(as.data.frame(fit, level = 0.9 + 1e-9), variable == "infected")$upper[-1]
  expect_near(again, c(fit$intervals$upper$steps$infected), 1e-6)
})

test_that("an object of every other class that a release made has all its methods", {
  skip_unless_long()
  skip_on_cran()
  withr::local_pdf(NULL)
  for (format in formats) {
    objects <- readRDS(stored("others.rds", format))
    for (name in names(objects)) {
      x <- objects[[name]]
      methods <- unlist(lapply(class(x), function(class) attr(utils::methods(class = class), "info")$generic))
      for (method in intersect(c("print", "summary", "as.data.frame", "plot", "update"), methods)) {
        shown <- utils::capture.output(print(match.fun(method)(x)))
        expect_true(method == "plot" || length(shown) > 0, label = paste(method, "of", name, "in format", format))
      }
    }
    for (model in objects[c("model", "auction", "suggested")]) expect_finite_fields(
      simulate(model, steps = 3, seed = 1)
    )
    expect_finite_fields(
      quick_fit(example_sales(), objects$suggested, control = objects$control, prior = objects$prior)
    )
  }
})

test_that("a check on a field that has gone fails", {
  fit <- list(best = 1)
  expect_error(strict_stopifnot(fit$best == 1, fit$gone == 1), "fit$gone == 1 is false or empty", fixed = TRUE)
  expect_error(strict_stopifnot(all(fit$gone > 0)), "no values")
  expect_error(expect_equal(fit$gone + 1, numeric()), "Both sides are empty")
})

test_that("programs written against each release still run", {
  skip_unless_long()
  for (program in list.files(test_path("fixtures", "released"), full.names = TRUE)) {
    withr::local_pdf(NULL)
    scope <- list2env(list(stopifnot = strict_stopifnot), parent = globalenv())
    expect_output(suppressMessages(suppressWarnings(source(program, scope))), "program ran")
    grDevices::dev.off()
  }
})

test_that("an object from a later version is refused", {
  fit <- readRDS(stored("fit-em.rds"))
  fit$format <- 99L
  expect_labm_error(predict(fit), "later version")
})
