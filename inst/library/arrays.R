# Matrices and data frames.

dim <- function(x) .dim(x)
`dim<-` <- function(x, value) .shape(x, value)
nrow <- function(x) .extent(x, 1)
ncol <- function(x) .extent(x, 2)
NROW <- function(x) if (is.null(nrow(x))) length(x) else nrow(x)
NCOL <- function(x) if (is.null(x)) .decline("`NCOL()` of NULL") else if (is.null(ncol(x))) 1 else ncol(x)
is.matrix <- function(x) .equal(.extent(x, 0), 2)
rownames <- function(x) .labels(x, 1)
colnames <- function(x) .labels(x, 2)
# A table keeps no row names. Reading them, or using one as a subscript, declines the run.
`rownames<-` <- function(x, value) {
  if (!is.data.frame(x)) {
    return(.label(x, 1, value))
  }
  if (is.null(value) || length(value) == nrow(x) && is.numeric(value) && all(value == seq_along(value))) x else stop()
}
`row.names<-` <- function(x, value) `rownames<-`(x, value)
`colnames<-` <- function(x, value) .label(x, 2, value)
dimnames <- function(x) {
  if (!is.matrix(x)) .decline("this use of `dimnames()`")
  if (!is.null(c(rownames(x), colnames(x)))) list(rownames(x), colnames(x))
}
`dimnames<-` <- function(x, value) {
  if (is.matrix(x)) .label(.label(x, 1, value[[1]]), 2, if (length(value) > 1) value[[2]]) else stop()
}

matrix <- function(data = NA, nrow = NULL, ncol = NULL, byrow = FALSE, dimnames = NULL) {
  if (is.null(nrow)) nrow <- ceiling(length(data) / if (is.null(ncol)) 1 else ncol)
  if (is.null(ncol)) ncol <- ceiling(length(data) / nrow)
  if (.type(data) > 4) .decline("this use of `matrix()`")
  cells <- .cycle(data, floor(nrow) * floor(ncol))
  # R warns of this, and can be set to stop.
  if (length(data) > 1 && length(cells) < length(data)) .decline("more data than `matrix()` has cells")
  x <- if (byrow) t(.shape(cells, c(ncol, nrow))) else .shape(cells, c(nrow, ncol))
  if (is.null(dimnames)) x else `dimnames<-`(x, dimnames)
}
array <- function(data = NA, dim) .shape(.cycle(data, prod(floor(dim))), dim)
as.matrix <- function(x) {
  if (is.data.frame(x)) {
    for (column in x) if (.type(column) > 2) .decline("`as.matrix()` of text")
    if (nrow(x) == 0) .decline("`as.matrix()` of a table with no rows")
    return(.label(.shape(unlist(x, use.names = FALSE), dim(x)), 2, names(x)))
  }
  if (is.matrix(x)) x else .label(.shape(x, c(length(x), 1)), 1, names(x))
}
row <- function(x) .shape(.cycle(seq_len(nrow(x)), prod(dim(x))), dim(x))
col <- function(x) .shape(.runs(.cycle(nrow(x), ncol(x))), dim(x))
lower.tri <- function(x, diag = FALSE) row(x) + diag > col(x)
upper.tri <- function(x, diag = FALSE) row(x) < col(x) + diag
t <- function(x) {
  x <- as.matrix(x)
  at <- .cycle((seq_len(ncol(x)) - 1) * nrow(x), length(x)) + .runs(.cycle(ncol(x), nrow(x)))
  .label(.label(.shape(x[at], dim(x)[2:1]), 1, colnames(x)), 2, rownames(x))
}
drop <- function(x) if (is.null(nrow(x))) x else if (is.matrix(x)) x[, ] else .decline("this use of `drop()`")
diag <- function(x) {
  if (is.matrix(x) && is.null(rownames(x))) {
    return(x[.diagonal(x)])
  }
  if (!is.numeric(x) || !is.null(c(dim(x), names(x)))) .decline("this use of `diag()`")
  if (length(x) == 1) x <- rep(1, x)
  `diag<-`(matrix(0, length(x), length(x)), x)
}
`diag<-` <- function(x, value) {
  if (is.matrix(x) && length(value) %in% c(1, min(dim(x)))) replace(x, .diagonal(x), value) else stop()
}
.diagonal <- function(x) 1 + (seq_len(min(dim(x))) - 1) * (nrow(x) + 1)
`%*%` <- function(x, y) .product(x, y)
crossprod <- function(x, y = x) t(x) %*% y
tcrossprod <- function(x, y = x) if (is.matrix(x) && is.matrix(y)) x %*% t(y) else .decline("`tcrossprod()` of vectors")
`%o%` <- function(X, Y) outer(.numbers(X), .numbers(Y))
arrayInd <- function(ind, .dim) {
  if (length(.dim) != 2) .decline("this use of `arrayInd()`")
  cells <- .positive(.whole(ind)) - 1
  .shape(c(cells %% .positive(.dim[[1]]), cells %/% .dim[[1]] %% .positive(.dim[[2]])) + 1, c(length(ind), 2))
}
max.col <- function(m, ties.method = "random") {
  if (ties.method != "first" || anyNA(.numbers(m))) .decline("this use of `max.col()`")
  as.numeric(apply(unname(m), 1, which.max))
}
rowSums <- function(x, na.rm = FALSE) .margin(.summable(x, na.rm), 1)
colSums <- function(x, na.rm = FALSE) .margin(.summable(x, na.rm), 2)
rowMeans <- function(x, na.rm = FALSE) rowSums(x, na.rm) / if (na.rm) rowSums(!is.na(as.matrix(x))) else ncol(x)
colMeans <- function(x, na.rm = FALSE) colSums(x, na.rm) / if (na.rm) colSums(!is.na(as.matrix(x))) else nrow(x)
.summable <- function(x, na.rm) {
  if (is.data.frame(x)) x <- as.matrix(x)
  if (na.rm) replace(x, is.na(x), 0) else x
}
sweep <- function(x, MARGIN, STATS, FUN = `-`) {
  if (!is.matrix(x) || length(STATS) != dim(x)[MARGIN]) .decline("this use of `sweep()`")
  FUN(x, .shape(as.vector(STATS)[if (MARGIN == 1) c(row(x)) else c(col(x))], dim(x)))
}

# as.matrix(dist(x)) comes here. A table's row names are not known, so it gives none.
.distances <- function(x) {
  named <- !is.data.frame(x)
  x <- .numbers(as.matrix(x))
  if (anyNA(x) || !is.null(rownames(x)) || length(x) == 0) .decline("this use of `dist()`")
  squares <- 0
  for (j in seq_len(ncol(x))) squares <- squares + outer(unname(x[, j]), unname(x[, j]), `-`)^2
  `dimnames<-`(sqrt(squares), if (named) list(seq_len(nrow(x)), seq_len(nrow(x))))
}
outer <- function(X, Y, FUN = `*`, ...) {
  if (!is.null(c(dim(X), dim(Y)))) .decline("`outer()` of matrices")
  found <- FUN(rep(X, length(Y)), rep(Y, each = length(X)), ...)
  .label(.label(.shape(found, c(length(X), length(Y))), 1, names(X)), 2, names(Y))
}

# `.names` are those that R would read from the call.
cbind <- function(..., .names = NULL) {
  parts <- list(...)
  for (x in parts) if (is.data.frame(x)) return(.bound_tables(parts, .names))
  .side_by_side(parts, .names)
}
rbind <- function(..., .names = NULL) {
  parts <- list(...)
  for (x in parts) if (is.data.frame(x)) return(.stacked_tables(parts))
  for (k in seq_along(parts)) if (is.matrix(parts[[k]])) parts[[k]] <- t(parts[[k]])
  x <- .side_by_side(parts, .names)
  if (!is.null(x)) t(x)
}
.bound_tables <- function(parts, read) {
  for (x in parts) if (is.matrix(x) && (is.null(colnames(x)) || !is.null(rownames(x)))) {
    .decline("this use of `cbind()`")
  }
  given <- .tags(parts, read)
  for (x in parts) given <- c(given, if (is.list(x)) names(x) else colnames(x))
  given <- given[given != ""]
  if (any(duplicated(given))) .decline("columns with the same name") else .table_of(parts, read)
}
.side_by_side <- function(parts, read) {
  rows <- 0
  plain <- is.null(read) && is.null(names(parts))
  for (x in parts) {
    plain <- plain && length(x) == length(parts[[1]]) && .type(x) < 4 && is.null(ncol(x)) && is.null(names(x))
    if (length(x) > rows) rows <- length(x)
  }
  if (plain && rows > 0) {
    return(.shape(.unlist(parts, FALSE), c(rows, length(parts))))
  }
  tags <- .tags(parts, read)
  for (x in parts) if (is.matrix(x)) rows <- nrow(x)
  labels <- character()
  row_names <- NULL
  for (k in seq_along(parts)) {
    x <- parts[[k]]
    if (.type(x) > 3 || (if (is.matrix(x)) nrow(x) != rows else rows == 0 && length(x) > 0)) {
      .decline("this use of `cbind()` or `rbind()`")
    }
    if (is.matrix(x)) {
      labels <- c(labels, if (is.null(colnames(x))) character(ncol(x)) else colnames(x))
      if (!is.null(rownames(x)) && is.null(row_names)) row_names <- rownames(x)
    } else if (length(x) > 0 || rows == 0) {
      labels <- c(labels, tags[k])
      if (length(x) == rows && !is.null(names(x)) && is.null(row_names)) row_names <- names(x)
      parts[k] <- list(.cycle(x, rows))
    }
  }
  cells <- .unlist(unname(parts), FALSE)
  if (!is.null(cells)) {
    .label(.label(.shape(cells, c(rows, length(labels))), 1, row_names), 2, if (any(labels != "")) labels)
  }
}
.tags <- function(parts, read) {
  given <- if (is.null(names(parts))) character(length(parts)) else names(parts)
  if (is.null(read)) given else ifelse(given == "", read, given)
}

data.frame <- function(..., stringsAsFactors = FALSE, .names = NULL) {
  x <- .table_of(list(...), .names)
  if (stringsAsFactors) for (j in seq_along(x)) if (is.character(x[[j]])) x[[j]] <- factor(x[[j]])
  x
}
.table_of <- function(parts, read) {
  columns <- parts
  plain <- !is.null(names(parts)) && all(names(parts) != "")
  for (x in parts) plain <- plain && .type(x) != 0 && .type(x) != 4 && is.null(nrow(x))
  if (!plain) {
    tags <- .tags(parts, read)
    columns <- list()
    for (k in seq_along(parts)) {
      x <- parts[[k]]
      several <- is.list(x) || is.matrix(x)
      if (several && !is.null(names(parts)) && names(parts)[k] != "" || is.null(x)) {
        .decline("this use of `data.frame()`")
      }
      if (several && (length(x) == 0 || NCOL(x) == 1 && is.matrix(x) && is.null(colnames(x)))) {
        .decline("this use of `data.frame()`")
      }
      columns <- c(
        columns, if (is.matrix(x)) .matrix_columns(x, "X") else if (several) as.list(x) else setNames(list(x), tags[k])
      )
    }
  }
  for (k in which(duplicated(names(columns)))) {
    names(columns)[k] <- setdiff(paste0(names(columns)[k], ".", seq_along(columns)), names(columns))[1]
  }
  rows <- 0
  for (x in columns) rows <- if (is.list(x)) .decline("a list inside a data frame") else max(rows, length(x))
  .table(columns, rows)
}
.matrix_columns <- function(x, prefix) {
  setNames(
    lapply(seq_len(ncol(x)), function(j) x[, j]),
    if (is.null(colnames(x))) paste0(prefix, seq_len(ncol(x))) else colnames(x)
  )
}
as.data.frame <- function(x, stringsAsFactors = FALSE) {
  if (!is.list(x) && !is.matrix(x)) .decline("this use of `as.data.frame()`")
  if (is.data.frame(x)) {
    x
  } else {
    data.frame(if (is.matrix(x)) .matrix_columns(x, "V") else x, stringsAsFactors = stringsAsFactors)
  }
}

complete.cases <- function(x) {
  if (.type(x) == 0 || .type(x) == 4) .decline("this use of `complete.cases()`")
  if (!is.data.frame(x)) {
    return(unname(if (is.matrix(x)) rowSums(is.na(x)) == 0 else !is.na(x)))
  }
  whole <- .cycle(TRUE, nrow(x))
  for (column in x) whole <- whole & !is.na(column)
  whole
}
# R also notes the rows that have gone, in an attribute.
na.omit <- function(object) .rows(object, complete.cases(object))

expand.grid <- function(...) {
  columns <- list(...)
  if (is.null(names(columns))) names(columns) <- paste0("Var", seq_along(columns))
  rows <- prod(lengths(columns))
  each <- 1
  for (j in seq_along(columns)) {
    x <- .numbers(columns[[j]])
    columns[[j]] <- if (is.null(c(dim(x), names(x)))) rep(x, each = each, length.out = rows) else stop()
    each <- each * length(x)
  }
  .table(columns, rows)
}

# As in R, tables with no rows have no say in the columns' names or types.
.stacked_tables <- function(parts) {
  tables <- list()
  first <- NULL
  for (x in parts) {
    if (is.null(first) && is.data.frame(x)) first <- x
    if (length(x) > 0 && NROW(x) > 0) tables[[length(tables) + 1]] <- x
  }
  if (length(tables) == 0) {
    return(first)
  }
  if (!is.data.frame(tables[[1]])) .decline("this use of `rbind()`")
  columns <- as.list(tables[[1]])
  for (k in seq_along(tables)) {
    x <- tables[[k]]
    if (length(x) != length(columns) || is.matrix(x) || is.factor(x)) .decline("this use of `rbind()`")
    by_name <- is.list(x) && !is.null(names(x))
    if (by_name && !all(names(columns) %in% names(x))) stop()
    tables[[k]] <- if (by_name) as.list(x)[names(columns)] else as.list(x)
  }
  for (j in seq_along(columns)) {
    pieces <- tables
    for (k in seq_along(tables)) pieces[k] <- list(tables[[k]][[j]])
    columns[[j]] <- .unlist(pieces, FALSE)
  }
  rows <- lengths(columns)
  if (any(rows != rows[1])) stop() else .table(columns, rows[[1]])
}

# subset(), transform() and within() come here with their code as a function of the table.
.rows_where <- function(x, test) {
  holds <- test(x)
  if (!is.data.frame(x) || !is.logical(holds)) .decline("this use of `subset()`")
  x[holds & !is.na(holds), , drop = FALSE]
}
.transformed <- function(x, changes) {
  if (!is.data.frame(x)) .decline("this use of `transform()`")
  found <- changes(x)
  for (name in names(found)) x[[name]] <- found[[name]]
  x
}
.within <- function(x, changes) {
  changed <- .transformed(x, changes)
  if (length(changed) > length(x) + 1) .decline("several new columns in `within()`") else changed
}
.column_names <- function(x) if (is.list(x)) names(x) else .decline("`with()` of something that is not a list")
