trace <- simulate(labm_model(), steps = 10, seed = 1)

test_that("no fit reads the truth, and no result depends on threads", {
  skip_on_cran()
  blind <- labm_trace(trace$price, trace$deals, model = trace$model)
  blind$deals[1, ] <- 77
  for (control in list(quick(), quick(algorithm = "laplace"))) {
    for (method in c("bayes", "em")) {
      one <- quick_fit(trace, method = method, control = control, threads = 1)
      two <- quick_fit(blind, method = method, control = control, threads = 2)
      expect_identical(one[names(one) != "trace"], two[names(two) != "trace"])
    }
  }
})

test_that("relabelling locations and classes changes nothing but chance", {
  model <- odd_model()
  first <- with_noise(simulate(model, seed = 2))
  turned <- labm_trace(first$price[, 3:1], first$deals[, 3:1])
  reversed <- update(model, incomes = rev(model$incomes), shares = rev(model$shares))
  loglik <- function(x, model, residents) {
    sum(labm_loglik(x, unname(residents), model, "robust")$loglik)
  }
  expect_equal(
    loglik(turned, reversed, first$residents[1, 3:1, 4:1]),
    loglik(first, model, first$residents[1, , ])
  )
  control <- quick(draws = 1000, paths = 2000)
  expect_equal(
    unname(quick_fit(turned, reversed, control = control)$residents[, 3:1, 4:1]),
    unname(quick_fit(first, control = control)$residents),
    tolerance = 0.06
  )
})

test_that("missing values are predicted, not read as zero", {
  full <- simulate(labm_model(bid_exponent = 0.5), seed = 1)
  holes <- full
  holes$price[c(1, 7, 8, 33, 100)] <- holes$deals[c(8, 25, 26, 60)] <- NA
  holes$price[12, ] <- holes$deals[12, ] <- NA
  for (method in c("bayes", "em")) {
    fit <- quick_fit(holes, method = method)
    expect_lt(max(abs(fit$price - full$price)[-(1:2), ]), 2)
    expect_lt(max(abs(fit$deals - full$deals)[c(8, 25, 26, 60)]), 8)
    expect_homes_conserved(fit, 1000)
    expect_finite_fields(predict(fit, nsim = 20))
  }
})

test_that("edges give finite fits and forecasts", {
  skip_on_cran()
  edges <- list(
    simulate(labm_model(arrivals = 0), steps = 3, seed = 1),
    simulate(labm_model(), steps = 3, price = c(200, 30, 30, 30, 30), seed = 1),
    simulate(labm_model(shares = c(0.5, 0, 0.5)), steps = 3, seed = 1),
    simulate(labm_model(1), steps = 3, seed = 1),
    simulate(labm_model(2, 50, 1), steps = 3, price = 30, seed = 1),
    simulate(labm_model(1, 50, 1), steps = 1, price = 30, seed = 1),
    simulate(labm_model(), steps = 1, seed = 1)
  )
  for (edge in edges) {
    for (method in c("bayes", "em")) {
      fit <- quick_fit(edge, method = method)
      expect_finite_fields(fit)
      expect_finite_fields(predict(fit, nsim = 10))
      expect_output(print(summary(fit)), "Coefficients")
      expect_false(any(is.nan(unlist(labm_score(fit)[-1]))))
    }
  }
})

test_that("a model that cannot explain the data says where, when and what to do", {
  dear <- trace
  dear$price["4", "3"] <- 95
  expect_labm_error(fit_labm(dear), "location \"3\" at time 4.*Raise `incomes`", "model")
  expect_labm_error(fit_labm(trace, labm_model(homes = 10)), "location \"1\" at time 1.*`homes`", "model")
})

test_that("bad settings are errors", {
  expect_labm_error(fit_labm(trace$price), "trace")
  expect_labm_error(fit_labm(list(trace, 1)), "trace\\[\\[2\\]\\]")
  expect_labm_error(fit_labm(window(trace, end = 0)), "two rows")
  expect_labm_error(fit_labm(trace, method = "mle"), "method")
  expect_labm_error(fit_labm(trace, estimate = "gamma"), "estimate")
  expect_labm_error(fit_labm(trace, method = "em", estimate = "nu"), "EM")
  expect_labm_error(fit_labm(trace, threads = 0), "threads")
  expect_labm_error(labm_control(epochs = 0), "epochs")
  expect_labm_error(labm_prior(concentration = 0), "concentration")
  withr::local_options(labm.memory = 1000)
  expect_labm_error(fit_labm(trace), "memory", "limit")
})

test_that("update() takes in new periods and agrees with a fresh fit", {
  early <- quick_fit(window(trace, end = 5), control = labm_control())
  later <- suppressWarnings(update(early, trace = trace, seed = 1))
  fresh <- tidy(quick_fit(trace, control = labm_control(), seed = 2))
  expect_identical(rownames(later$price), rownames(trace$price))
  expect_lt(max(abs(coef(later) - fresh$estimate) / fresh$std.error), 0.75)
  expect_identical(update(early, method = "em")$method, "em")
  expect_labm_error(update(early, trace = window(trace, start = 6)), "first time")
})

test_that("the score picks the true matching rule at least 9 times in 10", {
  skip_unless_long()
  right <- vapply(1:20, function(i) {
    truth <- c(0.5, 1)[1 + i %% 2]
    data <- simulate(labm_model(bid_exponent = truth), seed = i)
    rule <- function(exponent) {
      quick_fit(data, labm_model(bid_exponent = exponent), estimate = character())
    }
    labm_compare(true = rule(truth), other = rule(1.5 - truth))$model[1] == "true"
  }, NA)
  expect_gte(mean(right), 0.9)
  expect_labm_error(labm_compare(quick_fit(trace), quick_fit(window(trace, end = 5))), "different data")
})
