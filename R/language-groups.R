# Functions over fixed groups, and summaries of the elements that a changing condition selects.

# nolint start: object_name_linter. These are R's own arguments.

# FUN of each group's elements, in the order of the groups' numbers. Sums and means take one operation.
by_group <- function(graph, x, group, FUN, ...) {
  if (anyNA(group) || length(group) != size_of(x) || !all(seq_len(max(group)) %in% group)) {
    refuse("some of its groups are empty or missing", remedy = "Give every element a group, and drop unused levels.")
  }
  f <- mapped_function(FUN)
  if (...length() == 0 && (identical(f, sum) || identical(f, mean))) {
    totals <- sum_by(graph, max(group), group, reshape_as(x, NULL))
    return(if (identical(f, sum)) totals else elementwise(graph, "divide", list(totals, tabulate(group))))
  }
  lapply(unname(split(seq_along(group), group)), function(at) {
    call_function(graph, f, list(reshape_as(take(graph, x, at), NULL, is_logical(x)), ...), "FUN")
  })
}

one_each <- function(graph, results) {
  if (is_changing(results)) {
    return(results)
  }
  if (!all(vapply(results, function(x) is_numbers(x) && size_of(x) == 1, NA))) {
    refuse("`FUN` does not give one number for each group")
  }
  joined_results(graph, results, unlist)
}

fixed_groups <- function(groups) {
  if (may_change(groups)) {
    refuse("its groups change", remedy = "Use add_at(numeric(groups), group, x) for sums.")
  }
  groups
}

# No group may be empty, so none takes the `default`.
table_apply <- function(graph, X, INDEX, FUN, ..., default = NA) {
  like <- tapply(seq_len(size_of(X)), fixed_groups(INDEX), length)
  found <- one_each(graph, by_group(graph, X, replace(tapply(seq_len(size_of(X)), INDEX), anyNA(like), NA), FUN, ...))
  reshape_as(found, shape_of(like))
}

group_averages <- function(graph, x, ..., FUN = mean) {
  group <- if (...length() > 0) as.integer(interaction(fixed_groups(list(...)), drop = TRUE)) else rep(1L, size_of(x))
  found <- by_group(graph, x, group, FUN)
  if (!is_changing(found)) {
    found <- rearrange(graph, c, Map(recycle_to, list(graph), found, tabulate(group)))
    group <- order(order(group))
  }
  reshape_as(take(graph, found, group), shape_of(x))
}

group_sums <- function(graph, x, group) {
  like <- rowsum(stand_in(as_number(x)), fixed_groups(group))
  row <- match(group, sort(unique(group)))
  places <- rep(row, ncol(like)) + rep(nrow(like) * (seq_len(ncol(like)) - 1L), each = length(row))
  reshape_as(by_group(graph, x, places, sum), shape_of(like))
}

margin_apply <- function(graph, X, MARGIN, FUN, ...) {
  like <- stand_in(X)
  if (length(dim(like)) - length(MARGIN) != 1 && !identical(FUN, sum) && !identical(FUN, mean)) {
    refuse("`apply()` would give `FUN` more than a vector")
  }
  found <- by_group(graph, X, c(slice.index(like, MARGIN)), FUN, ...)
  if (is_changing(found)) {
    return(reshape_as(found, shape_of(apply(like, MARGIN, length))))
  }
  joined_results(graph, found, function(results) {
    turn <- 0
    apply(like, MARGIN, function(x) results[[turn <<- turn + 1]])
  })
}
# nolint end

is_among <- function(x, table) {
  found <- rep(FALSE, length(x))
  for (i in seq_along(table)) {
    found <- found | as.vector(x) == table[[i]]
  }
  found
}

matrix_exponential <- function(graph, x) {
  extents <- shape_of(x)$dim
  if (length(extents) != 2 || extents[1] != extents[2]) refuse("a matrix exponential needs a square matrix")
  apply_op(graph, "expm", list(x), shape = shape_of(x), detail = extents[1])
}

group_handlers <- function() {
  list(
    tapply = table_apply, ave = group_averages, rowsum = group_sums, apply = margin_apply,
    "%in%" = formula_handler(is_among), expm = matrix_exponential,
    MatrixExp = function(graph, mat, t = 1) {
      if (size_of(t) != 1) refuse("`MatrixExp()` has several times, and so gives several matrices")
      matrix_exponential(graph, call_helper(graph, function(mat, t) mat * t, list(mat, t), ""))
    }
  )
}
