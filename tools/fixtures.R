# Usage: Rscript tools/fixtures.R file.rds
# Saves an object of each class that has no fixture of its own, as the installed labm makes it. Run it once for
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
if (utils::packageVersion("labm") >= "0.2.0") {
  walk <- agent_model(start = mu <- rnorm(1), step = y <- rnorm(1, mu), observed = "y")
  objects$agent_summary <- summary(walk)
  objects$agent_identification <- labm_identify(simulate(walk, steps = 5, seed = 1))
}
saveRDS(objects, commandArgs(TRUE), compress = "xz")
