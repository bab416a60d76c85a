# Code for agents who come and go, rewritten as code for their counts. A population is a data frame or a vector that
# loses agents by `[` and gains them by rbind() or c(). Here are the lines that change one.

# A block's lines, with one such as `x <- c(x[alive] + 1, young)` as three that each do one thing to `x`.
simple_lines <- function(block) {
  unlist(recursive = FALSE, lapply(block_lines(block), function(line) {
    parts <- if (is_assignment(line) && is.name(line[[2]])) from_inside_out(line)
    if (length(parts) > 1 && is_applied_to_itself(parts[[1]], "[")) parts else list(line)
  }))
}

from_inside_out <- function(line) {
  code <- line[[3]]
  at <- if (is.call(code)) which(vapply(as.list(code), function(part) deparse1(line[[2]]) %in% all.names(part), NA))
  nested <- length(at) == 1 && "[" %in% all.names(code[[at]])
  if (!nested || !call_name(code) %in% c(if (at == 2) c("c", "rbind"), element_functions)) {
    return(list(line))
  }
  c(from_inside_out(call("<-", line[[2]], code[[at]])), call("<-", line[[2]], replace(code, at, list(line[[2]]))))
}

# Whether a line is `x <- f(x, ...)`, for one of these `functions`.
is_applied_to_itself <- function(line, functions) {
  is_assignment(line) && call_name(line[[3]]) %in% functions && identical(line[[3]][2][[1]], line[[2]])
}

# The one line of `if (count > 0) line`, with that count as an attribute.
guarded_line <- function(line) {
  if (call_name(line) == "if" && length(line) == 3 && call_name(line[[2]]) == ">" && identical(line[[2]][[3]], 0)) {
    lines <- if (!any(all.names(line[[2]]) %in% names(draw_functions()))) block_lines(line[[3]])
    if (length(lines) == 1) structure(lines[[1]], guard = line[[2]][[2]])
  }
}

# The population as a block leaves it, with the `lines` that count it. See language-population-cells.R for its fields.
rewrite_block <- function(model, block, name, cells, constants) {
  lines <- simple_lines(model[[block]])
  added <- unlist(lapply(c(lines, lapply(lines, guarded_line)), function(line) {
    if (is_growth(line, name)) as.character(Filter(is.name, as.list(line[[3]])[-(1:2)]))
  }))
  flock <- list2env(list(
    name = name, block = block, cells = cells, constants = constants, lines = list(), spares = 0, own = list(),
    columns = names(cells[1][[1]]$values), masks = list(), sizes = list(), newcomers = list()
  ))
  for (line in lines) {
    flock$line <- line
    inner <- guarded_line(line)
    if (is_growth(inner, name)) {
      add_agents(flock, inner[[3]], attr(inner, "guard"))
    } else if (is_assignment(line) && deparse1(line[[2]]) %in% added) {
      flock$newcomers[[deparse1(line[[2]])]] <- new_agents(flock, line[[3]])
    } else {
      rewrite_line(flock, line)
    }
    # The code for a number of newcomers no longer gives it once a variable there is set again.
    stale <- vapply(flock$newcomers, function(new) any(all.vars(new$size) %in% set_names_in(line)), NA)
    flock$newcomers[stale] <- lapply(flock$newcomers[stale], `[`, "cells")
  }
  flock
}

is_growth <- function(line, name) is_applied_to_itself(line, c("rbind", "c")) && identical(line[[2]], as.name(name))

rewrite_line <- function(flock, line) {
  set <- set_names_in(line)
  if (is_assignment(line) && flock$name %in% set) {
    return(change_population(flock, line))
  }
  named <- is_assignment(line) && is.name(line[[2]])
  field <- if (named) if (is_agent_mask(flock, line[[3]])) "masks" else if (is_per_agent(flock, line[[3]])) "own"
  template <- if (!is.null(field)) (if (field == "own") for_each_agent else mask_of)(flock, line[[3]])
  counts <- named && is_population_size(flock, line[[3]])
  if (is.null(field)) write_single_line(flock, line, named)
  flock$own[set] <- flock$masks[set] <- NULL
  flock$sizes <- c(Filter(function(size) !any(all.vars(size) %in% set), flock$sizes), if (counts) line[[2]])
  if (!is.null(field)) flock[[field]][[set[1]]] <- kept_for_each(flock, template)
}

write_single_line <- function(flock, line, named) {
  line <- if (named) call("<-", line[[2]], single_value(flock, line[[3]])) else single_value(flock, line)
  flock$lines <- c(flock$lines, list(line))
}

change_population <- function(flock, line) {
  target <- line[[2]]
  value <- line[[3]]
  whole <- identical(target, as.name(flock$name))
  if (whole && is.null(flock$columns)) {
    flock$cells <- new_agents(flock, value)$cells
    flock$columns <- names(flock$cells[[1]]$values)
  } else if (is_growth(line, flock$name)) {
    add_agents(flock, value)
  } else if (whole && !is.null(selection_of(flock, value)) && identical(value[[2]], target)) {
    kept <- unlist(constant_for_each(flock, mask_of(flock, value[[3]])))
    resize_population(flock, flock$cells[kept])
  } else {
    set_agents_column(flock, target, value)
  }
}

# `x$column <- value` or `x$column[mask] <- value`, or the same for a vector.
set_agents_column <- function(flock, target, value) {
  masked <- call_name(target) == "[" && length(target) == 3
  column <- column_read(flock, if (masked) target[[2]] else target)
  if (is.null(column) || masked && is_per_agent(flock, value)) refuse_population(flock)
  new <- for_each_agent(flock, value)
  if (masked) new <- call("ifelse", mask_of(flock, target[[3]]), new, cell_key(column))
  values <- constant_for_each(flock, new)
  flock$cells <- Map(function(cell, x) {
    cell$values[[column]] <- x
    cell
  }, flock$cells, values)
}

# Values for each agent have the old length, so they are forgotten. Cells with the same values become one.
resize_population <- function(flock, cells) {
  values <- lapply(cells, `[[`, "values")
  keys <- vapply(values, deparse1, "")
  flock$cells <- lapply(
    which(!duplicated(keys)), function(k) new_cell(values[[k]], total_count(cells[keys == keys[k]]))
  )
  flock$gone <- c(flock$gone, names(flock$own), names(flock$masks))
  list2env(list(own = list(), masks = list(), sizes = list()), flock)
}

# With a `guard`, the line runs only if that count is positive, which changes nothing if it counts the newcomers.
add_agents <- function(flock, code, guard = NULL) {
  cells <- flock$cells
  for (part in as.list(code)[-(1:2)]) {
    new <- (if (is.name(part)) flock$newcomers[[as.character(part)]]) %||% new_agents(flock, part)
    columns <- flock$columns
    if (!is.null(guard) && !identical(guard, new$size) || !setequal(columns, names(new$cells[[1]]$values))) {
      refuse_population(flock)
    }
    cells <- c(cells, lapply(new$cells, function(cell) new_cell(cell$values[columns], cell$count)))
  }
  resize_population(flock, cells)
}

# The `cells` of a new table or vector of agents, and the code for their number as `size`.
new_agents <- function(flock, code) {
  is_table <- call_name(code) == "data.frame"
  for (rows in constant_value(code, flock$constants)) {
    if (is.array(rows)) refuse_population(flock, "a matrix of agents is not counted")
    rows <- if (is.data.frame(rows)) rows else stats::setNames(data.frame(unname(rows)), flock$name)
    if (nrow(rows) > 0 && all(vapply(rows, is_class_value, NA))) {
      class <- distinct_rows(rows, nrow(rows))
      return(list(cells = lapply(seq_len(max(class)), function(k) {
        new_cell(as.list(rows[match(k, class), , drop = FALSE]), c("1" = sum(class == k)))
      })))
    }
  }
  columns <- if (is_table) as.list(code)[-1] else stats::setNames(list(code), flock$name)
  size <- Find(Negate(is.null), lapply(columns, length_asked))
  if (is.null(size) || !all(nzchar(rlang::names2(columns)))) refuse_population(flock)
  count <- stats::setNames(1, as.character(agent_number(flock, size)))
  before <- mget(c("cells", "own", "masks", "sizes"), flock)
  on.exit(list2env(before, flock))
  list2env(list(cells = list(new_cell(list(), count)), own = list(), masks = list(), sizes = list(size)), flock)
  flock$building <- TRUE
  codes <- lapply(columns, function(column) kept_for_each(flock, for_each_agent(flock, column)))
  flock$building <- NULL
  values <- lapply(codes, constant_for_each, flock = flock)
  cells <- lapply(seq_along(flock$cells), function(k) new_cell(lapply(values, `[[`, k), flock$cells[[k]]$count))
  list(size = size, cells = cells)
}
