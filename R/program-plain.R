# Runs of a model that is plain R.

# Runs the start. `fixed` values take the place of what the lines that set them give.
start_plainly <- function(model, code, fixed = list()) {
  scope <- new_scope(model)
  if (length(fixed) == 0) {
    eval(code$start, scope)
  } else {
    run_lines(model, "start", scope, function(line) {
      for (name in intersect(code_names(line)$assigned, names(fixed))) {
        if (length(scope[[name]]) == length(fixed[[name]])) scope[[name]][] <- fixed[[name]]
      }
    })
  }
  scope
}

# A variable's numbers, or NA if it has not got `size` of them. Its length may be a matter of chance.
sized <- function(value, size) {
  if (is_plain_numbers(value) && length(value) == size) as.double(value) else structure(rep(NA_real_, size), odd = TRUE)
}

# For each variable of `sizes`, a step x element matrix.
step_plainly <- function(model, code, scope, times, sizes) {
  if (is_function_model(model)) {
    columns <- call_simulator(scope, max(times))
    if (NROW(columns[[1]]) < max(times)) {
      rlang::abort(sprintf("The function gives %d steps, and %d are needed.", NROW(columns[[1]]), max(times)))
    }
    return(Map(function(name, size) {
      sized(if (!is.null(columns[[name]])) take_steps(columns[[name]], times), size * length(times))
    }, names(sizes), sizes))
  }
  rows <- vector("list", length(times))
  for (i in seq_along(times)) {
    scope$time <- times[i]
    eval(code$step, scope)
    rows[[i]] <- mget(as.character(names(sizes)), scope, ifnotfound = list(NULL))
  }
  Map(function(k, size) {
    values <- lapply(rows, `[[`, k)
    numbers <- if (all(lengths(values) == size)) unlist(values, use.names = FALSE)
    sized(if (is_plain_numbers(numbers)) t(matrix(numbers, size)), size * length(times))
  }, stats::setNames(seq_along(sizes), names(sizes)), sizes)
}

compiled_blocks <- function(model) {
  scope <- new_scope(model)
  lapply(model[c("start", "step")], compiler::compile, env = scope, options = list(suppressAll = TRUE))
}

continue_plainly <- function(ahead) {
  if (is_translated(ahead$fitted)) {
    stop_argument("A scenario's `model` must be translated, as the fit's is, since its past was run in C.")
  }
  ahead$model$sizes <- lapply(c(start = "start", steps = "steps"), variable_sizes, model = ahead$model)
  batches <- unname(split(seq_along(ahead$past), (match(ahead$past, unique(ahead$past)) - 1) %/% 10))
  join_runs(with_seed(1, map_jobs(batches, continue_chunk, ahead, label = "Forecasting")))
}

continue_chunk <- function(at, ahead) {
  code <- lapply(ahead[c("fitted", "model")], compiled_blocks)
  times <- ahead$origin + seq_len(ahead$horizon)
  past <- NULL
  plain_runs(ahead$model, ahead$past[at], ahead$horizon, function(i, keep) {
    if (is_function_model(ahead$model)) {
      scope <- start_plainly(ahead$fitted, code$fitted)
    } else {
      if (!identical(past$seed, ahead$past[at[i]])) {
        past <<- c(plain_past(ahead$fitted, code$fitted, ahead$origin), seed = ahead$past[at[i]])
      }
      set.seed(ahead$seeds[at[i]])
      scope <- resume_plainly(ahead$model, past)
    }
    keep("steps", step_plainly(ahead$model, code$model, scope, times, ahead$model$sizes$steps))
  })
}

# Runs the start line by line, and calls `f(names)` after each line that draws.
on_drawing_lines <- function(model, scope, f) {
  state <- globalenv()$.Random.seed
  run_lines(model, "start", scope, function(line) {
    if (!identical(state, globalenv()$.Random.seed)) f(code_names(line)$assigned)
    state <<- globalenv()$.Random.seed
  })
}

# What a run hands on: what its start has `drawn`, and what its steps have `changed`.
plain_past <- function(model, code, steps) {
  scope <- new_scope(model)
  drawn <- list()
  on_drawing_lines(model, scope, function(names) drawn[names] <<- mget(names, scope, ifnotfound = list(NULL)))
  first <- as.list(scope, all.names = TRUE)
  step_plainly(model, code, scope, seq_len(steps), integer())
  last <- Filter(Negate(is.function), as.list(scope, all.names = TRUE))
  moved <- vapply(
    names(last), function(name) is.environment(last[[name]]) || !identical(last[[name]], first[[name]]), NA
  )
  list(drawn = drawn, changed = last[moved | names(last) %in% code_names(model$step)$assigned])
}

# The start runs again, perhaps changed, so that what it derives follows from the past's draws.
resume_plainly <- function(model, past) {
  scope <- new_scope(model)
  on_drawing_lines(model, scope, function(names) list2env(past$drawn[intersect(names, names(past$drawn))], scope))
  boxes <- vapply(past$changed, is.environment, NA)
  past$changed[boxes] <- unserialize(serialize(past$changed[boxes], NULL))
  list2env(past$changed, scope)
}

# The variables that a line of the start draws.
drawn_names <- function(model) {
  names <- character()
  with_seed(1, on_drawing_lines(model, new_scope(model), function(own) names <<- union(names, own)))
  intersect(names, names(variable_sizes(model, "start")))
}
