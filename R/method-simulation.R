# Fits of a user's model from its runs alone.

simulation_method <- function() {
  finish <- function(results, problems) lapply(Map(with_changing_tables, results, problems), tell_findings)
  new_method(
    "simulation", "neural posterior estimation",
    controls = list(simulation = c("simulations", "particles")), obstacle = function(problem) NULL,
    run = function(problems, threads, start) {
      start <- if (is.list(start)) start
      found <- if (length(problems) > 1) pool_by_simulation(problems, threads)
      finish(with_run_filter(found %||% fit_by_simulation(problems, threads, start), problems, threads), problems)
    },
    together = function(problems, threads) finish(fit_by_simulation(problems, threads), problems),
    follow = follow_simulated, forecast = forecast_simulated, paths = paths_of_runs,
    describe = simulation_text,
    notes = simulation_notes, problems = simulation_problems,
    remedy = function(fit) {
      if (isTRUE(fit$diagnostics$seeded)) {
        "Take set.seed() out of the model: labm gives each run a seed."
      } else {
        "See plot(fit, type = \"check\"). Widen the priors, mend the model, or raise `simulations`."
      }
    }
  )
}

# The same, with as much filtering as an exact posterior needs.
run_filter_method <- function() {
  method <- simulation_method()
  method[c("name", "label", "controls", "together")] <- list(
    "particle", "a particle filter on the model's runs", list(runs = c("simulations", "particles")), NULL
  )
  replace(method, "obstacle", list(function(problem) {
    translated <- if (is_translated(problem$model)) problem$intractable %||% "the model is translated"
    cannot(translated %||% run_filter_obstacle(problem$model))
  }))
}

simulation_text <- function(fit, draws) {
  found <- fit$diagnostics
  if (is.null(found$filters)) {
    return(sprintf(
      "Approximate posterior from %s, by neural posterior estimation on %s of them: %s",
      count_text(found$simulations, "run"), number_text(found$used), draws
    ))
  }
  sprintf(
    "Posterior by importance sampling, with a filter of %s on the model's runs: %s",
    count_text(found$particles, "particle"), worth_text(fit, draws)
  )
}

# `table` has an earlier fit's runs of the same model.
fit_by_simulation <- function(problems, threads, table = NULL) {
  model <- problems[[1]]$model
  traces <- lapply(problems, `[[`, "trace")
  steps <- max(vapply(traces, step_count, 0), table$steps)
  data <- lapply(traces, observed_data, model, steps)
  seen <- lapply(data, seen_cells_of)
  plan <- table_plan(model, Reduce(either_seen, seen), steps, threads)
  task <- function(data) {
    list(plan = plan, run = function(...) make_runs(plan, ...), learn = function(runs, scale, pilot) {
      learn_table(table_summaries(runs, plan, data), run_parameters(runs, plan), scale, threads, pilot)
    })
  }
  made <- if (is.null(table)) no_runs else reused_runs(table, plan)
  if (made$count > 0 && !identical(table$data, rlang::hash(data))) made <- with_own_regions(made, task(data))
  total <- problems[[1]]$control$simulations %||% affordable_simulations(list(plan))
  made <- make_rounds(task(data), made, total, length(traces) == 1)
  table <- kept_table(made, plan, data, length(traces))
  results <- vector("list", length(traces))
  report <- progress_reporter("Learning from the runs")
  for (alike in split(seq_along(seen), match(seen, seen))) {
    found <- with_hidden_regression(learn_in_regions(made, task(data[alike])), plan)
    for (i in seq_along(alike)) {
      results[[alike[i]]] <- c(simulation_result(found, i, made, plan, traces[[alike[i]]]), list(table = table))
      report(mean(lengths(results) > 0))
    }
  }
  results
}
