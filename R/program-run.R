# Calls to the C evaluator, and what to say when a run fails.

# A program with what it needs in order to run.
core_program <- function(program, steps, data = NULL, origin = 0) {
  list(program = program, steps = steps, data = data, origin = origin)
}

program_size <- function(program, purpose = "running") {
  purpose <- match(purpose, c("running", "reversing", "revising")) - 1
  as.list(.Call(c_program_size, c(core_program(program, 0), purpose = purpose)))
}

# Roughly the nanoseconds of one run forward.
program_cost <- function(core) {
  program <- core$program
  dear <- c(exp = 3, log = 3, plogis = 5, tanh = 6, lgamma = 15, power = 25, pnorm = 25, qnorm = 120, softplus = 30)
  dear[c("order", "sorting", "rank", "expm")] <- c(40, 40, 40, 15)
  dear[c("binomial_mass", "count_mass", "choice_mass")] <- c(5, 40, 12)
  each <- ifelse(program$op %in% names(families), 40, ifelse(program$op %in% names(dear), dear[program$op], 0.7))
  work <- ifelse(program$op %in% c("put", "add_at"), program$size[program$arguments[, 2] + 1], program$size)
  work <- each * replace(work, program$op == "product", product_work(program)) + 3
  sum((work * ifelse(seq_along(work) > program$first_step, core$steps, 1))[!program$op %in% c("constant", "state")])
}

# `draws` has the inputs as `points`, and perhaps `seeds` or `held` values. `chosen` has each replicate's column.
new_batch <- function(core, chosen, draws = NULL, key = draw_key()) {
  points <- draws$points %||% matrix(0, 0, 1)
  c(core, list(
    inputs = points, seeds = draws$seeds, held = draws$held, draws = ncol(points), draw = as.integer(chosen - 1),
    key = key
  ))
}

fault_remedy <- "Keep values in range with pmax(), pmin() or ifelse(), and give a series a value for every step."

# What a run gave, unless it met an impossible value.
run_result <- function(result, arguments, model) {
  if (result$fault[1] > 0) {
    stop_labm("model", "%s", fault_text(model, arguments, result$fault), remedy = fault_remedy)
  }
  result[[1]]
}

output_cells <- function(core, only_last = FALSE) {
  program <- core$program
  sum(program$size[program$outputs + 1] * ifelse(program$outputs >= program$first_step & !only_last, core$steps, 1))
}

# A matrix for each output, with a column for each replicate. With no `model` to blame, a fault only leaves NaN,
# and the attribute `faults` has each replicate's node and step.
run_batch <- function(batch, model, threads, only_last = FALSE) {
  check_memory(
    2 * output_cells(batch, only_last) * length(batch$draw) +
      run_workspace(batch$program, length(batch$draw), threads),
    "This run", "Use fewer draws, runs or agents."
  )
  result <- .Call(c_program_run, with_runner(c(batch, only_last = only_last), threads, "Running the model"))
  values <- if (is.null(model)) result$values else run_result(result, batch, model)
  structure(values, names = names(batch$program$outputs), faults = if (is.null(model)) result$failed)
}

# The `mean`, `lower` and `upper` of each output, as step x element matrices.
# Without steps, they are the start's.
summarise_batch <- function(batch, model, level, threads, label = "Following the draws") {
  program <- batch$program
  wanted <- (program$outputs >= program$first_step) == (batch$steps > 0)
  sizes <- program$size[program$outputs[wanted] + 1]
  size <- program_size(program)
  check_memory(
    length(batch$draw) * (size$carried + sum(sizes) + 12) + 9 * sum(sizes) * batch$steps +
      threads * size$workspace * size$lanes,
    "This ensemble", "Lower `nsim`, or `paths` in labm_control()."
  )
  result <- .Call(c_program_ensemble, with_runner(c(batch, tail = (1 - level) / 2), threads, label))
  summary <- run_result(result, batch, model)
  columns <- stats::setNames(
    Map(function(end, size) end - size + seq_len(size), cumsum(sizes), sizes), names(which(wanted))
  )
  parts <- lapply(summary[c("mean", "lower", "upper")], function(cells) {
    lapply(columns, function(at) cells[, at, drop = FALSE])
  })
  c(parts, summary["elpd"])
}

fault_text <- function(model, core, fault) {
  op <- core$program$op[fault[1]]
  id <- core$program$line[fault[1]]
  line <- if (id > 0) model$lines[[id]]
  reason <- if (op %in% c("take", "put", "add_at", "position")) {
    "an index is out of range"
  } else if (op %in% c(names(families), "within")) {
    "a parameter is out of range, such as a negative rate or spread, a chance above 1, or a size that is not whole"
  } else {
    "a result is not a finite number, as after 0 / 0, an overflow or the log of a negative number"
  }
  sprintf(
    "%s becomes impossible %s: %s.%s",
    if (isTRUE(nzchar(line$variable))) sprintf("`%s`", line$variable) else "A value",
    if (fault[2] == 0 || identical(line$block, "start")) "at the start" else sprintf("at step %d", core$origin +
      fault[2]),
    reason,
    if (is.null(line)) "" else paste("\nSee", line_text(line))
  )
}

# A step x element matrix, or with `steps = NULL` one value, in the variable's own shape.
shape_variable <- function(values, shape, steps = NULL) {
  if (is.null(steps)) {
    return(reshape_as(values, shape))
  }
  if (length(values) == steps && is.null(shape$dim)) {
    return(as.vector(values))
  }
  labels <- shape$dimnames %||% if (!is.null(shape$names)) list(shape$names)
  array(values, c(steps, shape$dim %||% (length(values) / steps)), if (!is.null(labels)) c(list(NULL), labels))
}

shape_block <- function(values, model, block, steps = NULL) {
  Map(shape_variable, values, model$shapes[[block]][names(values)], MoreArgs = list(steps = steps))
}

# The values of those variables of the start that are constants.
fixed_variables <- function(model) {
  ids <- variable_ids(model, "start")
  lapply(ids[model$program$op[ids] == "constant"], constant_numbers, program = model$program)
}

# The doubles that the threads work in, whatever they keep.
run_workspace <- function(program, replicates, threads) {
  size <- program_size(program)
  min(threads, ceiling(replicates / size$lanes)) * size$workspace * size$lanes
}
