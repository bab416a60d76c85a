# Functions that call functions.

do.call <- function(what, args) .do_call(what, args)
lapply <- function(X, FUN, ...) {
  found <- .cycle(list(NULL), length(X))
  for (i in seq_along(X)) {
    one <- FUN(X[[i]], ...)
    if (!is.null(one)) found[[i]] <- one
  }
  .label(found, 0, names(X))
}
sapply <- function(X, FUN, ..., simplify = TRUE, USE.NAMES = TRUE) {
  found <- lapply(X, FUN, ...)
  if (USE.NAMES && is.character(X) && is.null(names(found))) names(found) <- X
  if (isFALSE(simplify)) found else .simplified(found, simplify)
}
vapply <- function(X, FUN, FUN.VALUE, ..., USE.NAMES = TRUE) {
  found <- sapply(X, FUN, ..., simplify = FALSE)
  type <- if (is.matrix(X) && is.character(X)) .decline("this use of `vapply()`") else .type(FUN.VALUE)
  for (one in found) if (length(one) != length(FUN.VALUE) || .type(one) > type || type == 3 && .type(one) < 3) stop()
  if (type > 3 || length(FUN.VALUE) != 1) {
    if (type > 3 || length(X) == 0 || !USE.NAMES || !is.null(c(dim(FUN.VALUE), names(FUN.VALUE)))) {
      .decline("this use of `vapply()`")
    }
    return(replace(.simplified(found, TRUE), 0, FUN.VALUE))
  }
  .label(.as(.unlist(unname(found), FALSE), type), 0, if (USE.NAMES) names(found))
}
.simplified <- function(found, simplify) {
  n <- if (length(found) > 0) length(found[[1]]) else 0
  for (one in found) if (length(one) != n) n <- 0
  if (n <= 1) {
    if (n == 1 && is.list(found[[1]])) .decline("simplifying lists")
    return(if (n == 1) .unlist(found, FALSE) else found)
  }
  if (is.character(simplify) && !is.null(dim(found[[1]]))) .decline("simplifying to an array")
  .label(.label(.shape(.unlist(unname(found), FALSE), c(n, length(found))), 1, names(found[[1]])), 2, names(found))
}
.replicated <- function(n, f, simplify) sapply(seq_len(n), f, simplify = simplify)
mapply <- function(FUN, ..., MoreArgs = NULL, SIMPLIFY = TRUE, USE.NAMES = TRUE) {
  given <- list(...)
  sizes <- lengths(given)
  if (any(sizes == 0) && any(sizes > 0)) .decline("this use of `mapply()`")
  found <- lapply(seq_len(max(sizes)), function(i) {
    own <- given
    for (k in seq_along(given)) own[k] <- list(given[[k]][[(i - 1) %% sizes[[k]] + 1]])
    do.call(FUN, c(own, MoreArgs))
  })
  if (USE.NAMES) {
    names(found) <- if (is.null(names(given[[1]])) && is.character(given[[1]])) given[[1]] else names(given[[1]])
  }
  if (isFALSE(SIMPLIFY)) found else .simplified(found, SIMPLIFY)
}
Map <- function(f, ...) mapply(FUN = f, ..., SIMPLIFY = FALSE)
Negate <- function(f) {
  force(f)
  function(...) !f(...)
}
Filter <- function(f, x) x[.which(as.logical(unlist(lapply(x, f))))]
Position <- function(f, x) {
  for (i in seq_along(x)) if (f(x[[i]])) return(i)
  NA_real_
}
Find <- function(f, x) {
  at <- Position(f, x)
  if (!is.na(at)) x[[at]]
}
Reduce <- function(f, x, init) {
  items <- if (missing(init)) as.list(x) else c(list(init), as.list(x))
  found <- if (length(items) > 0) items[[1]]
  for (item in items[-1]) found <- f(found, item)
  found
}
modifyList <- function(x, val) {
  if (.type(x) != 4 || .type(val) != 4) .decline("this use of `modifyList()`")
  for (name in names(val)) x[[name]] <- if (is.list(val[[name]])) .decline("nested lists here") else val[[name]]
  x
}
apply <- function(X, MARGIN, FUN, ...) {
  if (length(dim(X)) == 3 && length(MARGIN) == 2 && all(MARGIN == 1:2)) {
    return(.shape(apply(.shape(X, c(nrow(X) * ncol(X), dim(X)[3])), 1, FUN, ...), dim(X)[1:2]))
  }
  if (length(dim(X)) != 2 || any(dim(X) == 0)) .decline("this use of `apply()`")
  X <- as.matrix(X)
  if (length(MARGIN) == 2 && all(MARGIN == 1:2)) {
    found <- .shape(sapply(as.vector(X), FUN, ..., USE.NAMES = FALSE), dim(X))
    return(.label(.label(found, 1, rownames(X)), 2, colnames(X)))
  }
  found <- .cycle(list(NULL), dim(X)[MARGIN])
  for (i in seq_along(found)) {
    one <- FUN(if (MARGIN == 1) X[i, ] else X[, i], ...)
    if (.type(one) > 3 || length(one) == 0) .decline("this use of `apply()`")
    found[[i]] <- one
  }
  found <- .simplified(found, TRUE)
  .label(found, 2 * is.matrix(found), .labels(X, MARGIN))
}

split <- function(x, f) {
  if (is.list(f) || length(f) != NROW(x) || is.matrix(x) || is.null(x)) .decline("this use of `split()`")
  f <- as.factor(f)
  sorted <- .order(f, FALSE)
  counts <- .tabulate(f, nlevels(f))
  before <- cumsum(counts) - counts
  groups <- .cycle(list(NULL), nlevels(f))
  for (k in seq_along(groups)) groups[[k]] <- .rows(x, sorted[before[k] + seq_len(counts[k])])
  setNames(groups, levels(f))
}
tapply <- function(X, INDEX, FUN, ...) {
  groups <- if (is.data.frame(X)) stop() else split(X, INDEX)
  some <- lengths(groups) > 0
  found <- lapply(unname(groups[some]), FUN, ...)
  if (any(lengths(found) != 1) || is.list(.unlist(found, FALSE))) .decline("this use of `tapply()`")
  setNames(replace(rep(NA, length(groups)), some, .unlist(found, FALSE)), names(groups))
}
# aggregate(value ~ group, data, FUN) comes here.
.aggregated <- function(data, value, group, FUN) {
  complete <- !is.na(data[[value]]) & !is.na(data[[group]])
  if (!is.data.frame(data) || !any(complete) || value == group) stop()
  keys <- data[[group]][complete]
  levels <- sort(unique(keys))
  found <- tapply(data[[value]][complete], match(keys, levels), FUN)
  .table(setNames(list(levels, unname(found)), c(group, value)), length(levels))
}
ave <- function(x, ..., FUN = mean) {
  if (length(list(...)) != 1 || is.null(x)) .decline("this use of `ave()`")
  for (at in split(seq_along(x), list(...)[[1]])) x[at] <- FUN(x[at])
  x
}

# The arm that switch() takes, or 0. Each arm `leads` to itself, or to the one that it falls through to.
.arm <- function(x, names, leads) {
  if (length(x) != 1 || .type(x) > 3) stop()
  k <- if (is.character(x)) match(x, names) else if (all(leads == seq_along(leads))) floor(x) else stop()
  if (is.na(k) && is.character(x)) k <- match("", names)
  if (is.na(k) || k < 1 || k > length(leads)) 0 else leads[k]
}
