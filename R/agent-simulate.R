#' Simulate a model of your own
#'
#' Every run has random streams of its own, so the first runs are the same whatever
#' `nsim` and `threads` are. To fix a parameter, use `update(object, name = value)`.
#'
#' @param object A model from [agent_model()].
#' @param steps Integer: the number of steps.
#' @inheritParams simulate.labm_model
#'
#' @return A [trace][agent_trace] with every variable of fixed length, or a
#'   list of traces when `nsim` is above 1. The attribute `seed` is as for [stats::simulate()].
#' @examples
#' trace <- simulate(example_model("epidemic"), steps = 14, seed = 1)
#' trace$start$contact
#' trace$steps$in_bed
#' @export
simulate.labm_agent_model <- function(object, nsim = 1, seed = NULL, steps = 20,
                                      threads = getOption("labm.threads", 2), ...) {
  check_no_dots(...)
  model <- check_agent_model(object, "object")
  check_count(nsim, "nsim")
  check_count(steps, "steps")
  check_limit(steps, "steps", remedy = "Lower `steps`.")
  check_threads(threads)
  by_program <- is_translated(model) && is.null(model[["as_written"]])
  simulated_with(seed, (if (by_program) simulate_program else simulate_plainly)(model, nsim, steps, threads))
}

simulate_plainly <- function(given, nsim, steps, threads) {
  model <- as_runnable(given)
  check_memory(
    3 * nsim * sum(model$sizes$start, model$sizes$steps * steps), "This simulation", "Use fewer runs or steps."
  )
  seeds <- draw_seeds(nsim)
  # Each batch becomes traces as it is made, which spares a copy of all the runs.
  runs <- run_model(model, seeds, steps, threads = threads, shrink = function(runs, at) {
    c(runs[c("failed", "odd")], list(traces = runs_as_traces(runs, model, steps, given)))
  })
  tell_failures(runs$failed)
  traces <- runs$traces
  # A variable whose length changed in one batch is left out of them all.
  for (name in unique(runs$odd)) {
    traces <- lapply(traces, `[[<-`, c(sub(" .*", "", name), sub("^[a-z]+ ", "", name)), NULL)
  }
  if (nsim == 1) traces[[1]]$tables <- changing_tables(model, seeds, steps, runs$odd)
  traces
}

tell_failures <- function(failed) {
  bad <- !is.na(failed)
  if (any(bad)) {
    (if (all(bad)) stop_labm else warn_labm)(
      "model", "%s of %s failed, and %s. The first said: %s", sum(bad), count_text(length(bad), "run"),
      if (all(bad)) "gave nothing" else "their steps are NA", failed[bad][1]
    )
  }
}

simulate_program <- function(model, nsim, steps, threads) {
  program <- model$program
  fixed <- fixed_variables(model)
  drawn <- which(!names(program$start) %in% names(fixed))
  program$outputs <- c(program$start[drawn], program$steps)
  program$checked <- checked_ids(model) - 1L
  core <- core_program(program, steps)
  check_memory(
    (nsim + 1) * (output_cells(core) + 10 * length(program$outputs) + 40) + run_workspace(program, nsim, threads),
    "This simulation", "Use fewer runs, steps or agents."
  )
  zeros <- function(block, times) lapply(program$size[variable_ids(model, block)] * times, numeric)
  start <- stats::setNames(zeros("start", 1), names(program$start))
  start[names(fixed)] <- fixed
  blank <- new_agent_trace(
    shape_block(start, model, "start"),
    shape_block(stats::setNames(zeros("steps", steps), names(program$steps)), model, "steps", steps), model
  )
  arguments <- c(
    new_batch(core, rep(1, nsim)),
    list(blank = blank, slot = c(drawn, seq_along(program$steps)) - 1L)
  )
  traces <- run_result(.Call(c_program_traces, with_runner(arguments, threads, "Simulating")), arguments, model)
  if (is.null(model[["labels"]])) traces else lapply(traces, with_text, model)
}

#' @export
replicate_fit.labm_agent_model <- function(fit, count, threads) {
  steps <- step_count(fit)
  cells <- sum(variable_sizes(fit$model, "start"), variable_sizes(fit$model, "steps") * steps)
  check_memory(3 * count * cells, "This simulation", "Lower `nsim`.")
  chosen <- sample.int(nrow(fit$draws$parameters), count, count > nrow(fit$draws$parameters))
  runs <- posterior_runs(fit, chosen, draw_seeds(count), threads)
  tell_failures(runs$failed)
  clock <- fit$trace[intersect(c("times", "start_time", "dates"), names(fit$trace))]
  lapply(runs_as_traces(runs, fit$model, steps), function(trace) {
    replace(name_agents(trace, fit$model, fit$trace), names(clock), clock)
  })
}
