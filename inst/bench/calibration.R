# Simulation-based calibration: truths are drawn from the prior, the errors' sizes among them, and
# data from the truths. The table has the share of truths that 90% intervals hold.
source(system.file("bench", "common.R", package = "labm"))
set.seed(1)
runs <- 200

usual <- labm_model(3, arrivals = 240)
near <- function(value) stats::plogis(stats::qlogis(value) + 0.3 * stats::rnorm(1))
truths <- list(
  bid_exponent = function() stats::rnorm(1, 0, 0.3), alpha = function() near(0.1), beta = function() near(0.5),
  delta = function() 0.99 * near(0.0625 / 0.99), nu = function() near(0.1),
  arrivals = function() 240 * stats::rlnorm(1, 0, 0.3),
  shares = function() proportions(usual$shares * stats::rlnorm(3, 0, 0.3)),
  attractiveness = function() exp(c(scale(stats::rnorm(3, 0, 0.3), scale = FALSE)))
)

covers <- function(fit, truth, pattern) {
  bounds <- confint(fit, grep(pattern, names(coef(fit))), level = 0.9)
  mean(truth >= bounds[, 1] & truth <= bounds[, 2])
}

short <- function(algorithm) {
  labm_control(algorithm = algorithm, chains = 2, warmup = 150, draws = 250, laplace_draws = 160, paths = 10)
}

# The errors of vignette("models"), with their priors.
draw_errors <- function() {
  price <- 2e-4 + stats::rlnorm(1, log(0.01 - 2e-4), 1.5)
  misfit <- stats::rnorm(2, 0, 0.06 / (1 + (0.02 / price)^8))
  list(
    price = price, deals = 0.01 + stats::rlnorm(1, log(0.29), 1.5), misfit = misfit,
    narrowing = sqrt(1 + 4 * sum((misfit / 0.015)^2))
  )
}

noisy_trace <- function(model, errors) {
  start <- list(residents = 1000 * draw_dirichlet(matrix(0.5, 3, 3)), price = c(8, 25, 40), inventory = numeric(3))
  run <- plain_run(start, 8, function(state, time) {
    market <- plain_market(model, state$residents, state$price, state$inventory)
    deals <- round(market$deals + sqrt(0.01 + errors$deals^2 * market$deals) * stats::rt(3, 4))
    deals <- pmin(pmax(deals, 0), 1000) * (market$deals > 0)
    buyers <- plain_buyers(deals, market$match)
    slack <- (1 - market$ask / state$price) / model$delta
    price <- model$nu * drop(buyers %*% model$incomes) / deals + (1 - model$nu) * market$ask +
      state$price * (errors$misfit[1] + errors$misfit[2] * (slack - 0.7) + errors$price * stats::rt(3, 4))
    list(
      residents = plain_move(state$residents, deals, buyers), buyers = buyers,
      inventory = pmax(0, market$sellers - deals), price = ifelse(deals > 0, pmax(price, state$price / 10), state$price)
    )
  })
  list(trace = labm_trace(run$price, run$deals), incomes = drop(start$residents %*% model$incomes) / 1000)
}

calibrate <- function(name) {
  prior <- labm_prior(0.5, parameter_sd = stats::setNames(0.3, name))
  rowMeans(replicate(runs, {
    # To turn down data that no fit accepts does not disturb the calibration.
    repeat {
      errors <- draw_errors()
      truth <- truths[[name]]() / if (name == "bid_exponent") errors$narrowing else 1
      city <- noisy_trace(do.call(update, stats::setNames(list(usual, truth), c("object", name))), errors)
      if (max(city$trace$price) < max(usual$incomes)) break
    }
    unlist(lapply(c(nuts = "nuts", laplace = "laplace"), function(algorithm) {
      fit <- fit_quietly(city$trace, usual, estimate = name, prior = prior, control = short(algorithm))
      c(parameter = covers(fit, truth, paste0("^", name)), incomes = covers(fit, city$incomes, "^mean_income"))
    }))
  }))
}
table <- data.frame(learnt = names(truths), t(sapply(names(truths), calibrate)))
report("calibration", stats::setNames(table, sub(".", "_", names(table), fixed = TRUE)))

counts <- agent_model(
  start = {
    rate <- rgamma(1, 20, 1)
    survival <- rbeta(1, 6, 4)
    alive <- 30
  },
  step = {
    alive <- rbinom(1, alive, survival) + rpois(1, rate)
    seen <- rpois(1, alive)
  },
  observed = "seen"
)
traces <- simulate(counts, 2 * runs, steps = 8)
own <- list(
  nuts = short("nuts"), laplace = short("laplace"),
  particle = labm_control(chains = 2, warmup = 40, draws = 100, particles = 64)
)
report("calibration-own", data.frame(algorithm = names(own), t(sapply(names(own), function(algorithm) {
  rowMeans(sapply(traces, function(trace) {
    fit <- fit_quietly(trace, method = if (algorithm == "particle") "particle" else "bayes", control = own[[algorithm]])
    c(rate = covers(fit, trace$start$rate, "rate"), survival = covers(fit, trace$start$survival, "survival"))
  }))
}))))
