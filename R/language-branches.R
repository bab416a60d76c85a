# `if` on a changing value. A program has one path, so both sides are computed, and each
# variable that they set is chosen between them.

walk_if <- function(graph, code, scope) {
  test <- walk(graph, code[[2]], scope)
  if (!may_change(test)) {
    return(if (test) walk_line(graph, code[[3]], scope) else if (length(code) == 4) walk_line(graph, code[[4]], scope))
  }
  if (!is_changing(test) || test$size != 1) {
    refuse("`if` needs a single value")
  }
  if (any(c("return", "break", "next") %in% all.names(code))) {
    refuse("it leaves a loop or a function under a changing condition")
  }
  assigned <- unique(as.character(unlist(code_names(code)[c("assigned", "counted")])))
  held <- function() mget(Filter(function(name) exists(name, scope), assigned), scope, inherits = TRUE)
  before <- held()
  sides <- Map(function(side, holds) {
    found <- list(value = under_guard(graph, apply_formula(graph, holds, test), side, scope), set = held())
    rm(list = intersect(assigned, ls(scope, all.names = TRUE)), envir = scope)
    list2env(before, scope)
    found
  }, list(code[[3]], if (length(code) == 4) code[[4]]), list(function(x) x != 0, function(x) x == 0))
  for (name in union(names(sides[[1]]$set), names(sides[[2]]$set))) {
    assign(name, either_value(graph, test, sides[[1]]$set[[name]], sides[[2]]$set[[name]]), envir = scope)
  }
  either_value(graph, test, sides[[1]]$value, sides[[2]]$value)
}

# `graph$guard` is where the code that is being walked would run in R.
under_guard <- function(graph, holds, code, scope) {
  outer <- graph$guard
  on.exit(graph$guard <- outer)
  holds <- reshape_as(holds, NULL)
  graph$guard <- if (is.null(outer)) holds else apply_formula(graph, function(a, b) a & b, outer, holds)
  walk_line(graph, code, scope)
}

# Where R would not run the code, a changing index must not fail.
guarded_index <- function(graph, index) {
  if (is.null(graph$guard) || !is_changing(index)) {
    return(index)
  }
  apply_op(graph, "choose", list(graph$guard, index, 1), index$size, index$shape)
}

either_value <- function(graph, test, yes, no) {
  if (identical(yes, no)) {
    return(yes)
  }
  alike <- is_usable(yes) && is_usable(no) && size_of(yes) == size_of(no) && identical(shape_of(yes), shape_of(no))
  if (!alike) {
    return(unusable_value())
  }
  apply_op(graph, "choose", list(test, yes, no), size_of(yes), shape_of(yes), is_logical(yes) && is_logical(no))
}

# What has no one numeric form. It is refused only if something reads it.
unusable_value <- function() structure(changing(0L, 1), class = c("labm_unusable", "labm_changing"))

is_usable <- function(x) is_numbers(x) && size_of(x) > 0 && !inherits(x, "labm_unusable")
