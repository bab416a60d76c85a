# A constant matrix that is mostly zeros costs only its nonzeros: its products and sums are
# written as gathers and sums by index.

# At about this share of nonzeros, the dense product is as quick.
sparse_share <- 0.1

is_sparse_matrix <- function(x) isS4(x) && inherits(x, "Matrix")

# Whatever cannot use a Matrix's nonzeros takes it whole.
as_dense <- function(x) {
  if (!is_sparse_matrix(x)) {
    return(x)
  }
  check_size(prod(dim(x)))
  as.matrix(x)
}

# The places `at` which a matrix may not be 0 and its `values` there, or NULL if they are many.
# A changing matrix has them if it is an elementwise product with such a constant.
nonzeros <- function(graph, x) {
  if (is_sparse_matrix(x)) {
    pairs <- Matrix::which(x != 0 | is.na(x), arr.ind = TRUE)
    return(if (nrow(pairs) > 0) list(at = pairs[, 1] + (pairs[, 2] - 1) * as.double(nrow(x)), values = x[pairs] + 0))
  }
  if (is_changing(x)) {
    return(product_nonzeros(graph, get_node(graph, x$id)))
  }
  at <- if (is_numbers(x) && length(x) >= 400) which(x != 0 | is.na(x))
  if (length(at) > 0 && length(at) <= sparse_share * length(x)) list(at = at, values = as.double(x[at]))
}

product_nonzeros <- function(graph, node) {
  factors <- if (node$op == "multiply") lapply(node$arguments, node_value, graph = graph)
  for (k in which(vapply(factors, size_of, 0) == node$size)) {
    found <- nonzeros(graph, factors[[k]])
    if (!is.null(found)) {
      return(list(at = found$at, values = times(graph, found$values, recycled_at(graph, factors[[3 - k]], found$at))))
    }
  }
}

times <- function(graph, a, b) {
  if (!is_changing(a) && isTRUE(all(a == 1))) b else apply_formula(graph, function(a, b) a * b, a, b)
}

# The elements that recycling puts at these places. rep(x, each = ) is never built.
recycled_at <- function(graph, x, at) {
  at <- (at - 1) %% size_of(x) + 1
  node <- if (is_changing(x)) get_node(graph, x$id)
  if (identical(node$op, "each")) {
    x <- node_value(graph, node$arguments)
    at <- (at - 1) %/% (node$size / size_of(x)) + 1
  }
  take(graph, x, at)
}

sum_by <- function(graph, size, index, values) write_at(graph, "add_at", numeric(size), index, values)

matrix_extents <- function(x) if (is_changing(x)) x$shape$dim else dim(x)

# x %*% y if either is sparse and the other conforms, and otherwise NULL.
sparse_product <- function(graph, x, y) {
  sides <- list(x, y)
  for (k in which(lengths(lapply(sides, matrix_extents)) == 2)) {
    own <- matrix_extents(sides[[k]])
    other <- sides[[3 - k]]
    given <- matrix_extents(other)
    conforms <- is_numbers(other) && (if (length(given) == 2) given[k] else size_of(other)) == own[3 - k]
    found <- if (conforms) nonzeros(graph, sides[[k]])
    if (!is.null(found)) {
      width <- size_of(other) / own[3 - k]
      labels <- lapply(1:2, function(i) dimnames(stand_in(sides[[i]]))[[i]])
      shape <- list(dim = as.integer(replace(c(width, width), k, own[k])))
      shape$dimnames <- if (any(lengths(labels) > 0)) labels
      return(reshape_as(multiply_nonzeros(graph, found, own, other, k == 1), shape))
    }
  }
}

multiply_nonzeros <- function(graph, found, extents, other, on_left) {
  row <- (found$at - 1) %% extents[1]
  column <- (found$at - 1) %/% extents[1]
  width <- size_of(other) / extents[1 + on_left]
  check_size(length(row) * width)
  lane <- rep(seq_len(width) - 1, each = length(row))
  from <- if (on_left) column + lane * extents[2] else lane + row * width
  to <- if (on_left) row + lane * extents[1] else lane + column * width
  sum_by(graph, width * extents[2 - on_left], to + 1, times(graph, found$values, take(graph, other, from + 1)))
}

# The sums of a sparse changing matrix's rows, for a `margin` of 1, or of its columns.
sparse_margin <- function(graph, x, margin) {
  found <- nonzeros(graph, x)
  if (!is.null(found) && length(x$shape$dim) == 2) {
    sum_by(graph, x$shape$dim[margin], arrayInd(found$at, x$shape$dim)[, margin], found$values)
  }
}
