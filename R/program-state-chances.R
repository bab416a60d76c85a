# Each agent's chance of each state.

# For each variable of the step that has a few whole values, an array of step x element x value.
# `means` are the fit's own, which are all that a variable of 0 or 1 needs.
state_chances <- function(fit, conditioned, means, threads) {
  program <- fit$model$program
  if (any(is_relaxed(conditioned$sites))) {
    return(list())
  }
  ids <- variable_ids(fit$model, "steps")
  ids <- ids[!grepl("#", names(ids)) & !paste0(names(ids), "#one") %in% names(ids)]
  ids <- ids[(whole_nodes(program) & downstream(
    program, is_discrete_op(program$op)
  ))[ids] | is_text_variable(fit$model, names(ids))]
  binary <- binary_nodes(program)[ids] & !is_text_variable(fit$model, names(ids))
  counted <- count_values(fit, conditioned, ids[!binary], threads)
  chances <- c(lapply(means[names(ids)[binary]], function(x) cbind(`0` = 1 - c(x), `1` = c(x))), counted)
  Map(shape_chances, Map(by_label, chances, list(fit$model), names(chances)), means[names(chances)])
}

shape_chances <- function(table, like) {
  extents <- dim(like) %||% length(like)
  array(table, c(extents, ncol(table)), c(dimnames(like) %||% vector("list", length(extents)), list(colnames(table))))
}

# Cell x value for each variable, from a few draws at a time.
count_values <- function(fit, conditioned, ids, threads) {
  chosen <- spread_draws(fit, min(fit$control$paths, ncol(fit$draws$points)))
  tables <- list()
  first <- 0
  while (first < length(chosen) && length(ids) > 0) {
    core <- as_core(conditioned, outputs = ids)
    # The first few draws rule out most quantities.
    at <- seq(first + 1, min(length(chosen), first + max(1, min(5e6 %/% output_cells(core), 10 + 100 * first))))
    batch <- fit_batch(fit, core, chosen[at])
    batch$key[2] <- as.integer(first)
    values <- run_batch(batch, NULL, threads)
    tables[names(ids)] <- Map(add_values, tables[names(ids)], values)
    ids <- ids[lengths(tables[names(ids)]) > 0]
    first <- max(at)
  }
  lapply(tables[names(ids)], function(table) table[, order(as.numeric(colnames(table))), drop = FALSE] / length(chosen))
}

add_values <- function(table, values) {
  labels <- union(colnames(table), as.character(unique(c(values))))
  if (length(labels) <= most_states && !anyNA(values)) {
    counts <- vapply(as.numeric(labels), function(value) rowSums(values == value), numeric(nrow(values)))
    counts <- matrix(counts, nrow(values), dimnames = list(NULL, labels))
    counts[, colnames(table)] <- counts[, colnames(table)] + (table %||% 0)
    counts
  }
}
