# From a trace to the table that programs read: a row for each observed number, and
# a column for the start and for each step.

data_table <- function(trace, model) {
  table <- observed_table(model)
  steps <- step_count(trace)
  data <- matrix(NA_real_, sum(table$size), steps + 1)
  for (i in seq_len(nrow(table))) {
    block <- if (table$in_step[i]) "steps" else "start"
    values <- observed_values(trace[[block]][[table$name[i]]], table[i, ], model$shapes[[block]], steps)
    data[table$before[i] + seq_len(table$size[i]), if (table$in_step[i]) -1 else 1] <- values
  }
  if (all(is.na(data))) {
    stop_argument("`trace` has no value of an observed variable, so nothing can be fitted.")
  }
  data
}

observed_values <- function(x, variable, shapes, steps) {
  name <- variable$name
  if (is.null(x)) {
    stop_argument(
      "`trace` has no `%s`, which the model observes.", name,
      remedy = sprintf(
        "Give it as agent_trace(%s).", sprintf(if (variable$in_step) "%s = ..." else "start = list(%s = ...)", name)
      )
    )
  }
  rows <- if (variable$in_step) steps else 1
  check_extents(x, variable, shapes[[name]]$dim, rows)
  check_numbers(replace(x + 0, is.nan(x), NA), name, -1e300, 1e300, allow_na = TRUE)
  labels <- shapes[[name]]$names
  if (is.matrix(x) && !is.null(labels) && setequal(colnames(x), labels)) {
    x <- x[, labels, drop = FALSE]
  }
  t(matrix(x, rows))
}

check_extents <- function(x, variable, extents, rows) {
  given <- if (variable$in_step) dim(x)[-1] else dim(x)
  if (length(x) != rows * variable$size || length(given) > 1 && length(extents) > 1 && !identical(given, extents)) {
    stop_argument(
      "`%s` in `trace` is %s, but the model makes %s of it%s.", variable$name, describe(x),
      paste(extents %||% variable$size, collapse = " x "), if (variable$in_step) " in each step" else "",
      remedy = "Give a row for each step, and a column for each element."
    )
  }
}

# Refuses data that a draw could never give.
check_support <- function(variant) {
  table <- observed_table(variant$model)
  for (check in variant$checks) {
    columns <- check$item$columns
    variable <- table[findInterval(max(columns) - 1, table$before), ]
    x <- rbind(NA, variant$data)[columns + 1, if (variable$in_step) -1 else 1, drop = FALSE]
    bad <- which(!is.na(x) & !is_supported(check, x), arr.ind = TRUE)
    if (nrow(bad) > 0) {
      element <- columns[bad[1, 1]] - variable$before
      stop_data(
        "`%s%s` is %s %s, which its %s draw cannot give.", variable$name,
        if (variable$size > 1) sprintf("[%d]", element) else "", format(x[bad[1, , drop = FALSE]]),
        if (variable$in_step) sprintf("at step %d", bad[1, 2]) else "at the start", gsub("_", " ", check$op),
        remedy = "Correct the value, make it NA, or observe it through another distribution."
      )
    }
  }
}

is_supported <- function(check, x) {
  if (check$op == "dirichlet") {
    row <- rep_len(seq_len(check$rows), nrow(x))
    totals <- rowsum(x, row)[row, , drop = FALSE]
    return(x > 0 & !is.na(totals) & abs(totals - 1) < 0.01)
  }
  supports <- families[[check$op]]$supports %||% function(...) TRUE
  do.call(supports, c(list(x), check$parameters)) & (family_kind(check$op) == "continuous" | x == round(x))
}
