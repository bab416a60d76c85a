# Calls, as nodes for the interpreter. A call of one of R's own functions becomes one of the library's.

# The primitives of src/interpreter.
script_primitives <- paste0(".", c(
  "add", "subtract", "multiply", "divide", "power", "modulo", "quotient", "smaller", "larger", "atan2", "round",
  "equal", "unequal", "less", "at_most", "more", "at_least", "both", "either", "negate", "abs", "sqrt", "exp", "log",
  "log1p", "expm1", "log2", "log10", "floor", "ceiling", "trunc", "sign", "sin", "cos", "tan", "asin", "acos", "atan",
  "tanh", "erfc", "gamma", "log_gamma", "invert", "is_na", "is_finite", "ifelse", "decline", "given", "keep", "list",
  "do_call", "table", "c", "all", "unlist", "colon", "count", "cycle", "runs", "length", "type", "extent", "rep", "as",
  "dim", "shape", "labels", "label", "paste", "summary", "running", "margin", "product", "which", "match", "tabulate",
  "order", "draw", "sample", "reseed", "state", "resume", "characters"
))

# The library's name for what a call calls, if it is certain to be the library's.
called_library_name <- function(head, scope) {
  if (call_name(head) == "::") {
    return(if (deparse1(head[[2]]) %in% c("base", "stats", "utils")) deparse1(head[[3]]))
  }
  if (!is.name(head)) {
    return(NULL)
  }
  name <- as.character(head)
  owner <- owning_scope(scope, name, called = TRUE)
  if (is.null(owner) || identical(owner, scope$script$library)) {
    return(name)
  }
  value <- owner$values[[name]]
  if (inherits(value, "labm_reference") && value$package %in% c("base", "stats", "utils")) {
    value$name
  } else {
    library_name(value)
  }
}

call_node <- function(code, scope, use) {
  if (call_name(code) %in% script_primitives) {
    return(primitive_node(code, scope))
  }
  name <- called_library_name(code[[1]], scope)
  if (is.null(name)) {
    head <- if (is.name(code[[1]])) {
      variable_node(call_name(code), scope, called = TRUE)
    } else {
      script_of(code[[1]], scope)
    }
    return(closure_call_node(head, as.list(code)[-1], scope))
  }
  tryCatch(library_call_node(name, code, scope, use), simpleError = function(e) declining("this use of `%s()`", name))
}

library_call_node <- function(name, code, scope, use) {
  rewritten <- script_rewrite(name, code, scope)
  if (!is.null(rewritten)) {
    return(script_of(rewritten, scope, use))
  }
  definition <- script_library()[[name]]$code
  if (is.null(definition)) {
    return(declining("`%s()`", name))
  }
  arguments <- library_arguments(name, code, definition)
  inlined <- inlined_call(definition, arguments)
  if (!is.null(inlined)) {
    return(script_of(inlined, scope))
  }
  closure_call_node(variable_node(name, scope, scope$script$library), arguments_in_order(definition, arguments), scope)
}

is_dots <- function(code) identical(code, quote(...))

spliced_node <- function(kind, heads, arguments, scope, each = script_of) {
  dots <- vapply(arguments, is_dots, NA)
  parts <- Map(
    function(code, dots) if (dots) script_node("dots", list(script_of(code, scope))) else each(code, scope), arguments,
    dots
  )
  script_node(kind, c(heads, parts), any(dots), if (any(nzchar(names(arguments)))) names(arguments))
}

# `.all(...)` is `.c(...)`, where one argument may keep its attributes.
primitive_node <- function(code, scope) {
  name <- call_name(code)
  arguments <- as.list(code)[-1]
  scope$script$effects <- scope$script$effects + name %in% c(".draw", ".sample", ".decline")
  if (name == ".all" && length(arguments) == 1 && !is_dots(arguments[[1]])) {
    return(script_of(arguments[[1]], scope))
  }
  spliced_node(if (name == ".all") ".c" else name, list(), arguments, scope)
}

# An argument that may draw or assign waits until it is used, as in R. Others are evaluated at once.
closure_call_node <- function(head, arguments, scope) {
  script <- scope$script
  node <- spliced_node("call", list(head), arguments, scope, function(code, scope) {
    before <- script$effects
    part <- script_of(code, scope)
    if (script$effects > before) script_node("promise", list(part)) else part
  })
  script$effects <- script$effects + 1
  node
}

matched_arguments <- function(formals, arguments) {
  as.list(match.call(as.function(c(as.list(formals), list(NULL))), as.call(c(as.name("f"), arguments))))[-1]
}

only_hands_on <- function(definition) {
  formals <- as.list(definition[[2]])
  used <- all.names(definition[[3]])
  used <- used[!used %in% script_primitives]
  computed <- vapply(formals, function(x) is.language(x) && !rlang::is_missing(x), NA)
  length(used) == length(formals) && all(names(formals) %in% used) && !any(computed)
}

# The body of a library function with the arguments in their places, if it only hands each of them to a primitive.
inlined_call <- function(definition, arguments) {
  formals <- as.list(definition[[2]])
  if (!only_hands_on(definition) || any(vapply(arguments, is_dots, NA)) && !identical(names(formals), "...")) {
    return(NULL)
  }
  matched <- if (identical(names(formals), "...")) arguments else matched_arguments(formals, arguments)
  own <- rlang::names2(matched) %in% setdiff(names(formals), "...")
  formals[names(matched)[own]] <- matched[own]
  filled <- function(code) {
    if (is.name(code)) {
      return(if (is_dots(code)) matched[!own] else unname(formals[as.character(code)]))
    }
    list(if (is.call(code)) as.call(c(code[[1]], do.call(c, lapply(as.list(code)[-1], filled)))) else code)
  }
  filled(definition[[3]])[[1]]
}

# The arguments in the order of the formals, so that no run has to match them. A gap is left `.unset()`.
arguments_in_order <- function(definition, arguments) {
  formals <- names(definition[[2]])
  if ("..." %in% formals || any(vapply(arguments, is_dots, NA))) {
    return(arguments)
  }
  matched <- matched_arguments(definition[[2]], arguments)
  places <- match(names(matched), formals)
  replace(rep(list(quote(.unset())), max(0, places)), places, matched)
}

# A function that is named in quotes becomes its name. Columns get the names that R reads from the call.
library_arguments <- function(name, code, definition) {
  arguments <- as.list(code)[-1]
  formals <- as.list(definition[[2]])
  unnamed <- !nzchar(rlang::names2(arguments))
  if (".names" %in% names(formals) && !any(vapply(arguments, is_dots, NA))) {
    columns <- !rlang::names2(arguments) %in% names(formals)
    read <- vapply(arguments, function(x) if (is.name(x) || name == "data.frame") deparse1(x) else "", "")
    read <- ifelse(unnamed, if (name == "data.frame") make.names(read) else read, "")
    if (any(nzchar(read))) arguments$.names <- unname(read[columns])
  }
  functional <- intersect(c("FUN", "f", "what"), names(formals)[name != "split"])
  for (k in which(vapply(arguments, rlang::is_string, NA) & length(functional) > 0)) {
    known <- !vapply(arguments, is_dots, NA)
    places <- matched_arguments(formals, stats::setNames(as.list(seq_along(arguments)), names(arguments))[known])
    if (identical(places[[functional]], k)) arguments[[k]] <- as.name(arguments[[k]])
  }
  arguments
}

# By the function's name and its number of arguments.
quick_calls <- list2env(alist(
  "- 1" = .negate(x), "+ 1" = .negate(.negate(x)), "which 1" = .which(x), "mean 1" = .summary(x, FALSE, 6),
  "log 1" = .log(x), "suppressWarnings 1" = x, "rep 2" = .rep(x, y), "pmin 2" = .smaller(x, y),
  "pmax 2" = .larger(x, y), "match 2" = .match(x, y)
))

# The same call in simpler code, for functions that read their arguments as code or have a quick case. Otherwise NULL.
script_rewrite <- function(name, code, scope) {
  arguments <- as.list(code)[-1]
  plain <- !any(vapply(arguments, is_dots, NA), nzchar(names(arguments)))
  quick <- if (plain) quick_calls[[paste(name, length(arguments))]]
  if (!is.null(quick)) {
    return(do.call(substitute, list(quick, stats::setNames(arguments, c("x", "y")[seq_along(arguments)]))))
  }
  switch(name,
    local = if (length(arguments) == 1) as.call(list(call("function", NULL, code[[2]]))),
    replicate = {
      own <- matched_arguments(formals(replicate), arguments)
      body <- call("function", as.pairlist(list(.turn = NULL)), own$expr)
      as.call(list(quote(.replicated), own$n, body, own$simplify %||% "array"))
    },
    with = as.call(list(with_columns_code(arguments[[2]]), arguments[[1]])),
    subset = if (length(arguments) == 2) as.call(c(quote(.rows_where), code[[2]], with_columns_code(code[[3]]))),
    transform = {
      changes <- as.call(c(as.name(".list"), arguments[-1]))
      as.call(list(quote(.transformed), arguments[[1]], with_columns_code(changes)))
    },
    within = {
      set <- sapply(set_names_in(code[[3]]), as.name, simplify = FALSE)
      changes <- call("{", code[[3]], as.call(c(as.name(".list"), set)))
      as.call(list(quote(.within), code[[2]], with_columns_code(changes)))
    },
    as.matrix = if (is_dist_call(code[[2]], scope)) as.call(list(quote(.distances), code[[2]][[2]])),
    aggregate = if (call_name(code[[2]]) == "~") aggregate_code(arguments),
    switch = switch_code(arguments, spare_name(scope))
  )
}

# aggregate(y ~ g, data, FUN), for one column and one grouping.
aggregate_code <- function(arguments) {
  own <- matched_arguments(list(x = NULL, data = NULL, FUN = NULL), arguments)
  stopifnot(length(own$x) == 3, vapply(own$x, is.name, NA))
  as.call(list(quote(.aggregated), own$data, as.character(own$x[[2]]), as.character(own$x[[3]]), own$FUN))
}

is_dist_call <- function(code, scope) {
  is.call(code) && length(code) == 2 && identical(called_library_name(code[[1]], scope), "dist")
}

# A function of a list, in which those of its elements that the code names are variables.
with_columns_code <- function(code) {
  known <- lapply(setdiff(all.names(code), c("...", names(script_forms))), function(name) {
    bquote(if (.invert(.is_na(.match(.(name), .columns)))) .(as.name(name)) <- .data[[.(name)]])
  })
  read <- setdiff(
    all.names(code), c("...", names(script_forms))
  ) %in% c(all.vars(code), unlist(free_names(list(code))$read))
  first <- quote(.columns <- .column_names(.data))
  call("function", as.pairlist(list(.data = NULL)), as.call(c(as.name("{"), first, known[read], list(code))))
}

# An empty arm falls through to the next.
switch_code <- function(arguments, chosen) {
  arms <- arguments[-1]
  full <- which(!vapply(arms, rlang::is_missing, NA))
  leads <- full[findInterval(seq_along(arms) - 1, full) + 1]
  code <- NULL
  for (k in rev(full)) code <- call("if", call(".equal", chosen, k), arms[[k]], code)
  call("{", bquote(.(chosen) <- .arm(.(arguments[[1]]), .(rlang::names2(arms)), .(unname(leads)))), code)
}
