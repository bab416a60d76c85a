# Why a model gives its data no likelihood.

# Says why the data have no likelihood: a run's own fault, or the first impossible value.
stop_unexplained <- function(conditioned, points, threads) {
  core <- as_core(conditioned, outputs = conditioned$terms, checked = checked_ids(conditioned$model))
  terms <- run_batch(new_batch(core, seq_len(ncol(points)), list(points = points)), conditioned$model, threads)
  stop_at_term(conditioned, core, terms)
}

# `terms` has a matrix for each of the core's outputs, with a column for each point that was tried.
stop_at_term <- function(conditioned, core, terms) {
  stepping <- core$program$outputs >= core$program$first_step
  found <- stack_rows(lapply(which(nzchar(names(terms))), function(i) {
    cells <- which(rowSums(is.finite(terms[[i]])) == 0) - 1
    rows <- if (stepping[i]) core$steps else 1
    term <- rep(i, length(cells))
    list(
      term = term, size = 0 * term + nrow(terms[[i]]) / rows, step = (cells %% rows + 1) * stepping[i],
      element = cells %/% rows + 1
    )
  }))
  first <- found[order(found$step)[1], ]
  stop_labm(
    "model", "The model cannot explain the data%s.",
    if (NROW(found) == 0) {
      ""
    } else {
      sprintf(": %s is impossible", impossible_cell(conditioned, names(terms)[first$term], first))
    },
    remedy = "Check that value and those around it. If they are right, the model or its priors rule out what happened."
  )
}

# Refuses data that a draw could never give.
check_support <- function(conditioned) {
  table <- observed_table(conditioned$model)
  for (check in conditioned$checks) {
    columns <- check$item$columns
    variable <- table[findInterval(max(columns) - 1, table$before), ]
    x <- rbind(NA, conditioned$data)[columns + 1, if (variable$in_step) -1 else 1, drop = FALSE]
    bad <- which(!is.na(x) & !is_supported(check, x), arr.ind = TRUE)
    if (nrow(bad) > 0) {
      element <- columns[bad[1, 1]] - variable$before
      stop_data(
        "`%s%s` is %s %s, which its %s draw cannot give.", variable$name,
        if (variable$size > 1) sprintf("[%s]", agent_text_of(conditioned, variable$name, element)) else "",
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

agent_text_of <- function(conditioned, name, element) {
  labels <- conditioned$agents[[name]]
  if (is_numbered(labels)) element else quote_text(labels[element])
}

# Such as: `test` of agent "Ann" at step 3. A term that is only a part of its variable names no agent.
impossible_cell <- function(conditioned, name, cell) {
  program <- conditioned$model$program
  size <- program$size[c(program$steps, program$start)[name] + 1]
  paste0(
    "`", name, "`",
    if (isTRUE(size > 1 && size == cell$size)) paste(" of agent", agent_text_of(conditioned, name, cell$element)),
    if (cell$step > 0) sprintf(" at step %d", cell$step) else " at the start"
  )
}
