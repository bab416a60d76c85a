# A table of agents is its columns, each of which is constant or changes on its own. So is a named list. Outside the
# language a column is a variable, with a name such as "ward$grade".

is_table <- function(x) inherits(x, "labm_table") || is.data.frame(x) && !inherits(x, "data.table")

# A table, or a plain list whose elements all have names.
is_record <- function(x) {
  is_table(x) ||
    is.list(x) && !is.object(x) && length(x) > 0 && all(nzchar(rlang::names2(x))) && !anyDuplicated(names(x))
}

# One column of a tibble stays a table, so a table remembers whether it `drops`.
new_table <- function(columns, like = NULL) {
  structure(as.list(columns), class = "labm_table", drops = attr(like, "drops") %||% !inherits(like, "tbl_df"))
}

columns_of <- function(x) lapply(stats::setNames(seq_along(x), names(x)), function(k) .subset2(x, k))

with_columns <- function(x, columns) if (is_table(x)) new_table(columns, x) else columns

# Named values, with each record's columns in its place.
flat_values <- function(values) {
  do.call(c, c(list(list()), unname(Map(function(x, name) {
    if (!is_record(x)) {
      return(stats::setNames(list(x), name))
    }
    stats::setNames(columns_of(x), sprintf("%s$%s", name, names(x)))
  }, values, names(values)))))
}

table_of <- function(name) sub("[$].*", "", name)
column_of <- function(names) sub("^[^$]*[$]", "", names)

# The parts of "state=ill", which is whether each element of the text variable `state` is "ill".
unlabelled <- function(names) sub("=.*", "", names)
is_label <- function(names) grepl("=", names, fixed = TRUE)
label_of <- function(names) sub("^[^=]*=", "", names)

# The variables, columns and labels with these names, of which any that are absent are NULL.
get_variables <- function(scope, names, inherits = TRUE) {
  own <- unlabelled(names)
  found <- mget(table_of(own), scope, inherits = inherits, ifnotfound = list(NULL))
  for (k in grep("$", own, fixed = TRUE)) {
    found[k] <- list(if (is_record(found[[k]])) .subset2(found[[k]], column_of(own[k])))
  }
  for (k in which(is_label(names))) found[[k]] <- found[[k]] == label_of(names[k])
  stats::setNames(found, names)
}

set_variable <- function(scope, name, value) {
  if (name != table_of(name)) {
    x <- get(table_of(name), scope)
    value <- with_columns(x, replace(columns_of(x), column_of(name), list(value)))
  }
  assign(table_of(name), value, envir = scope)
}

# The names of the columns that code, or a helper, assigns by name.
assigned_columns <- function(code) {
  targets <- function(code) {
    if (is.call(code)) {
      c(Filter(is.character, code_parts(code)), if (call_name(code) == "$") code[[3]], targets(code[[2]]))
    }
  }
  if (is.call(code)) {
    own <- if (is_assignment(code)) targets(code[[2]]) else if (call_name(code) == "transform") names(code)
    c(as.character(own), unlist(lapply(unname(code_parts(code)), assigned_columns)))
  }
}

# A value for each row, as a new column needs.
as_column <- function(graph, value, like) {
  if (is_selection(like)) {
    whole <- unmasked(graph, "$<-", list(value), like$on)[[1]]
    return(selection(as_column(graph, whole, like$whole), like$on))
  }
  if (is_selection(value) || is.list(value) && !is_changing(value) || size_of(like) %% size_of(value) != 0) {
    refuse("a column has not one value for each row")
  }
  if (size_of(value) == size_of(like)) {
    value
  } else {
    call_on_wholes(graph, "rep", list(value, size_of(like) / size_of(value)))
  }
}

make_table <- function(graph, ...) {
  given <- list(...)
  if (isTRUE(given[["stringsAsFactors"]]) || !is.null(given[["row.names"]])) {
    refuse("a table that changes can have no row names, and makes no factors of its own")
  }
  given <- given[rlang::names2(given) != "stringsAsFactors"]
  columns <- do.call(
    c, lapply(seq_along(given), function(k) if (is_record(given[[k]])) columns_of(given[[k]]) else given[k])
  )
  if (!is_record(columns) || any(vapply(columns, function(x) length(shape_of(x)$dim) > 1, NA))) {
    refuse("each column of a table that changes needs a name, and must be a vector")
  }
  new_table(lapply(columns, as_column, graph = graph, like = columns[[which.max(vapply(columns, size_of, 0))]]))
}

# The `rows` as a list of no index or one, and the names of the `columns`.
table_indices <- function(x, indices) {
  given <- !vapply(seq_along(indices), function(k) rlang::is_missing(indices[[k]]), NA)
  last <- length(indices)
  columns <- if (given[last]) indices[[last]] else names(x)
  if (may_change(columns) || last > 2 || last == 2 && given[1] && is_text(indices[[1]])) {
    refuse("a table's columns must be constant, and its rows go by number or by a condition")
  }
  list(rows = indices[1][last == 2 && given[1]], columns = if (is.character(columns)) columns else names(x)[columns])
}

index_table <- function(graph, x, ..., drop = NULL) {
  indices <- dots_of(sys.call())
  indices <- indices[rlang::names2(indices) != "drop"]
  at <- table_indices(x, indices)
  stopifnot("the table has no such column" = at$columns %in% names(x))
  found <- new_table(lapply(columns_of(x)[at$columns], function(column) {
    if (length(at$rows) == 0) column else call_on_wholes(graph, "[", c(list(column), at$rows))
  }), x)
  if (length(indices) == 2 && length(found) == 1 && drop %||% attr(found, "drops")) found[[1]] else found
}

assign_table <- function(graph, x, ..., value) {
  at <- table_indices(x, utils::head(dots_of(sys.call()), -1))
  count <- length(at$columns)
  values <- if (is.list(value) && !is_changing(value)) {
    rep_len(columns_of(value), count)
  } else if (count == 1 || size_of(value) == 1) {
    rep(list(value), count)
  } else {
    places <- split(seq_len(size_of(value)), rep(seq_len(count), each = size_of(value) / count))
    lapply(places, function(own) call_on_wholes(graph, "[", list(value, own)))
  }
  columns <- columns_of(x)
  columns[at$columns] <- Map(function(name, value) {
    if (length(at$rows) == 0) {
      return(as_column(graph, value, columns[[1]]))
    }
    found <- call_on_wholes(
      graph, "[<-", c(list(columns[[name]] %||% refuse("it fills part of a new column")), at$rows, list(value = value))
    )
    if (size_of(found) != size_of(columns[[1]])) refuse("it adds rows to a table") else found
  }, at$columns, values)
  new_table(columns, x)
}

set_column <- function(graph, x, name, value) {
  columns <- columns_of(x)
  columns[[name]] <- if (!is.null(value)) as_column(graph, value, columns[[1]])
  new_table(columns, x)
}

count_rows <- function(graph, x) call_on_wholes(graph, "length", columns_of(x)[[1]] |> list())

table_handlers <- once(list(
  "[" = index_table, "[<-" = assign_table, "$<-" = set_column, "[[<-" = set_column, nrow = count_rows,
  NROW = count_rows,
  "[[" = function(graph, x, name) columns_of(x)[[name]], cbind = make_table, as.data.frame = function(graph, x) x,
  names = function(graph, x) names(x), colnames = function(graph, x) names(x), ncol = function(graph, x) length(x),
  "names<-" = function(graph, x, value) new_table(stats::setNames(columns_of(x), value), x),
  length = function(graph, x) length(x),
  dim = function(graph, x) call_on_wholes(graph, "c", list(count_rows(graph, x), length(x))),
  rbind = function(graph, ...) refuse("it adds rows to a table, so the number of agents changes")
))

# A handler is found by the most particular kind of argument: a table, a selection, text, and last plain numbers.
call_by_kind <- function(graph, name, arguments) {
  handler <- if (length(arguments) > 0 && is_table(arguments[[1]])) table_handlers()[[name]]
  if (name %in% c("data.frame", "tibble")) {
    table <- call_handler(graph, make_table, arguments, name)
    return(structure(table, drops = name == "data.frame"))
  }
  if (is.null(handler)) call_on_selections(graph, name, arguments) else call_handler(graph, handler, arguments, name)
}

# with(), subset(), transform() and within() walk code in a scope of the table's columns.
walk_in_table <- function(graph, code, scope) {
  name <- call_name(code)
  x <- walk(graph, code[[2]], scope)
  if (!identical(get(name, scope, mode = "function"), baseenv()[[name]]) || !is_record(x)) {
    return(walk_call(graph, code, scope))
  }
  if (name != "transform" && length(code) != 3) refuse("`%s()` can take only a table and one expression", name)
  inner <- list2env(columns_of(x), parent = scope)
  values <- lapply(as.list(code)[-(1:2)], walk, graph = graph, scope = inner)
  if (name == "within") values <- mget(union(names(x), rev(code_names(code[[3]])$assigned)), inner)
  switch(name,
    with = values[[1]],
    subset = call_function(graph, `[`, list(x, values[[1]], rlang::missing_arg(), drop = FALSE), "["),
    Reduce(function(x, column) set_column(graph, x, column, values[[column]]), names(values), x)
  )
}
