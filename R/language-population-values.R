# Expressions over a population whose agents come and go, as expressions over its counts. Besides the fields in
# language-population-cells.R, a flock has templates for the user's `own` variables and `masks`, and the code that gives
# its size as `sizes`.

is_unary <- function(code, names) call_name(code) %in% names && length(code) == 2

is_population <- function(flock, code) identical(code, as.name(flock$name))

is_named_in <- function(code, values) is.name(code) && as.character(code) %in% names(values)

# The column that code reads, or NULL. A vector is its own only column.
column_read <- function(flock, code) {
  name <- if (is_population(flock, code)) {
    flock$name
  } else if (call_name(code) %in% c("$", "[[") && is_population(flock, code[[2]])) {
    if (call_name(code) == "$" || is.character(code[[3]])) as.character(code[[3]])
  }
  if (is.null(flock$building) && isTRUE(name %in% flock$columns)) name
}

is_population_size <- function(flock, code) {
  rows <- is_unary(code, c("nrow", "NROW")) && is_population(flock, code[[2]])
  counts <- rows || is_unary(code, c("NROW", "length")) && is_per_agent(flock, code[[2]])
  counts && is.null(flock$building) || any(vapply(flock$sizes, identical, NA, code))
}

# A call of one of these makes as many values as the argument says.
length_arguments <- list(runif = "n", rbinom = "n", rpois = "n", sample = "size", rep = "times", numeric = "length")

matched_maker <- function(code) {
  name <- call_name(code)
  if (name %in% names(length_arguments)) {
    as.list(match.call(if (name == "rep") function(x, times, ...) NULL else get(name, asNamespace("stats")), code))[-1]
  }
}

# The code for the length that a call asks for, or that one of its operands does.
length_asked <- function(code) {
  own <- matched_maker(code)[[length_arguments[[call_name(code)]] %||% "none"]]
  own %||% if (call_name(code) %in% element_functions) Find(Negate(is.null), lapply(as.list(code)[-1], length_asked))
}

element_functions <- c(
  "(", "+", "-", "*", "/", "^", "%%", "==", "!=", "<", "<=", ">", ">=", "&", "|", "!", "ifelse", "pmin", "pmax", "exp",
  "log", "sqrt", "abs", "plogis", "as.numeric", "as.integer", "as.logical"
)

is_per_agent <- function(flock, code) {
  name <- call_name(code)
  if (is_named_in(code, flock$own) || !is.null(column_read(flock, code))) {
    return(TRUE)
  }
  if (name %in% names(length_arguments)) {
    return(is_population_size(flock, length_asked(code)))
  }
  parts <- if (name %in% element_functions) {
    as.list(code)[-1]
  } else {
    if (name == "%in%") code[2] else lookup_index(flock, code)
  }
  any(vapply(as.list(parts), is_per_agent, NA, flock = flock))
}

# The index of `table[index]`, as a list, where the table has nothing to do with the agents.
lookup_index <- function(flock, code) {
  if (call_name(code) == "[" && length(code) == 3 && !reads_population(flock, code[[2]])) list(code[[3]])
}

reads_population <- function(flock, code) {
  any(all.names(code) %in% c(flock$name, names(flock$own), names(flock$masks), names(flock$newcomers), flock$gone))
}

# The template of a value for each agent.
for_each_agent <- function(flock, code) {
  if (!is_per_agent(flock, code)) {
    one_value(flock, code)
  } else if (!is.null(column_read(flock, code))) {
    cell_key(column_read(flock, code))
  } else if (is.name(code)) {
    flock$own[[as.character(code)]]
  } else if (!is.null(chance_of(code))) {
    split_cells(flock, list(TRUE, FALSE), list(for_each_agent(flock, chance_of(code))))
  } else if (call_name(code) %in% names(length_arguments)) {
    made_for_each(flock, call_name(code), matched_maker(code))
  } else {
    applied_for_each(flock, code)
  }
}

applied_for_each <- function(flock, code) {
  # The result of ifelse() is only as long as its test.
  if (call_name(code) == "ifelse" && !is_per_agent(flock, match.call(ifelse, code)$test)) refuse_population(flock)
  tables <- switch(call_name(code), "%in%" = 3, "[" = 2)
  for (k in seq_along(code)[-1]) {
    code[[k]] <- if (k %in% tables) one_value(flock, code[[k]], FALSE) else for_each_agent(flock, code[[k]])
  }
  indices <- if (call_name(code) == "[") constant_for_each(flock, code[[3]])
  if (all(vapply(indices, is_lookup, NA))) code else refuse_population(flock)
}

is_lookup <- function(index) is.character(index) || is.numeric(index) && index >= 1

# The chance that `runif(n) < p` holds, or one of its kin. Otherwise NULL.
chance_of <- function(code) {
  name <- call_name(code)
  sides <- if (name %in% c("<", "<=", ">", ">=")) as.list(code)[-1]
  at <- Position(function(side) call_name(side) == "runif" && length(side) == 2, sides)
  if (!is.na(at)) {
    chance <- bquote(pmin(pmax(.(sides[[3 - at]]), 0), 1))
    if (startsWith(name, "<") == (at == 1)) chance else call("-", 1, chance)
  }
}

made_for_each <- function(flock, name, given) {
  if (name == "numeric" || name == "rep" && length(given) == 2) {
    return(if (name == "rep") one_value(flock, given$x) else 0)
  }
  if (name == "rbinom" && identical(given$size, 1)) {
    return(split_cells(flock, list(1, 0), list(for_each_agent(flock, given$prob))))
  }
  sampled_for_each(flock, if (name == "sample") given)
}

sampled_for_each <- function(flock, given) {
  options <- if (isTRUE(given$replace)) constant_value(given$x, flock$constants)[1][[1]]
  if (length(options) < 2 || !is_class_value(options)) {
    refuse_population(flock, "each agent has a draw of its own that is not one of a few values")
  }
  weights <- one_value(flock, given$prob %||% rep(1, length(options)), FALSE)
  split_cells(flock, as.list(options), lapply(seq_along(options)[-1] - 1, function(k) {
    bquote(.(weights)[.(k)] / pmax(sum(.(weights)[.(k:length(options))]), 1e-300))
  }))
}

# The template of the agents that an index picks.
mask_of <- function(flock, code) {
  if (is_named_in(code, flock$masks)) {
    return(flock$masks[[as.character(code)]])
  }
  if (is_unary(code, "which")) code <- code[[2]]
  mask <- if (is_per_agent(flock, code)) for_each_agent(flock, code) else refuse_population(flock)
  if (all(vapply(constant_for_each(flock, mask), is.logical, NA))) mask else refuse_population(flock)
}

# Some of the agents, as in `x[mask]` or `x[mask, ]`: code for their `value`, and for the `mask`. Otherwise NULL.
selection_of <- function(flock, code) {
  indices <- if (call_name(code) == "[") as.list(code)[-(1:2)]
  indices$drop <- NULL
  if (length(indices) == 2 && rlang::is_missing(indices[[2]]) && is_population(flock, code[[2]])) {
    list(mask = indices[[1]])
  } else if (length(indices) == 1 && is_per_agent(flock, code[[2]])) {
    list(value = code[[2]], mask = indices[[1]])
  }
}

# A constant, or a variable, for code that all agents share. If it is `single` it must have one element.
one_value <- function(flock, code, single = TRUE) {
  for (value in if (!reads_population(flock, code)) constant_value(code, flock$constants)) {
    return(if (is_class_value(value) && (!single || length(value) == 1)) value else refuse_population(flock))
  }
  spare_for(flock, single_value(flock, code), if (single) " one" else "")
}

# A variable for a number of agents, which must be whole.
agent_number <- function(flock, code) spare_for(flock, one_value(flock, code), " whole")

# Code that is not a value for each agent, with counts in place of its sums over them.
single_value <- function(flock, code) {
  summary <- if (is_unary(code, c("length", "nrow", "NROW"))) {
    agents_counted(flock, code)
  } else if (is_unary(code, c("sum", "mean", "any"))) {
    agents_summarised(flock, call_name(code), code[[2]])
  }
  opaque <- !is.call(code) || call_name(code) %in% c("{", "<-", "=", "for", "while", "repeat", "function")
  if (!is.null(summary) || opaque) {
    return(summary %||% if (reads_population(flock, code)) refuse_population(flock) else code)
  }
  for (k in which(vapply(as.list(code), is.language, NA))[-1]) {
    if (!rlang::is_missing(code[[k]])) code[[k]] <- single_value(flock, code[[k]])
  }
  code
}

# These two give NULL for code that is not about the agents.
agents_counted <- function(flock, code) {
  if (is_population_size(flock, code)) {
    return(call("(", weighted_total(flock, 1, TRUE)))
  }
  picked <- selection_of(flock, code[[2]])
  mask <- if (is_agent_mask(flock, code[[2]])) code[[2]] else picked$mask
  if (!is.null(mask) && (is.null(picked) || is.null(picked$value) != (call_name(code) == "length"))) {
    mask <- mask_of(flock, mask)
    call("(", weighted_total(flock, 1, mask))
  }
}

agents_summarised <- function(flock, name, code) {
  picked <- selection_of(flock, code)
  if (is.null(picked$value) && !is_per_agent(flock, code)) {
    return(if (name == "sum") sum_of_draws(flock, code))
  }
  if (!is.null(flock$building)) refuse_population(flock)
  mask <- if (is.null(picked)) TRUE else mask_of(flock, picked$mask)
  total <- function(template) weighted_total(flock, template, mask)
  if (name == "sum" && call_name(code) == "rpois") {
    return(count_draw("rpois", total(for_each_agent(flock, matched_maker(code)$lambda))))
  }
  value <- total(for_each_agent(flock, picked$value %||% code))
  call("(", switch(name, mean = call("/", value, total(1)), any = call(">", value, 0), value))
}

is_agent_mask <- function(flock, code) {
  is_named_in(code, flock$masks) || is_unary(code, "which") && is_per_agent(flock, code[[2]])
}

# A sum of so many like draws is one draw. NULL for anything else.
sum_of_draws <- function(flock, code) {
  size <- length_asked(code)
  given <- matched_maker(code)
  if (is.null(size) || length(constant_value(size, flock$constants)) > 0) {
    return(NULL)
  }
  one <- function(code) one_value(flock, code)
  if (!is.null(chance_of(code))) {
    return(count_draw("rbinom", agent_number(flock, size), one(chance_of(code))))
  }
  switch(call_name(code),
    rpois = count_draw("rpois", call("*", agent_number(flock, size), one(given$lambda))),
    rbinom = count_draw("rbinom", call("*", agent_number(flock, size), one(given$size)), one(given$prob))
  )
}
