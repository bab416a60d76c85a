# Usage: Rscript tools/pin.R file
# Saves seeded results by every method in the file, or if it exists, compares them with those in it.
library(labm)
options(labm.progress = FALSE)
control <- labm_control(
  chains = 2, warmup = 40, draws = 40, laplace_draws = 40, restarts = 2, epochs = 2, particles = 100, simulations = 500
)
laplace <- replace(control, "algorithm", "laplace")
epidemic <- example_model("epidemic")
school <- agent_trace(in_bed = c(1, 6, 26, 73, 222, 293, NA, 236))
ward <- simulate(update(example_model("contagion"), links = 1 - diag(6)), steps = 8, seed = 1)
town <- simulate(labm_model(), steps = 6, seed = 1)
sales <- read_labm_trace(system.file("extdata", "sales.csv", package = "labm"), period = "year")
counts <- agent_model(start = rate <- rlnorm(1, 4, 2), step = y <- rnorm(3, rpois(3, rate), 0.5), observed = "y")
kinds <- agent_model(start = rate <- rexp(1), step = y <- length(unique(rpois(20, rate))), observed = "y")
cases <- list(
  nuts = list(school, epidemic), particle = list(school, epidemic, "particle"), em = list(school, epidemic, "em"),
  laplace = list(school, epidemic, control = laplace), simulation = list(school, epidemic, "simulation"),
  gibbs = list(ward), gibbs_em = list(ward, method = "em"), small = list(agent_trace(y = rbind(c(0, 2, 1))), counts),
  exact = list(agent_trace(y = 1:3), agent_model(step = y <- rpois(1, 2), observed = "y")),
  plain = list(agent_trace(y = c(4, 5, 4)), kinds), housing = list(town), housing_em = list(town, method = "em"),
  housing_laplace = list(town, control = laplace), city = list(sales)
)

results <- suppressMessages(suppressWarnings(lapply(cases, function(case) {
  fit <- do.call(fit_labm, c(case, list(seed = 1), if (is.null(case$control)) list(control = control)))
  list(
    algorithm = fit$algorithm, draws = fit$draws$parameters, table = as.data.frame(fit, level = 0.8),
    chances = fit$chances, glance = glance(fit), rows = augment(fit),
    forecast = as.data.frame(predict(fit, 2, 50, seed = 1))
  )
})))
file <- commandArgs(TRUE)[1]
if (file.exists(file)) {
  same <- mapply(mapply, list(identical), results, readRDS(file))
  dimnames(same) <- list(names(results[[1]]), names(results))
  print(t(same))
  quit(status = as.integer(!all(same)))
}
saveRDS(results, file)
