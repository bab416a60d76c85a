# A model that runs as plain R: code that cannot be translated, or a function that runs a
# whole simulation. In place of a program it has the `sizes` of its variables, and `plain`,
# which says why.

# No array that R itself is asked to try may be larger.
most_plain_elements <- 1e8

# The most elements of a state that is text and has its labels in results. Each label costs as much as a numeric state.
most_labelled <- 1000

is_function_model <- function(model) !is.null(model$constants[[".simulator"]])

# `refusal` is the translation's.
as_plain_model <- function(model, refusal) {
  if (isTRUE(refusal$size > most_plain_elements)) {
    stop_labm("limit", "Cannot translate %s.", refusal$message, remedy = refusal$remedy)
  }
  check_memory(4 * (refusal$size %||% 0), "This model", "Use fewer agents.")
  model$plain <- if (is.null(refusal)) "the model is a function" else paste("labm cannot translate", refusal$message)
  trial <- try_plainly(model)
  model$shapes <- lapply(trial, lapply, plain_shape)
  model$sizes <- lapply(trial, lengths)
  model$changing <- attr(trial, "changing")
  model
}

# One value of each numeric variable that keeps its length in a short run. Chance can break a
# sound model, so it has several tries.
try_plainly <- function(model) {
  for (seed in 1:8) {
    found <- with_seed(seed, tryCatch(
      suppressWarnings(if (is_function_model(model)) try_function(model) else try_blocks(model)),
      labm_plain_error = identity
    ))
    if (!inherits(found, "error")) {
      return(found)
    }
  }
  stop_labm(
    "language", "The model fails in plain R, %s", found$message, remedy = "Mend that line, or give it what it lacks."
  )
}

run_lines <- function(model, block, scope, after = function(line) NULL) {
  lines <- block_lines(model[[block]])
  for (number in seq_along(lines)) {
    line <- list(block = block, number = number, helper = "", code = lines[[number]])
    blame(eval(lines[[number]], scope), paste("at", line_text(line)))
    after(lines[[number]])
  }
}

blame <- function(code, where) {
  tryCatch(code, error = function(e) {
    rlang::abort(sprintf("%s\nThe reason: %s", where, plain_message(e)), class = "labm_plain_error")
  })
}

# Runs can share an `outer` scope that none of them can change.
new_scope <- function(model, outer = NULL) {
  scope <- new.env(parent = outer %||% outer_scope(model))
  if (isTRUE(model[["clocked"]])) {
    makeActiveBinding("elapsed", function(value) elapsed_at(clock_gaps(model), scope$time %||% 1), scope)
  }
  if (is.null(outer) && length(helpers_variables(model)) > 0) share_variables(model, scope) else scope
}

# A model that the interpreter runs makes the same draws in R, so that a seed gives the same run in both.
outer_scope <- function(model) {
  outermost <- outermost_scope(model)
  if (isTRUE(model[["uses_library"]])) {
    own <- library_in_r(c("densities", "filter", "runs"), list(
      .log_gamma = lgamma, .reseed = set.seed, .own = function(x) parent.frame()[[as.character(substitute(x))]]
    ))
    outermost <- list2env(as.list(own, all.names = TRUE), parent = outermost)
  }
  if (is_interpreted(model)) {
    scope_with_draws(model, interpreter_draws(), outermost)
  } else {
    open_scope(with_own_boxes(model), outermost)
  }
}

# If the code indexes `elapsed`, the most rows that a variable of the start has. Otherwise NULL.
count_clocks <- function(model) {
  if (any(grepl("\\belapsed\\[", unlist(lapply(model[c("start", "step")], deparse))))) {
    scope <- new_scope(replace(model, "clocked", FALSE))
    with_seed(1, try(suppressWarnings(eval(model$start, scope)), silent = TRUE))
    max(1, vapply(as.list(scope), NROW, 0))
  }
}

is_interpreted <- function(model) !is.null(model[["interpreted"]])

# An open scope in which these `draws` take the place of R's functions of the same names.
scope_with_draws <- function(model, draws, outermost = outermost_scope(model)) {
  own <- mget(names(draws), asNamespace("stats"), inherits = TRUE)
  swap <- function(f) c(draws[vapply(own, identical, NA, f)], f)[[1]]
  qualified <- function(package, name) swap(getExportedValue(deparse1(substitute(package)), deparse1(substitute(name))))
  outermost <- list2env(c(draws[c("sample", "sample.int")], "::" = qualified), parent = outermost)
  open_scope(with_own_boxes(model), outermost, swap)
}

can_change_scope <- function(model) {
  code <- c(model[c("start", "step")], helper_code(model))
  length(boxes_of(model)) > 0 || any(c("<<-", "assign", "list2env", "parent.env") %in% unlist(lapply(code, all.names)))
}

values_in <- function(scope, names) flat_values(mget(as.character(names), scope, ifnotfound = list(NULL)))

# `others` are set by helpers.
numbers_in <- function(scope, code, others = NULL) {
  Filter(function(x) is_plain_numbers(x) && length(x) > 0, values_in(scope, union(code_names(code)$assigned, others)))
}

# The words that code assigns to a variable or a column, in lines such as `state[i] <- if (lucky) "well" else "dead"`.
assigned_words <- function(code, name, given = FALSE) {
  if (!is.call(code)) {
    return(if (given && is.character(code)) code)
  }
  if (call_name(code) %in% c("<-", "=", "<<-")) {
    given <- identical(set_names_in(call("<-", code[[2]], 0)), table_of(name)) &&
      (name == table_of(name) || column_of(name) %in% assigned_columns(call("<-", code[[2]], 0)))
    return(assigned_words(code[[3]], name, given))
  }
  given <- given && call_name(code) %in% c("{", "(", "if", "ifelse", "switch", "c", "rep", "sample", "replace")
  unlist(lapply(unname(code_parts(code)), assigned_words, name, given))
}

# For each state that is text and that changes, a value of each variable such as "state=ill". `history` has the states
# at the start and after each step.
label_values <- function(model, history) {
  code <- c(model$step, helper_code(model))
  do.call(c, lapply(names(Filter(is_text, history[[1]])), function(name) {
    values <- lapply(history, `[[`, name)
    given <- unlist(lapply(code, assigned_words, name))
    labels <- sort(unique(c(unlist(lapply(values, as.character)), given)), method = "radix")
    changes <- length(given) > 0 || length(unique(values)) > 1
    steady <- length(unique(lengths(values))) == 1 && length(values[[1]]) %in% seq_len(most_labelled)
    if (changes && steady && length(labels) <= most_states && !any(grepl("[$/[]", labels))) {
      stats::setNames(lapply(labels, `==`, values[[1]]), paste0(name, "=", labels))
    }
  }))
}

try_blocks <- function(model) {
  scope <- new_scope(model)
  run_lines(model, "start", scope)
  start <- numbers_in(scope, model$start)
  states <- intersect(set_names_in(model$start), c(set_names_in(model$step), helpers_variables(model)))
  rows <- function() vapply(mget(states, scope, ifnotfound = list(NULL)), NROW, 0)
  first <- rows()
  history <- list(values_in(scope, states))
  scope$time <- 1
  run_lines(model, "step", scope)
  history[[2]] <- values_in(scope, states)
  changing <- rows() != first
  steps <- numbers_in(scope, model$step, helpers_variables(model))
  # A series among the constants may be as short as one step.
  try(silent = TRUE, for (time in 2:5) {
    scope$time <- time
    eval(model$step, scope)
    now <- lengths(numbers_in(scope, model$step, helpers_variables(model)))
    steady <- names(steps) %in% c(model$observed, names(now)[now == lengths(steps)[names(now)]])
    steps <- steps[steady]
    changing <- changing | rows() != first
    history[[time + 1]] <- values_in(scope, states)
  })
  steps <- c(steps, label_values(model, history))
  structure(list(start = start, steps = steps), changing = if (any(changing)) states[changing])
}

try_function <- function(model) {
  scope <- new_scope(model)
  run_lines(model, "start", scope)
  columns <- blame(call_simulator(scope, usual_steps), "in the function")
  first <- lapply(columns, function(x) if (is.null(dim(x))) unname(x[1]) else drop(take_steps(x, 1)))
  list(start = numbers_in(scope, model$start), steps = first)
}

# The function's numeric columns and matrices, each with a row for each step.
call_simulator <- function(scope, steps) {
  simulator <- get(".simulator", scope)
  given <- c(as.list(scope), as.list(parent.env(scope)), steps = steps)
  result <- do.call(simulator, given[intersect(names(formals(args(simulator))), names(given))], quote = TRUE)
  result <- if (is.matrix(result)) as.data.frame(result) else result
  columns <- if (is.list(result)) Filter(function(x) is_plain_numbers(x) && length(x) > 0, as.list(result))
  if (length(columns) == 0 || !all(nzchar(rlang::names2(columns)))) {
    rlang::abort(sprintf("It gives %s, and not a data frame or a named list of numbers.", describe(result)))
  }
  rows <- vapply(columns, NROW, 0)
  columns[rows == max(rows)]
}

simulator_arguments <- function(model) {
  if (is_function_model(model)) setdiff(names(formals(args(get(".simulator", new_scope(model))))), c("steps", "..."))
}

# Code can also name a variable in quotes, as in `environment()[["x"]]`.
names_and_words <- function(code) {
  if (is.call(code)) {
    unlist(lapply(unname(code_parts(code)), names_and_words))
  } else if (is.name(code) || is.character(code)) {
    as.character(code)
  }
}

# The step without the lines that keep logs, as `history <- rbind(history, row)` does. A log is a variable with no fixed
# size that is not observed, and that only such lines name.
without_logs <- function(model) {
  lines <- block_lines(model$step)
  set <- lapply(lines, set_names_in)
  recorded <- unlabelled(c(names(model$sizes$steps), model$observed))
  named <- c(table_of(recorded), unlist(lapply(helper_code(model), names_and_words)))
  read <- lapply(lines, names_and_words)
  kept <- lengths(set) == 0 | can_change_scope(model)
  repeat {
    needed <- vapply(set, function(names) any(names %in% c(named, unlist(read[kept]))), NA)
    if (!any(needed & !kept)) break
    kept <- kept | needed
  }
  if (all(kept)) model$step else as.call(c(as.name("{"), lines[kept]))
}
