# Recovery of residents by labm, and by pomp's particle methods given 20 times as
# long. All run on one thread. pomp is told the true parameters, and its error
# scales are the best of three on a separate trace.
source(system.file("bench", "common.R", package = "labm"))
source(system.file("bench", "pomp-model.R", package = "labm"))

traces <- simulate(labm_model(), 13, seed = 7)
set.seed(1)

parameters <- function(scale, logits = numeric(15)) {
  c(stats::setNames(logits, cell_names("logit")), sd_price = 0.3 * scale, sd_deals = scale)
}

# The initial residents given all the data, moved on by the filtered buyers.
residents_error <- function(filtered, trace) {
  means <- pomp::filter_mean(filtered)
  estimate <- trace$residents
  estimate[1, , ] <- means[cell_names("S"), 19]
  for (t in 2:20) {
    estimate[t, , ] <- plain_move(estimate[t - 1, , ], trace$deals[t, ], matrix(means[cell_names("B"), t - 1], 5))
  }
  c(stats::cor(c(estimate), c(trace$residents)), sqrt(mean((estimate - trace$residents)^2)))
}

by_pfilter <- function(trace, budget, scale) {
  model <- pomp_filter(trace, FALSE)
  run <- function(particles) {
    pomp::pfilter(model, Np = particles, params = parameters(scale), filter.mean = TRUE)
  }
  particles <- ceiling(5e4 * budget / seconds(run(5e4)))
  time <- seconds(filtered <- run(particles))
  c(residents_error(filtered, trace), time)
}

by_mif2 <- function(trace, budget, scale) {
  model <- pomp_filter(trace, TRUE)
  steps <- do.call(pomp::rw_sd, stats::setNames(rep(list(quote(ivp(0.3))), 15), cell_names("logit")))
  run <- function(iterations) {
    pomp::mif2(
      model,
      Nmif = iterations, Np = 4000, params = parameters(scale), rw.sd = steps,
      cooling.fraction.50 = 0.2
    )
  }
  iterations <- ceiling(10 * budget / seconds(run(10)))
  time <- seconds(filtered <- pomp::pfilter(run(iterations), Np = 4000, filter.mean = TRUE))
  c(residents_error(filtered, trace), time)
}

ours <- sapply(traces[-1], function(trace) {
  time <- seconds(fit <- fit_quietly(trace, threads = 1))
  c(unlist(labm_score(fit)[1, c("correlation", "rmse")]), time)
})
budget <- 20 * mean(ours[3, ])
theirs <- lapply(list(by_pfilter, by_mif2), function(method) {
  scales <- c(1, 2, 4)
  scale <- scales[which.min(sapply(scales, function(scale) method(traces[[1]], budget / 2, scale)[2]))]
  rowMeans(sapply(traces[-1], method, budget, scale))
})
table <- rbind(rowMeans(ours), theirs[[1]], theirs[[2]])
report("particles", data.frame(
  method = c("labm", "pomp::pfilter()", "pomp::mif2()"),
  correlation = table[, 1], rmse = table[, 2], seconds = table[, 3]
))
