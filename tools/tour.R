# Visits every C entry point once, and leaves one run by an error. With the
# argument "torture", R collects garbage at every allocation inside the core.
library(labm)
core <- asNamespace("labm")
torture <- identical(commandArgs(TRUE), "torture")
unvisited <- ls(core, pattern = "^c_")
visit <- function(routine, ...) {
  unvisited <<- setdiff(unvisited, routine)
  arguments <- c(..., list(threads = 2, key = 1:2))
  routine <- core[[routine]]
  on.exit(gctorture(FALSE))
  gctorture(torture)
  invisible(.Call(routine, arguments))
}

control <- labm_control(restarts = 2, epochs = 1, chains = 2, warmup = 10, draws = 10, max_depth = 4)
trace <- simulate(labm_model(3, arrivals = 300), steps = 3, seed = 1)
trace$price[3, 1] <- trace$deals[2, 2] <- NA
fit <- suppressWarnings(fit_labm(trace, control = control, seed = 1))
invisible(predict(fit, 2, nsim = 4))

em <- c(
  core$core_em(trace, trace$model, control),
  list(residents = trace$residents[1, , ], starts = numeric(18))
)
run <- c(em[c("city", "parameters", "unit")], list(price = rep(30, 3), concentration = rep(0.5, 3), runs = 2))
visit("c_simulate", run, list(blank = trace))
visit("c_simulate", run, list(blank = trace, auction = auction_model()))
for (routine in c("c_em_fit", "c_em_replay", "c_em_first_step", "c_likelihood")) {
  visit(routine, em)
}
posterior <- core$core_posterior(trace, trace$model, core$estimable, labm_prior())
point <- numeric(posterior$size)
settings <- list(
  points = point, count = 1, start = point, width = point + 1, covariance = diag(1, length(point)),
  gradient = TRUE, iterations = 3, thin = 1, chains = 1, adapt_depth = TRUE
)
for (routine in c("c_density", "c_expand", "c_mode", "c_sample")) {
  visit(routine, posterior, settings, control)
}
visit("c_ensemble", core$core_ensemble(fit, 1:4, 1:2), list(tail = 0.05, kept = c(0L, 3L)))

# The last arguments that the package itself passed, by the label of their progress bar.
passed <- new.env()
invisible(suppressMessages(base::trace(
  "with_runner", bquote(assign(label, arguments, .(passed))), print = FALSE, where = core
)))
model <- example_model("epidemic")
counts <- simulate(model, steps = 4, seed = 1)
for (method in c("bayes", "particle", "em")) {
  control$particles <- 20
  own <- suppressWarnings(fit_labm(counts, model, method, control = control, seed = 1))
  invisible(predict(own, 2, nsim = 4))
}
visit("c_program_traces", passed$Simulating)
visit("c_particles", passed$Filtering)
tests <- simulate(update(example_model("contagion"), links = 1 - diag(6)), steps = 3, seed = 1)
invisible(suppressWarnings(fit_labm(tests, control = labm_control(chains = 2, warmup = 10, draws = 10), seed = 1)))
visit("c_sweeps", passed$`Finding possible states`)
visit("c_sample", passed$Sampling)
herd <- agent_model(
  n = 20, start = {
    rate <- runif(1)
    on <- runif(n) < 0.5
  },
  step = y <- rpois(1, 1 + sum(on <- xor(on, runif(n) < rate))), observed = "y"
)
few <- labm_control(chains = 2, warmup = 10, draws = 10)
invisible(fit_labm(agent_trace(y = c(9, 12)), herd, control = few, seed = 1))
invisible(fit_labm(list(tests, tests), control = few, shared = "catching", seed = 1) |> suppressWarnings())
visit("c_forward", replace(passed$Filtering, c("points", "filters", "paths"), list(c(0, 1), 2, 2)))
table <- core$data_table(counts, model)
twisted <- core$twisted_likelihood(model, table, c(0, 0), 2)
stopifnot(is.finite(twisted$run(diag(0.1, 2), 20, 20)$total))
visit("c_particles", passed$Filtering)
sites <- core$condition_model(model, table, core$count_roles)$sites
invisible(core$moment_likelihood(model, table, 1:2, 2, kept = sites[sites$in_step, ])$run(diag(2), paths = 2))
visit("c_moments", passed$Filtering)
walk <- agent_model(start = x <- spread <- rexp(1), step = y <- rpois(1, exp(x <- rnorm(1, x, spread))), observed = "y")
task <- core$new_task(walk, core$data_table(agent_trace(y = c(2, 3, 5)), walk), 1, 2)
for (filter in c("kalman", "laplace", "panel")) {
  invisible(core$panel_likelihood(task$panel(), filter, 2)$draws(t(c(0, 1)), rbind(1:2, 8, 2)))
  visit("c_panel", passed$Filtering)
}
pairs <- agent_model(
  start = {
    rate <- runif(1)
    ill <- runif(8) < 0.3
  },
  step = {
    ill <- runif(8) < 0.1 + 0.4 * rate * ave(ill, rep(1:4, 2), FUN = sum)
    y <- rbinom(8, 1, 0.1 + 0.8 * ill)
  },
  observed = "y"
)
task <- core$new_task(pairs, core$data_table(simulate(pairs, steps = 3, seed = 1), pairs), 1, 2)
invisible(core$sum_households(task)$draws(t(c(0, 1))))
visit("c_households", passed$Filtering)
edges <- list(from = 0:1, to = 1:0)
visit("c_backward", list(
  weights = list(start = list(1, 2), steps = list(1:2 / 2, 2:1 / 2)), edges = list(start = edges, steps = edges),
  agents = 1, steps = 2, paths = 1
))
stopifnot(sum(visit("c_spread", list(table = diag(2), column = c(1L, 0L, 1L))) + 1) == 9)
design <- core$network_design(diag(3)[rep(1:3, 30), ], matrix(sin(1:180), 90), 2, 0)
invisible(core$train_networks(list(c(design, list(held = 1:90 > 80))), 2))
visit("c_networks", passed$`Learning from the runs`)
lines <- charToRaw("t,x,a,b,note\n\"1\",\"a,b\",0.5,NA,\n")
stopifnot(visit("c_numbers", list(bytes = lines, rows = 1, columns = 2, separator = 44))[1] == 0.5)
stopifnot(visit("c_cell_sums", list(x = c(1, 2), cell = c(1L, 1L), size = 2))[2] == 3)
lines <- expression(d <- data.frame(s = sample(c("S", "I"), 9, TRUE)), .keep(1, 1, 1, max(table(d$s[rnorm(9) < 9]))))
script <- core$model_script(list(frames = list(list())), as.list(lines))
found <- visit("c_interpret", script, list(seeds = 1:3, given = list(), rows = 1, bytes = 1e6))
stopifnot(found$values[[1]] >= 5)
first <- list(list(), list(y = matrix(0, 1, 2)))
stopifnot(visit("c_traces", list(first = first, start = list(), steps = list(diag(2)), runs = 2))[[2]][[2]]$y == 0:1)
stopifnot(visit("c_product", list(a = diag(5), b = diag(5)[, 1:3], rows = 5, inner = 5, columns = 3)) == diag(5)[, 1:3])
visit("c_threads")
visit("c_system_memory")
program <- model$program
program$outputs <- program$checked <- program$steps["infected"]
batch <- core$new_batch(core$core_program(program, 3), rep(1, 20))
visit("c_program_size", batch, list(purpose = 2))
visit("c_program_run", batch, list(only_last = FALSE))
visit("c_program_ensemble", batch, list(tail = 0.05))
invisible(predict(fit_labm(labm_trace(trace$price, trace$deals), control = labm_control(laplace_draws = 10)), 1, 4))

endless <- list(epochs = 1e4, tolerance = 0, progress = function(fraction) stop("Left."))
stopifnot(grepl("Left", try(visit("c_em_fit", endless, em), silent = TRUE)), length(unvisited) == 0)
