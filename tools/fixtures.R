# Usage: Rscript tools/fixtures.R folder
# Saves an object of every class, and a fit by every method, as the installed labm makes them. Run it once for
# each release, into that format's folder of fixtures.
library(labm)
control <- labm_control(chains = 2, warmup = 30, draws = 20, laplace_draws = 20, restarts = 2, epochs = 1)
trace <- simulate(labm_model(), steps = 5, seed = 1)
fit <- fit_labm(trace, control = control, seed = 1)
sales <- read_labm_trace(system.file("extdata", "sales.csv", package = "labm"), period = "year")
objects <- list(
  model = labm_model(), auction = auction_model(), suggested = suggest_model(sales), prior = labm_prior(),
  control = control, summary = summary(fit), loglik = labm_loglik(trace), identification = labm_identify(trace),
  surface = labm_loss_surface(trace, grid = 4),
  backtest = labm_backtest(sales, horizon = 1, origins = 2017, nsim = 20, seed = 1, control = control),
  recovery = recovery_experiment(training = 2, test = 2, steps = 4, seed = 1, control = control),
  forecasts = forecast_experiment(
    training = 2, test = 2, steps = 4, horizon = 2, nsim = 10, runs = 10, seed = 1, control = control
  ),
  settings = hyperparameter_experiment(candidates = 16, training = 2, steps = 4, seed = 1, control = control)
)
walk <- agent_model(start = mu <- rnorm(1), step = y <- rnorm(1, mu), observed = "y")
objects$agent_summary <- summary(walk)
objects$agent_identification <- labm_identify(simulate(walk, steps = 5, seed = 1))
objects$agent_recovery <- recovery_experiment(walk, test = 4, steps = 4, seed = 1, control = control)
walked <- simulate(walk, steps = 5, seed = 1)
objects$agent_backtest <- labm_backtest(walked, walk, 1, 3:4, nsim = 20, seed = 1, control = control)
objects$effect <- predict(fit, 2, 20, model = update(fit$model, arrivals = 900), seed = 1)$effect
fit <- fit_labm(walked, walk, control = control, seed = 1)
objects$agent_effect <- predict(fit, 2, 20, model = update(walk, mu = 3), seed = 1)$effect
path <- function(name) file.path(commandArgs(TRUE), name)
keep <- function(x, name) saveRDS(x, path(paste0(name, ".rds")), compress = "xz")
keep(objects, "others")

census <- data.frame(year = 2012, area = colnames(sales$price), income = round(40 * sqrt(sales$price["2012", ])))
city <- add_survey(sales, cbind(census, se = 500))
keep(city, "trace-survey")
write_labm_trace(city, path("trace-survey.csv"))
keep(fit <- fit_labm(city, control = control, seed = 1), "fit-city")
keep(predict(fit, 2, 500, seed = 1), "forecast-city")

control[c("particles", "simulations")] <- list(200, 300)
keep(model <- example_model("epidemic"), "agent-model")
keep(trace <- agent_trace(in_bed = c(1, 6, 26, 73, 222, 293, 258, 236)), "agent-trace")
for (method in c("em", "simulation", "particle", "bayes")) {
  keep(fit <- fit_labm(trace, model, method, control = control, seed = 1), paste0("agent-fit-", method))
}
keep(predict(fit, 2, 20, seed = 1), "agent-forecast")
tests <- simulate(update(example_model("contagion"), links = 1 - diag(6)), steps = 8, seed = 1)
keep(fit_labm(tests, control = control, seed = 1), "agent-fit-gibbs")
waits <- agent_model(
  start = rate <- rexp(1), step = y <- stats::fivenum(rpois(21, rate))[5], observed = "y"
)
keep(fit_labm(agent_trace(y = c(4, 5, 4)), waits, control = control, seed = 1), "agent-fit-plain")

# Agents who are seen as totals, under each filter.
source(system.file("bench", "totals-models.R", package = "labm"))
few <- labm_control(chains = 2, draws = 50, paths = 50)
counted <- list(
  forward = list("reported", 20, 8), twisted = list("reported", 2000, 12), particle = list("buyers", 500, 6),
  moment = list("districts", 2000, 12)
)
for (filter in names(counted)) {
  case <- counted[[filter]]
  trace <- window(totals_trace(case[[1]], n = case[[2]]), end = case[[3]])
  fit <- fit_labm(trace, totals[[case[[1]]]](case[[2]]), control = few, seed = 1)
  stopifnot(fit$filter == filter)
  keep(fit, paste0("agent-fit-counted-", filter))
}
habit <- agent_model(
  start = {
    keeping <- runif(1)
    smokes <- runif(200) < 0.4
  },
  step = {
    smokes <- runif(200) < ifelse(smokes, keeping, 0.1)
    says <- rbinom(200, 1, ifelse(smokes, 0.9, 0.05))
  },
  observed = "says"
)
keep(fit_labm(simulate(habit, steps = 3, seed = 1), habit, control = few, seed = 1), "agent-fit-marginal")
walks <- simulate(update(walk, mu = 1), nsim = 2, steps = 5, seed = 1)
keep(fit_labm(walks, walk, shared = "mu", control = few, seed = 1), "agent-fits-shared")

# States that are integrated out, households, text, births and deaths, and runs in the interpreter.
recipes <- list(
  kalman = list(quote(x <- 0), quote({
    x <- rnorm(1, x, rate)
    y <- rnorm(1, x)
  })),
  laplace = list(quote(x <- 0), quote({
    x <- rnorm(1, x, rate)
    y <- rpois(1, exp(x + 2))
  })),
  households = list(quote(ill <- runif(120) < 0.3), quote({
    ill <- runif(120) < ifelse(ill, 0.6, 0.05 + rate * ave(ill, rep(1:60, 2)))
    y <- rbinom(120, 1, ifelse(ill, 0.9, 0.05))
  })),
  text = list(quote(ward <- data.frame(state = rep(c("ill", "well"), c(2, 4)))), quote({
    ward$state <- ifelse(runif(6) < 0.1 + rate * mean(ward$state == "ill"), "ill", "well")
    y <- rbinom(6, 1, c(ill = 0.8, well = 0.1)[ward$state])
  })),
  population = list(quote(age <- rep(0, 10)), quote({
    age <- c(age[runif(length(age)) < ifelse(age == 0, 0.8, rate)] + 1, rep(0, rpois(1, 3)))
    y <- rpois(1, length(age) + 1)
  })),
  interpreted = list(quote(sizes <- 1), quote({
    while (runif(1) < rate) sizes <- c(sizes, runif(1))
    y <- rpois(1, sum(sizes))
  }))
)
for (kind in names(recipes)) {
  start <- call("{", quote(rate <- runif(1, 0.1, 0.8)), recipes[[kind]][[1]])
  model <- agent_model(start = start, step = recipes[[kind]][[2]], observed = "y")
  trace <- simulate(model, steps = if (kind == "laplace") 40 else 5, seed = 1)
  fit <- fit_labm(trace, model, control = if (kind == "interpreted") control else few, seed = 1)
  keep(fit, paste0("agent-fit-", kind))
}
