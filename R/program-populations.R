# A model whose agents come and go, as a program of their counts. Agents with the same values form a class.

# The translation of the counts. NULL if the model has no population, and otherwise the line that stands in the way.
counted_translation <- function(model) {
  lines <- c(simple_lines(model$step), lapply(block_lines(model$step), guarded_line))
  lines <- Filter(function(line) is_applied_to_itself(line, c("[", "rbind", "c")), lines)
  names <- vapply(lines, function(line) deparse1(line[[2]]), "")
  names <- intersect(names, set_names_in(model$start))
  if (length(names) == 0 || length(outer_targets(model)) > 0 || any(table_of(model$observed) %in% names)) {
    return(NULL)
  }
  found <- tryCatch(
    without_spares(checked_translation(Reduce(count_population, names, model))),
    labm_uncounted = function(e) e$message, labm_untranslated = function(e) e$message, simpleError = function(e) NULL
  )
  # A vector that only grows or only shrinks is more often a record than a population.
  kinds <- vapply(lines, function(line) call_name(line[[3]]) == "[", NA)
  if (is.list(found) || any(kinds) && !all(kinds)) found
}

# The rewriting's own variables begin with a dot. Their last word may say that they must be "one" value, or "whole".
without_spares <- function(found) {
  for (block in c("start", "steps")) {
    ids <- found$program[[block]]
    marked <- function(word) ids[startsWith(names(ids), ".") & endsWith(names(ids), word)] + 1
    if (any(found$program$size[marked(" one")] != 1)) {
      return("a line that recycles a vector over the agents")
    }
    if (!all(whole_nodes(found$program)[marked(" whole")])) {
      return("a number of agents that may not be whole")
    }
    found$program[[block]] <- ids[!startsWith(names(ids), ".")]
    found$shapes[[block]] <- found$shapes[[block]][!startsWith(names(found$shapes[[block]]), ".")]
  }
  found
}

count_population <- function(model, name) {
  constants <- constant_scope(model)
  rewrite <- function(block, cells) rewrite_block(model, block, name, cells, constants)
  start <- rewrite("start", NULL)
  one_step <- function(values) rewrite("step", list(new_cell(values, c(count = 1))))
  classes <- population_classes(lapply(start$cells, `[[`, "values"), one_step, model_numbers(model, constants), name)
  step <- rewrite("step", unname(Map(function(values, state) {
    new_cell(values, stats::setNames(1, state))
  }, classes$values, names(classes$values))))
  blocks <- lapply(list(start = start, step = step), function(found) {
    class <- vapply(found$cells, function(cell) class_name(classes$capped(cell$values), name, classes$cap), "")
    ends <- lapply(names(classes$values), function(state) spare_for(found, total_code(found$cells[class == state])))
    states <- Map(function(state, end) call("<-", as.name(state), end), names(classes$values), ends)
    as.call(c(as.name("{"), found$lines, unname(states)))
  })
  replace(model, names(blocks), blocks)
}

# A scope in which code gives a value only if that is the same in every run.
constant_scope <- function(model) {
  hiding <- new.env(parent = new_scope(model))
  sets <- lapply(block_lines(model$start), set_names_in)
  for (name in c("time", "elapsed", unlist(sets), set_names_in(model$step))) {
    if (!name %in% names(hiding)) makeActiveBinding(name, function(value) stop(), hiding)
  }
  scope <- new.env(parent = hiding)
  again <- c(unlist(sets)[duplicated(unlist(sets))], set_names_in(model$step))
  for (line in Filter(is_assignment, block_lines(model$start))) {
    name <- deparse1(line[[2]])
    if (is.name(line[[2]]) && !name %in% again) for (value in constant_value(line[[3]], scope)) scope[[name]] <- value
  }
  scope
}

# The numbers that an age could be compared with, among them those that are worked out from `constants`.
model_numbers <- function(model, constants) {
  within <- function(code) {
    own <- if (!is.call(code) || call_name(code) %in% element_functions) constant_value(code, constants)
    own <- Filter(function(x) is.numeric(x) && length(x) == 1, own)
    unlist(c(own, if (is.call(code)) lapply(code_parts(code), within)))
  }
  numbers <- c(within(model$step), within(model$start), unlist(Filter(is.numeric, named_values(model))))
  utils::head(unique(numbers[numbers >= 0 & is.finite(numbers)]), 100)
}

class_name <- function(values, name, cap) {
  open <- vapply(values, function(x) is.numeric(x) && x == cap, NA)
  parts <- paste0(ifelse(names(values) == name, "", paste0(names(values), "_")), values, ifelse(open, "_up", ""))
  paste(c(name, parts), collapse = "_")
}

# The `values` of each class by its name, and how a number is `capped`. An age has no limit, so this finds the least
# `cap` past which the step does the same at any age: at the next 100, about each of the model's `numbers`, and far on.
population_classes <- function(first, one_step, numbers, name) {
  known <- list()
  step_of <- function(values) {
    key <- deparse1(values)
    known[[key]] <<- known[[key]] %||% one_step(values)
  }
  for (cap in intersect(0:most_population_classes, c(1:3, ceiling(numbers), floor(numbers) + 1))) {
    capped <- function(values) lapply(values, function(x) if (is.numeric(x)) min(as.double(x), cap) else x)
    following <- function(values) lapply(step_of(values)$cells, function(cell) capped(cell$values))
    classes <- reachable_classes(lapply(first, capped), following)
    ages <- unique(c(cap + 1, numbers, numbers - 1, numbers + 1, cap + 2:100, 1e3, 1e6))
    settled <- function(values) {
      open <- which(vapply(values, function(x) is.numeric(x) && x == cap, NA))
      effect <- function(values) {
        list(step_of(values)$lines, lapply(step_of(values)$cells, `[[`, "count"), following(values))
      }
      differs <- function(age) {
        !all(vapply(open, function(k) identical(effect(replace(values, k, age)), effect(values)), NA))
      }
      is.null(Find(differs, ages[ages > cap]))
    }
    if (is.null(classes)) break
    if (is.null(Find(Negate(settled), classes))) {
      classes <- classes[do.call(order, unname(data.table::rbindlist(classes)))]
      return(
        list(values = stats::setNames(classes, vapply(classes, class_name, "", name, cap)), capped = capped, cap = cap)
      )
    }
  }
  refuse_population(
    list(line = as.name(name)), sprintf("its agents fall into more than %d classes", most_population_classes)
  )
}

# NULL if there are too many.
reachable_classes <- function(classes, following) {
  classes <- unique(classes)
  k <- 0
  while ((k <- k + 1) <= length(classes) && length(classes) <= most_population_classes) {
    classes <- unique(c(classes, following(classes[[k]])))
  }
  if (length(classes) %in% seq_len(most_population_classes)) classes
}
