# From a trace to the table that programs read: a row for each observed number, and
# a column for the start and for each step.

data_table <- function(trace, model) {
  table <- observed_table(model)
  steps <- step_count(trace)
  data <- matrix(NA_real_, sum(table$size), steps + 1)
  agents <- list()
  for (i in seq_len(nrow(table))) {
    block <- if (table$in_step[i]) "steps" else "start"
    given <- trace[[block]][[table$name[i]]]
    agents[[table$name[i]]] <- agent_labels(given, table$in_step[i])
    values <- observed_values(given, table[i, ], model$shapes[[block]], steps)
    data[table$before[i] + seq_len(table$size[i]), if (table$in_step[i]) -1 else 1] <- values
  }
  if (all(is.na(data))) {
    stop_argument("`trace` has no value of an observed variable, so nothing can be fitted.")
  }
  structure(data, agents = agents)
}

# What the steps observe may have data at the start too. The start then observes a copy of it, under another name.
with_start_data <- function(trace, model) {
  both <- Reduce(intersect, list(model$observed, names(variable_sizes(model, "start")), names(model$shapes$steps)))
  for (name in both) {
    copy <- paste0(name, "_at_start")
    given <- trace$start[[name]]
    if (!copy %in% model$observed && !all(is.na(given))) {
      model <- observing_start(model, name, copy, is.null(trace$model))
    }
    if (copy %in% model$observed) {
      trace$start[[copy]] <- given %||% rep(NA_real_, variable_sizes(model, "start")[[name]])
    }
  }
  list(trace = trace, model = model)
}

observing_start <- function(model, name, copy, tells) {
  if (is_translated(model) && is.null(model$unobservable) && !name %in% names(fixed_variables(model))) {
    wider <- update(
      model,
      start = as.call(c(as.list(model$start), call("<-", as.name(copy), as.name(name)))),
      observed = c(model$observed, copy)
    )
    if (is.null(wider$unobservable) && setequal(wider$matched, model$matched)) {
      return(wider)
    }
  }
  if (tells) {
    inform_labm("The start's `%s` in `trace` is not used, since the model's start gives it no density.", name)
  }
  model
}

in_model_order <- function(trace, model) {
  table <- observed_table(model)
  for (i in seq_len(nrow(table))) {
    block <- if (table$in_step[i]) "steps" else "start"
    trace[[block]][[table$name[i]]] <- by_agent(trace[[block]][[table$name[i]]], table[i, ], model)
  }
  trace
}

agent_labels <- function(x, in_step) if (!in_step) names(x) else if (is.matrix(x)) colnames(x)

# Labelled data in the model's order, with NA for the agents that were never seen.
by_agent <- function(x, variable, model) {
  labels <- agent_labels(x, variable$in_step)
  wanted <- if (!is.null(labels)) model_agents(model, variable, labels)
  if (is.null(wanted)) {
    return(x)
  }
  unknown <- c(setdiff(labels, wanted), labels[duplicated(labels)])
  if (length(unknown) > 0) {
    stop_data(
      "`%s` in `trace` has an agent %s, which the model lacks or the trace has twice.", variable$name,
      quote_text(unknown[1]),
      remedy = sprintf("The model's are %s. Use those names, or none to match by position.", list_text(wanted))
    )
  }
  at <- match(wanted, labels)
  if (variable$in_step) `colnames<-`(x[, at, drop = FALSE], wanted) else stats::setNames(x[at], wanted)
}

# The names that the model has for a variable's elements, or NULL to go by position. A draw has
# none of its own, so any variable or constant of its length may lend them.
model_agents <- function(model, variable, labels) {
  names_of <- function(shape) Filter(function(x) length(x) == variable$size, c(list(shape$names), shape$dimnames))
  own <- names_of(model$shapes[[if (variable$in_step) "steps" else "start"]][[variable$name]])
  constants <- lapply(named_values(model), function(x) {
    list(names = if (is.atomic(x)) names(x), dimnames = if (!is.data.frame(x) || .row_names_info(x) > 0) dimnames(x)[1])
  })
  lent <- unlist(lapply(c(do.call(c, model$shapes), constants), names_of), recursive = FALSE)
  shared <- vapply(lent, function(x) sum(labels %in% x), 0)
  numbers <- as.character(seq_len(variable$size))
  if (length(own) > 0 && (any(labels %in% own[[1]]) || !all(grepl("^[VX]?[0-9]+$", labels)))) {
    own[[1]]
  } else if (any(shared > 0)) {
    lent[[which.max(shared)]]
  } else if (all(labels %in% numbers)) {
    numbers
  }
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
  # Fits that earlier releases stored kept their data as they were given.
  if (is.matrix(x) && !is.null(shapes[[name]]$names) && setequal(colnames(x), shapes[[name]]$names)) {
    x <- x[, shapes[[name]]$names, drop = FALSE]
  }
  check_numbers(replace(x + 0, is.nan(x), NA), name, -1e300, 1e300, allow_na = TRUE)
  t(matrix(x, rows))
}

check_extents <- function(x, variable, extents, rows) {
  given <- if (variable$in_step) dim(x)[-1] else dim(x)
  if (length(x) != rows * variable$size || length(given) > 1 && length(extents) > 1 && !identical(given, extents)) {
    stop_argument(
      "`%s` in `trace` is %s, but the model makes %s of it%s.", variable$name, describe(x),
      paste(extents %||% variable$size, collapse = " x "), if (variable$in_step) " in each step" else "",
      remedy = "Give a row for each step, and a column for each element. Named agents need names in the model too."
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
        if (variable$size > 1) sprintf("[%s]", agent_text_of(variant, variable$name, element)) else "",
        format(x[bad[1, , drop = FALSE]]),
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

agent_text_of <- function(variant, name, element) {
  labels <- variant$agents[[name]]
  if (is_numbered(labels)) element else quote_text(labels[element])
}

# Such as: `test` of agent "Ann" at step 3. A term that is only a part of its variable names no agent.
impossible_cell <- function(variant, name, cell) {
  program <- variant$model$program
  size <- program$size[c(program$steps, program$start)[name] + 1]
  paste0(
    "`", name, "`",
    if (isTRUE(size > 1 && size == cell$size)) paste(" of agent", agent_text_of(variant, name, cell$element)),
    if (cell$step > 0) sprintf(" at step %d", cell$step) else " at the start"
  )
}
