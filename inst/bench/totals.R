# Agents who are seen as totals, or who never meet: against exact answers, pomp and msm. Times are CPU seconds.
source(system.file("bench", "common.R", package = "labm"))
source(system.file("bench", "totals-models.R", package = "labm"))
cpu <- function(code) sum(system.time(code)[1:2])

report("totals-exact", do.call(rbind, lapply(c("reported", "herd", "buyers", "mixed"), function(name) {
  trace <- totals_trace(name)
  model <- totals[[name]]()
  seconds <- cpu(fit <- fit_labm(trace, model, seed = 1))
  exact <- if (name == "mixed") {
    long <- fit_quietly(trace, model, "particle", control = labm_control(draws = 1000, particles = 100), seed = 1)
    draws <- long$draws$parameters[, names(truth$mixed)]
    rbind(mean = colMeans(draws), sd = apply(draws, 2, stats::sd))
  } else {
    total_posterior(name, trace$steps[[model$observed]], model$frames[[1]]$n)
  }
  gaps <- total_gaps(fit, exact)
  data.frame(model = name, filter = fit$filter, mean_gap = gaps[["mean"]], sd_gap = gaps[["sd"]], seconds = seconds)
})))

by_pomp <- function(cases, fit) {
  snippet <- pomp::Csnippet
  counts <- pomp::pomp(
    data = data.frame(time = seq_along(cases), cases = cases), times = "time", t0 = 0,
    rinit = snippet("I = rbinom(100, 0.1);"), dmeasure = snippet("lik = dbinom(cases, I, 0.7, give_log);"),
    rprocess = pomp::discrete_time(
      snippet("I = rbinom(I, 1 - recovery) + rbinom(100 - I, 0.002 + 0.0099 * catching * I);")
    ),
    dprior = snippet("lik = dunif(catching, 0, 1, 1) + dunif(recovery, 0, 0.5, 1); lik = give_log ? lik : exp(lik);"),
    statenames = "I", paramnames = c("catching", "recovery"), params = unlist(truth$reported)
  )
  set.seed(1)
  # The chain is given the posterior's covariance, and starts at the truth. Neither is charged for, nor is compiling.
  proposal <- pomp::mvn_rw(2.8 * stats::cov(fit$draws$parameters))
  seconds <- cpu(chain <- suppressWarnings(pomp::pmcmc(counts, Nmcmc = 4000, Np = 100, proposal = proposal)))
  c(seconds, min(apply(pomp::traces(chain)[, names(truth$reported)], 2, posterior::ess_bulk)))
}
trace <- totals_trace("reported")
seconds <- cpu(fit <- fit_labm(trace, totals$reported(), seed = 1))
peers <- rbind(labm = c(seconds, fit$diagnostics$effective), pomp = by_pomp(trace$steps$cases, fit))
report(
  "totals-pomp",
  data.frame(fit = rownames(peers), seconds = peers[, 1], effective = peers[, 2], per_second = peers[, 2] / peers[, 1])
)

report("totals-scale", do.call(rbind, Map(function(name, n) {
  trace <- totals_trace(name, n = n)
  in_process(function(name, n, data) {
    source(system.file("bench", "totals-models.R", package = "labm"), local = TRUE)
    model <- totals[[name]](n)
    data.frame(model = name, agents = n, seconds = sum(system.time(fit_quietly(data, model, seed = 1))[1:2]))
  }, name, n, agent_trace(cases = trace$steps$cases))
}, c("reported", "reported", "districts"), c(1e4, 1e6, 1e5))))

panel <- agent_model(
  start = {
    rate <- rlnorm(4, -1.5, 1)
    moves <- Matrix::expm(rbind(c(-rate[1] - rate[2], rate[1:2]), c(rate[3], -rate[3] - rate[4], rate[4]), 0))
    state <- rep(1, 600)
  },
  step = state <- drop(draw_multinomial(1, moves[state, ]) %*% 1:3), observed = "state"
)
states <- simulate(update(panel, rate = c(0.2, 0.03, 0.1, 0.15)), steps = 10, seed = 1)$steps$state
set.seed(1)
states[stats::runif(length(states)) < 0.4] <- NA
visits <- stats::na.omit(data.frame(id = rep(1:600, each = 11), time = 0:10, state = c(rbind(1, states))))
invisible(loadNamespace("msm"))
seconds <- c(
  cpu(fit <- fit_labm(agent_trace(state = states), panel, seed = 1)),
  cpu(
    peer <- suppressWarnings(msm::msm(state ~ time, id, data = visits, qmatrix = rbind(c(0, 1, 1), c(1, 0, 1), 0) / 10))
  )
)
report(
  "totals-panel", data.frame(fit = c("labm", "msm"), loglik = c(logLik(fit), -peer$minus2loglik / 2), seconds = seconds)
)
