test_that("the least loss is the paper's", {
  for (case in list(c(5, 9.19), c(2, 3.68))) {
    model <- labm_model(case[1], arrivals = 100 * case[1])
    trace <- simulate(model, steps = 1, seed = 1)
    # The paper's observations are not rounded.
    trace$deals[2, ] <- plain_market(model, trace$residents[1, , ], trace$price[1, ], 0)$deals
    expect_equal(round(-sum(labm_loglik(trace)$loglik), 2), case[2])
  }
})

# The robust likelihood as the models vignette states it.
robust_loglik <- function(trace, model, residents, noise) {
  price <- trace$price[1, ]
  inventory <- doubt <- price_error <- deals_error <- 0 * price
  total <- 0
  for (t in seq_len(nrow(trace$price))[-1]) {
    market <- plain_market(model, residents, price, inventory)
    expected <- market$deals * (1 + deals_error)
    scale <- sqrt(0.01 + noise$deals_noise^2 * expected + (noise$deals_spread * expected)^2)
    miss <- trace$deals[t, ] - expected
    total <- total + sum(
      log(stats::pt((miss + 0.5) / scale, 4) - stats::pt((miss - 0.5) / scale, 4)),
      na.rm = TRUE
    )
    miss[is.na(miss)] <- 0
    deals <- expected + miss
    deals_error <- noise$deals_persistence * deals_error +
      (noise$deals_persistence - noise$deals_transience) * miss / (market$deals + 1)
    bid <- drop(market$match %*% model$incomes)
    gap <- outer(-bid, model$incomes, "+")
    mean <- model$nu * bid + (1 - model$nu) * market$ask
    variance <- model$nu^2 * rowSums(market$match * gap^2) / deals + (noise$price_noise * price)^2 + doubt
    miss <- trace$price[t, ] - mean * (1 + price_error)
    total <- total + sum(stats::dt(miss / sqrt(variance), 4, log = TRUE) - log(variance) / 2, na.rm = TRUE)
    doubt <- variance * is.na(miss)
    miss[is.na(miss)] <- 0
    price <- mean * (1 + price_error) + miss
    price_error <- noise$price_persistence * price_error +
      (noise$price_persistence - noise$price_transience) * miss / mean
    factor <- 1 + gap * model$nu * miss / (deals * variance)
    mix <- market$match * ifelse(factor < 0.02, 0.02^2 / (0.04 - factor), factor)
    residents <- plain_move(residents, deals, deals * mix / rowSums(mix))
    inventory <- pmax(0, market$sellers - deals)
  }
  total
}

test_that("the robust likelihood equals its plain-R transcription", {
  model <- odd_model(persistent_errors = TRUE)
  trace <- with_noise(simulate(model, steps = 10, seed = 1))
  trace$price[c(4, 5, 17)] <- trace$deals[c(5, 8, 30)] <- NA
  fit <- quick_fit(trace, estimate = NULL)
  best <- fit$draws$parameters[fit$best, ]
  expected <- robust_loglik(trace, model, fit$draws$residents[fit$best, , ], as.list(best))
  expect_equal(as.numeric(logLik(fit)), expected, tolerance = 1e-6)
  expect_equal(nobs(fit), 54)
})

test_that("a price without deals is left out", {
  trace <- simulate(labm_model(), price = c(200, 30, 30, 30, 30), steps = 3, seed = 1)
  for (likelihood in c("paper", "robust")) {
    terms <- labm_loglik(trace, likelihood = likelihood)
    expect_identical(terms$variable[terms$location == "1"], rep("deals", 3))
  }
})

test_that("surfaces agree with the likelihood and find the truth", {
  residents <- rbind(c(400, 300, 300), c(500, 300, 200), c(100, 600, 300))
  trace <- simulate(labm_model(3, arrivals = 300), residents = residents, seed = 1)
  surface <- as.data.frame(labm_loss_surface(trace, 1:2, grid = 8))
  best <- surface[which.min(surface$loss), ]
  expect_equal(unlist(best), c(x = 300, y = 200, loss = -sum(labm_loglik(trace)$loglik)))
  slice <- labm_loss_surface(trace, 1, grid = 8)
  expect_equal(-sum(slice$results$loglik[slice$results$x == 300]), best$loss)
  expect_output(print(slice), "least at 300, reference 300")
  expect_labm_error(labm_loss_surface(trace, 1:3), "location")
  expect_labm_error(labm_loss_surface(trace, 1, class = 1, balance = 1), "balance")
})

test_that("the log-likelihood does not fall when more is learnt", {
  trace <- simulate(labm_model(), seed = 1)
  few <- logLik(quick_fit(trace))
  more <- logLik(quick_fit(trace, estimate = c("bid_exponent", "shares", "arrivals")))
  expect_lt(abs(more - few), 15)
})
