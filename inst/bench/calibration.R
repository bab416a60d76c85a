# Simulation-based calibration: truths are drawn from the prior, and data from the truths. The
# table has the share of truths that 90% intervals hold.
source(system.file("bench", "common.R", package = "labm"))
set.seed(1)
runs <- 100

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

calibrate <- function(name) {
  prior <- labm_prior(0.5, parameter_sd = stats::setNames(0.3, name))
  rowMeans(replicate(runs, {
    truth <- truths[[name]]()
    trace <- simulate(
      do.call(update, stats::setNames(list(usual, truth), c("object", name))), steps = 8, price = c(8, 25, 40)
    )
    incomes <- drop(trace$residents[1, , ] %*% usual$incomes) / 1000
    unlist(lapply(c(nuts = "nuts", laplace = "laplace"), function(algorithm) {
      fit <- fit_quietly(trace, usual, estimate = name, prior = prior, control = short(algorithm))
      c(parameter = covers(fit, truth, paste0("^", name)), incomes = covers(fit, incomes, "^mean_income"))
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
traces <- simulate(counts, runs, steps = 8)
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
