# Whole runs of any model, each from a seed of its own. They come as a table of runs:
#
# * `start` and `steps`: for each variable, a matrix with a column for each run. A step's
#   variable has time running fastest;
# * `failed`: for each run, NA or what went wrong;
# * `odd`: the hidden variables that did not keep their length;
# * `streams`: for plain R, a word of the generator's state as each run left it.

# `fixed` has a matrix for some variables of the start, with a column for each run.
# `shrink(runs, at, ...)` cuts down each batch of runs, whose numbers are `at`, as it is made.
run_model <- function(model, seeds, steps, fixed = list(), shrink = NULL, threads = default_threads(), ...) {
  cells <- sum(variable_sizes(model, "start"), variable_sizes(model, "steps") * steps)
  in_c <- runs_in_c(model)
  each <- max(1, min(2e6 %/% cells, if (in_c) Inf else max(25, length(seeds) %/% 40)))
  batches <- unname(split(seq_along(seeds), (seq_along(seeds) - 1) %/% each))
  job <- list(
    model = model, seeds = seeds, steps = steps, fixed = fixed, shrink = shrink, more = list(...), threads = threads
  )
  join_runs(if (in_c) {
    lapply(batches, run_chunk, job)
  } else {
    with_seed(1, map_jobs(batches, run_chunk, job, label = "Running the model"))
  })
}

runs_in_c <- function(model) is_translated(model) || identical(model[["interpreted"]], "all")

# In nanoseconds. R's speed cannot be known without a clock, which must decide no result.
usual_run_cost <- function(model, steps) {
  if (is_translated(model)) {
    return(program_cost(core_program(model$program, steps)))
  }
  if (runs_in_c(model)) tick_cost * mean(interpreted_trial(model, 1:12, steps, list(), 1)$ticks) else Inf
}

run_chunk <- function(at, job) {
  run <- if (is_translated(job$model)) run_translated else if (is_interpreted(job$model)) run_interpreted else run_plain
  runs <- run(job$model, job$seeds[at], job$steps, some_runs(job$fixed, at), job$threads)
  if (is.null(job$shrink)) runs else do.call(job$shrink, c(list(runs, at), job$more))
}

join_runs <- function(tables) {
  if (length(tables) == 1) {
    return(tables[[1]])
  }
  lapply(stats::setNames(nm = names(tables[[1]])), function(field) {
    parts <- lapply(tables, `[[`, field)
    if (!is.list(parts[[1]]) || field == "traces") {
      return(do.call(c, parts))
    }
    lapply(stats::setNames(nm = names(parts[[1]])), function(name) do.call(cbind, lapply(parts, `[[`, name)))
  })
}

# A seed for each step of each run, as the C core takes them.
step_seeds <- function(seeds, steps) outer(0:steps, seeds * 2^20, "+")

seeded_draws <- function(seeds, steps, fixed) {
  list(points = do.call(rbind, c(list(matrix(0, 0, length(seeds))), fixed)), seeds = step_seeds(seeds, steps))
}

# The model, with these variables of its start as inputs.
with_fixed <- function(model, fixed) {
  conditioned <- unconditioned(model)
  for (name in names(fixed)) {
    redirect(conditioned$graph, variable_ids(model, "start")[[name]], new_inputs(conditioned, nrow(fixed[[name]])))
  }
  conditioned
}

run_translated <- function(model, seeds, steps, fixed, threads) {
  ids <- variable_ids(model, "start")
  outputs <- c(ids, if (steps > 0) variable_ids(model, "steps"))
  core <- core_program(as_program(with_fixed(model, fixed), outputs = outputs, checked = checked_ids(model)), steps)
  batch_runs(
    new_batch(core, seq_along(seeds), seeded_draws(seeds, steps, fixed), c(1L, 1L)), model, length(ids), threads
  )
}

# The first `starting` outputs are the start's.
batch_runs <- function(batch, model, starting, threads) {
  values <- run_batch(batch, NULL, threads)
  faults <- attr(values, "faults")
  failed <- rep(NA_character_, length(batch$draw))
  failed[faults[1, ] > 0] <- vapply(which(faults[1, ] > 0), function(i) fault_text(model, batch, faults[, i]), "")
  first <- seq_along(values) <= starting
  list(start = values[first], steps = values[!first], failed = failed, odd = character())
}

# Each run as a trace of the model that was `given`, with the variables that kept their length.
runs_as_traces <- function(runs, model, steps, given = model) {
  kept <- lapply(c(start = "start", steps = "steps"), function(block) {
    runs[[block]][!sprintf("%s %s", block, names(runs[[block]])) %in% runs$odd]
  })
  firsts <- lapply(kept, lapply, function(x) x[, 1])
  first <- new_agent_trace(
    shape_block(firsts$start, model, "start"), shape_block(firsts$steps, model, "steps", steps), given
  )
  traces <- .Call(c_traces, c(kept, list(first = first, runs = length(runs$failed))))
  if (is.null(model[["labels"]])) traces else lapply(traces, with_text, model)
}

# New runs whose starts have the values of a fit's `chosen` draws.
posterior_runs <- function(fit, chosen, seeds, threads = default_threads(), ...) {
  fixed <- by_variable(fit$draws$parameters[chosen, , drop = FALSE])
  sizes <- variable_sizes(fit$model, "start")
  fixed <- fixed[which(vapply(fixed, nrow, 0) == sizes[names(fixed)])]
  runs <- run_model(fit$model, seeds, step_count(fit), fixed, threads = threads, ...)
  if (!anyNA(runs$failed)) {
    stop_labm("model", "Every run from the posterior failed. The first said: %s", runs$failed[1])
  }
  runs
}

only_variables <- function(runs, at, block, names) c(lapply(runs[block], `[`, names), runs["failed"])

# From run x element to an element x run matrix for each variable.
by_variable <- function(draws) {
  owner <- variable_of(colnames(draws) %||% character())
  lapply(split(seq_along(owner), factor(owner, unique(owner))), function(at) unname(t(draws[, at, drop = FALSE])))
}

# Run x element: some variables of new starts.
prior_draws <- function(model, seeds, names, threads = default_threads(), fixed = list()) {
  values <- if (is_translated(model)) {
    core <- core_program(as_program(with_fixed(model, fixed), outputs = variable_ids(model, "start")[names]), 0)
    run_batch(new_batch(core, seq_along(seeds), seeded_draws(seeds, 0, fixed), c(1L, 1L)), NULL, threads)
  } else if (identical(model[["interpreted"]], "all")) {
    model$sizes$start <- model$sizes$start[names]
    run_interpreted(start_as_far_as(model, names), seeds, 0, fixed, threads)$start
  } else {
    all <- plain_starts(model, seeds, names, fixed)
    owner <- rep(names, model$sizes$start[names])
    lapply(stats::setNames(nm = names), function(name) all[owner == name, , drop = FALSE])
  }
  name_draws(values, model, length(seeds))
}
