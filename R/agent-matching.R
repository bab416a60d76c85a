# Which of a model's agents each of the data's is.

in_model_order <- function(trace, model) {
  table <- observed_table(model)
  for (i in seq_len(nrow(table))) {
    block <- if (table$in_step[i]) "steps" else "start"
    trace[[block]][[table$name[i]]] <- by_agent(trace[[block]][[table$name[i]]], table[i, ], model)
  }
  trace
}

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
