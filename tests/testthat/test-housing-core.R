# Seeded attempts to break the C core. Each must end in a result or an R error.

extreme_model <- function() {
  one <- function(...) sample(list(...), 1)[[1]]
  locations <- one(1, 2, 7)
  classes <- one(1, 2, 5)
  shares <- stats::rexp(classes) * c(1, stats::rbinom(classes - 1, 1, 0.7))
  city <- list(
    locations = locations, incomes = 10^(one(-6, 0, 9) + stats::runif(classes, 0, one(0, 1, 5))),
    shares = shares / sum(shares), homes = round(10^stats::runif(locations, 0, one(1, 4))),
    arrivals = one(0, 0.3, 50, 1e5), attractiveness = 10^stats::runif(locations, -one(0, 20), 0),
    alpha = one(0, 0.1, 1), beta = one(0, 0.5, 0.9, 1), nu = one(0, 0.1, 1)
  )
  if (stats::runif(1) < 0.3) {
    return(do.call(auction_model, c(city, markup = one(0, 5), discount = one(0.01, 1), patience = one(1, 1e9))))
  }
  do.call(labm_model, c(
    city,
    delta = one(0, 0.99), bid_exponent = one(-10, 0, 1, 10), persistent_errors = one(TRUE, FALSE)
  ))
}

test_that("extreme but valid models give finite results or classed errors", {
  skip_unless_long()
  control <- quick(warmup = 10, draws = 10, laplace_draws = 10, max_iterations = 3, max_depth = 4)
  fitted <- 0
  for (seed in 1:80) {
    model <- with_seed(seed, extreme_model())
    trace <- simulate(model, steps = 4, seed = seed)
    expect_finite_fields(trace)
    expect_homes_conserved(trace, model$homes)
    control$algorithm <- c("nuts", "laplace")[1 + seed %% 2]
    for (method in c("bayes", "em")) {
      estimate <- estimable[method == "bayes" && seed %% 3 == 0]
      fit <- tryCatch(
        allow_misfit(quick_fit(trace, method = method, estimate = estimate, control = control)),
        labm_error = function(e) NULL
      )
      if (!is.null(fit)) {
        fitted <- fitted + 1
        expect_finite_fields(fit)
        expect_finite_fields(predict(fit, 2, nsim = 5, seed = 1))
      }
    }
  }
  expect_gt(fitted, 120)
})

# Copies of a list, each with one element, at any depth, damaged in one way.
damage <- function(x, depth = 2) {
  unlist(lapply(seq_along(x), function(i) {
    value <- x[[i]]
    wrong <- list(NULL, "a", list(), numeric(), c(value, value))
    if (is.numeric(value) && length(value) > 0) {
      wrong <- c(wrong, list(value[-1], value * NA, -value - 1L, value * 0L, value + 1e300, value > 0))
    }
    if (is.list(value) && depth > 1) {
      wrong <- c(wrong, damage(value, depth - 1))
    }
    lapply(wrong, function(value) replace(x, i, list(value)))
  }), recursive = FALSE)
}

small <- quick(warmup = 10, draws = 10, max_iterations = 2, max_depth = 3)
trace <- simulate(labm_model(2), steps = 2, seed = 1)

test_that("hand-edited objects give finite results or classed errors", {
  skip_unless_long()
  uses <- list(
    list(labm_model(2), function(x) simulate(x, steps = 2)),
    list(auction_model(2, homes = 20), function(x) simulate(x, steps = 2)),
    list(trace, function(x) quick_fit(x, method = "em", control = small)),
    list(small, function(x) quick_fit(trace, control = x)),
    list(quick_fit(trace, control = small), function(x) predict(x, 1, nsim = 3)),
    list(quick_fit(trace, method = "em", control = small), function(x) predict(x, 1, nsim = 3))
  )
  for (use in uses) {
    results <- lapply(damage(use[[1]], 1), function(x) {
      tryCatch(allow_misfit(use[[2]](x)), labm_error = function(e) NULL)
    })
    expect_true(any(lengths(results) == 0))
    expect_true(all(is.finite(unlist(lapply(results, `[`, c("price", "residents"))))))
  }
})

test_that("every entry point survives arguments of the wrong type, size or range", {
  model <- trace$model
  posterior <- core_posterior(trace, model, estimable, labm_prior())
  point <- numeric(posterior$size)
  em <- c(core_em(trace, model, small), list(residents = trace$residents[1, , ], starts = numeric(12)))
  ensemble <- c(core_ensemble(quick_fit(trace, control = small), 1:2, 1:2), list(tail = 0.05, kept = 0:1))
  future <- list(
    future = ensemble$city, future_parameters = ensemble$parameters, price_shock = rep(1, 4),
    arrivals_shock = rep(1, 4)
  )
  run <- c(em[c("city", "parameters", "unit", "residents")], list(
    price = c(30, 30), concentration = rep(0.5, 3), runs = 2, blank = trace
  ))
  calls <- list(
    list(c_simulate, run), list(c_simulate, c(run, list(auction = auction_model()))),
    list(c_em_fit, em), list(c_em_replay, em), list(c_em_first_step, em), list(c_likelihood, em),
    list(c_density, c(posterior, list(points = point, count = 1, gradient = TRUE))),
    list(c_expand, c(posterior, list(points = point))),
    list(c_mode, c(posterior, list(start = point, width = point + 1, iterations = 2))),
    list(
      c_sample,
      c(
        posterior, small,
        list(start = cbind(point, point), thin = 1, covariance = diag(1, length(point)), adapt_depth = FALSE)
      )
    ),
    list(c_ensemble, ensemble), list(c_ensemble, c(ensemble, future))
  )
  for (call in calls) {
    arguments <- utils::modifyList(call[[2]], list(threads = 2, key = 1:2))
    fails <- function(x) inherits(try(.Call(call[[1]], x), silent = TRUE), "try-error")
    expect_false(fails(arguments))
    expect_gt(sum(vapply(c(suppressWarnings(damage(arguments)), list(NULL, 1)), fails, NA)), 50)
  }
})
