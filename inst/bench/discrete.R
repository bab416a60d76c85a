# Agents with discrete states: against exact answers, and against JAGS.
source(system.file("bench", "common.R", package = "labm"))
source(system.file("bench", "discrete-models.R", package = "labm"))

report("discrete-exact", do.call(rbind, lapply(names(discrete), function(name) {
  trace <- discrete_trace(name)
  seconds <- system.time(fit <- fit_labm(trace, eval(discrete[[name]]), seed = 1))[["elapsed"]]
  gaps <- posterior_gaps(fit, exact_posterior(name, trace))
  data.frame(model = name, mean_gap = max(gaps["mean", ]), sd_gap = max(abs(gaps["sd", ] - 1)), seconds = seconds)
})))

rates <- c(catching = 0.05, recovery = 0.15)

outbreak <- function(model, seed) {
  trace <- simulate(update(model, catching = rates[[1]], recovery = rates[[2]]), steps = 40, seed = seed)
  set.seed(seed)
  trace$steps$test[stats::runif(length(trace$steps$test)) > 0.15] <- NA
  trace
}

by_jags <- function(trace, links) {
  code <- "model {
    catching ~ dbeta(2, 20)
    recovery ~ dbeta(2, 10)
    for (i in 1:n) {
      ill[1, i] ~ dbern(0.1)
      for (t in 1:steps) {
        near[t, i] <- sum(ill[t, neighbours[i, 1:degree[i]]])
        ill[t + 1, i] ~ dbern(ill[t, i] * (1 - recovery) + (1 - ill[t, i]) * (1 - 0.998 * (1 - catching)^near[t, i]))
        test[t, i] ~ dbern(0.02 + 0.88 * ill[t + 1, i])
      }
    }
  }"
  degree <- rowSums(links)
  neighbours <- t(apply(links, 1, function(row) c(which(row > 0), rep(1, max(degree)))[seq_len(max(degree))]))
  data <- list(n = nrow(links), steps = 40, test = trace$steps$test, neighbours = neighbours, degree = degree)
  # A chain on each core, as labm has.
  chains <- parallel::mclapply(1:2, function(chain) {
    first <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = chain)
    jags <- rjags::jags.model(textConnection(code), data, first, n.adapt = 500, quiet = TRUE)
    rjags::jags.samples(jags, c(names(rates), "ill"), 2500, type = c("trace", "trace", "mean"), progress.bar = "none")
  }, mc.cores = 2)
  list(
    ill = ((chains[[1]]$mean$ill[, , 1] + chains[[2]]$mean$ill[, , 1]) / 2)[-1, ],
    draws = lapply(names(rates), function(name) vapply(chains, function(x) c(x$trace[[name]]), numeric(2500)))
  )
}

by_labm <- function(trace, model) {
  fit <- fit_labm(trace, model, seed = 1)
  list(ill = fit$steps$ill, draws = lapply(names(rates), function(name) matrix(fit$draws$parameters[, name], ncol = 4)))
}

measure <- function(label, trace, code) {
  invisible(gc(reset = TRUE))
  seconds <- system.time(found <- code)[["elapsed"]]
  effective <- min(vapply(found$draws, posterior::ess_bulk, 0))
  data.frame(
    fit = label, brier = mean((found$ill - trace$steps$ill)^2), prevalence = stats::var(c(trace$steps$ill)),
    seconds = seconds, effective = effective, per_second = effective / seconds,
    gigabytes = if (startsWith(label, "labm")) sum(gc()[, 6]) / 1000 else NA
  )
}

contagion <- example_model("contagion")
trace <- outbreak(contagion, 1)
large <- update(contagion, links = labm:::example_code()$ring_network(2000))
large_trace <- outbreak(large, 1)
report("discrete-peers", rbind(
  measure("JAGS, 200 agents", trace, by_jags(trace, contagion$constants$links)),
  measure("labm, 200 agents", trace, by_labm(trace, contagion)),
  measure("labm, 2,000 agents", large_trace, by_labm(large_trace, large))
))

runs <- vapply(1:30, function(seed) {
  seconds <- system.time(fit <- fit_labm(outbreak(contagion, 100 + seed), contagion, seed = seed))[["elapsed"]]
  bounds <- confint(fit, names(rates), 0.9)
  c(bounds[, 1] <= rates & rates <= bounds[, 2], seconds = seconds)
}, numeric(3))
report("discrete-coverage", data.frame(
  t(rowMeans(runs[1:2, ])),
  median_seconds = stats::median(runs[3, ]), most_seconds = max(runs[3, ])
))
