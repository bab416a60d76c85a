# The evaluator's speed on one thread, beside TMB and pomp, and how it grows with the model.
source(system.file("bench", "common.R", package = "labm"))

posterior_of <- function(model, trace) {
  fit <- list(model = model, trace = trace, method = "bayes", control = labm_control())
  labm:::as_posterior(labm:::conditioned_fit(fit), 1)
}
gradients <- function(posterior, points) labm:::posterior_density(posterior, points, 1, TRUE)$gradient

trace <- simulate(example_model("opinions"), steps = 128, seed = 1)
set.seed(1)
points <- matrix(stats::rnorm(101 * 2000), 101)
own_start <- seconds(own <- gradients(posterior <- posterior_of(example_model("opinions"), trace), points[, 1]))
source_file <- file.path(tempdir(), "opinions.cpp")
stopifnot(file.copy(system.file("bench", "opinions-tmb.txt", package = "labm"), source_file))
peer_start <- seconds({
  TMB::compile(source_file)
  dyn.load(TMB::dynlib(file.path(tempdir(), "opinions")))
  peer <- TMB::MakeADFun(trace$steps[trace$model$observed], list(point = points[, 1]), DLL = "opinions", silent = TRUE)
  theirs <- peer$gr(points[, 1])
})
stopifnot(isTRUE(all.equal(c(own), -c(theirs))))
gradient <- race(function() gradients(posterior, points), function() apply(points, 2, peer$gr)) / 2000

flu <- update(example_model("epidemic"), contact = 2, recovery = 0.5)
school <- pomp::pomp(
  data.frame(day = 1:14, in_bed = pomp::bsflu$B), times = "day", t0 = 0,
  rinit = pomp::Csnippet("S = 762; I = 1;"),
  rprocess = pomp::discrete_time(pomp::Csnippet(
    "double caught = rbinom(S, 1 - exp(-2 * I / 763)); S -= caught; I += caught - rbinom(I, 0.5);"
  )),
  rmeasure = pomp::Csnippet("in_bed = rpois(I + 0.1);"),
  dmeasure = pomp::Csnippet("lik = dpois(in_bed, I + 0.1, give_log);"),
  statenames = c("S", "I"), params = c(none = 0)
)
fit <- list(model = flu, trace = agent_trace(in_bed = pomp::bsflu$B), method = "particle", control = labm_control())
filter <- function() {
  conditioned <- labm:::conditioned_fit(fit)
  labm:::particle_likelihood(labm:::as_process(conditioned, conditioned$terms), 1)$run(matrix(0, 0, 1), 5e4)$total
}
stopifnot(abs(filter() - pomp::logLik(pomp::pfilter(school, Np = 5e4))) < 1)
epidemic <- race(
  function() simulate(flu, 2e4, steps = 14, threads = 1),
  function() pomp::simulate(school, nsim = 2e4, format = "arrays"),
  filter, function() pomp::pfilter(school, Np = 5e4)
)

# Meetings and questions grow with the agents.
one_gradient <- function(agents, steps) {
  model <- update(example_model("opinions"), agents = agents, questions = 0.08 * agents, meetings = 0.16 * agents)
  posterior <- labm:::with_workspace(posterior_of(model, simulate(model, steps = steps, seed = 1)), 1)
  size <- labm:::program_size(posterior$program, "reversing")
  count <- 30
  many <- matrix(0.1, posterior$size, count)
  c(race(function() gradients(posterior, many), rounds = 3) / count, 2 * size$workspace + size$tape * steps)
}
base <- one_gradient(1e4, 32)
growth <- c(one_gradient(1e5, 32), one_gradient(1e4, 320)) / base

report("peers", rbind(
  figure(paste("Opinions, seconds from code to the first gradient:", c("labm", "TMB")), c(own_start, peer_start)),
  figure(paste("Opinions, milliseconds a gradient:", c("labm", "TMB")), 1e3 * gradient),
  figure(paste("Epidemic, seconds for 20,000 runs:", c("labm", "pomp")), epidemic[1:2]),
  figure(paste("Epidemic, seconds for a filter of 50,000 particles:", c("labm", "pomp")), epidemic[3:4]),
  figure(paste0(
    rep(c("100,000 agents over 10,000", "320 steps over 32"), each = 2), ": a gradient's ", c("time", "memory")
  ), growth)
))
