first_step <- function(trace, residents = trace$residents[1, , ], ...) {
  .Call(c_em_first_step, c(core_em(trace, trace$model, labm_control(...)), list(residents = residents)))
}

test_that("the E-step equals brute-force enumeration", {
  model <- odd_model(arrivals = 25)
  trace <- simulate(model, steps = 1, price = c(15, 50, 60), seed = 1)
  market <- plain_market(model, trace$residents[1, , ], trace$price[1, ], 0)
  for (e_step in c("prior", "posterior")) {
    found <- first_step(trace, candidates = 1e5, e_step = e_step, sigma_price = 0.7)
    for (x in 1:3) {
      deals <- trace$deals[2, x]
      all <- as.matrix(expand.grid(rep(list(0:deals), 4)))
      all <- all[rowSums(all) == deals & drop(all %*% (market$match[x, ] == 0)) == 0, ]
      weight <- apply(all, 1, stats::dmultinom, prob = market$match[x, ])
      if (e_step == "posterior") {
        price <- model$nu * drop(all %*% model$incomes) / deals + (1 - model$nu) * market$ask[x]
        weight <- weight * stats::dnorm(trace$price[2, x], price, 0.7)
      }
      rows <- rep(1:3, found$count) == x
      at <- match(apply(all, 1, toString), apply(round(found$outcomes[rows, ]), 1, toString))
      expect_equal(sum(rows), nrow(all))
      expect_equal(found$weight[rows][at], unname(weight / sum(weight)), tolerance = 1e-7)
    }
  }
})

test_that("candidates keep to the budget, add up, and can afford the location", {
  trace <- simulate(labm_model(), steps = 1, price = c(5, 30, 30, 60, 30), seed = 1)
  for (budget in c(16, 64, 256)) {
    found <- first_step(trace, candidates = budget)
    place <- rep(1:5, found$count)
    expect_lte(length(place), budget + 7)
    expect_gt(found$count[1], budget / 3)
    expect_equal(rowSums(found$outcomes), unname(trace$deals[2, place]))
    expect_equal(sum(found$outcomes[place > 1, 1], found$outcomes[place == 4, 2]), 0)
  }
})

test_that("the gradient equals finite differences of the plain-R loss", {
  model <- odd_model()
  trace <- with_noise(simulate(model, steps = 1, seed = 1))
  start <- trace$residents[1, , ]
  found <- first_step(trace, sigma_price = 0.3, sigma_deals = 2)
  place <- rep(1:3, found$count)
  bids <- drop(found$outcomes %*% model$incomes) / rowSums(found$outcomes)
  loss <- function(residents) {
    market <- plain_market(model, residents, trace$price[1, ], 0)
    price <- model$nu * bids + (1 - model$nu) * market$ask[place]
    -sum(found$weight * stats::dnorm(trace$price[2, place], price, 0.3, log = TRUE)) -
      sum(stats::dnorm(trace$deals[2, ], market$deals, 2, log = TRUE))
  }
  expect_equal(c(found$gradient), finite_differences(loss, start, 1e-3), tolerance = 1e-6)
})

test_that("a fit keeps its history and its best restart", {
  trace <- simulate(labm_model(), seed = 1)
  fit <- quick_fit(trace, method = "em", control = quick(restarts = 3))
  expect_identical(dim(fit$history), c(19L, 2L, 5L, 3L))
  expect_equal(fit$history[19, 2, , ], fit$residents[1, , ])
  expect_equal(-as.numeric(logLik(fit)), min(fit$restarts$loss))
  expect_homes_conserved(fit, 1000)
  expect_equal(rowSums(fit$buyers, dims = 2), trace$deals)
  expect_false(isTRUE(all.equal(fit$price, trace$price)))
})

test_that("the EM recovers learnable traces", {
  skip_unless_long()
  scores <- mean_scores(fit_labm(simulate(labm_model(), 30, seed = 1), method = "em", seed = 1))
  expect_gte(scores[["residents"]], 0.7)
  expect_gte(scores[["buyers"]], 0.92)
})

test_that("the EM recovers the published traces, on average over seeds", {
  skip_unless_long()
  traces <- rep(lapply(1:10, published_trace), 5)
  scores <- mean_scores(allow_misfit(fit_labm(traces, labm_model(bid_exponent = 0.5), "em", seed = 1)))
  expect_gte(scores[["residents"]], 0.4)
  expect_gte(scores[["buyers"]], 0.85)
})
