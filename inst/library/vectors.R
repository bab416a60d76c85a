# Vectors and factors.

c <- function(...) .c(...)
list <- function(...) .list(...)
`[` <- function(x, i) x[i]
`[[` <- function(x, i) x[[i]]
`:` <- function(from, to) .colon(from, to)
length <- function(x) .length(x)
lengths <- function(x) {
  found <- .cycle(1, length(x))
  if (is.list(x)) for (k in seq_along(x)) found[k] <- length(x[[k]])
  if (is.matrix(x)) .decline("`lengths()` of a matrix") else .label(found, 0, names(x))
}
seq_len <- function(length.out) .count(length.out)
seq_along <- function(along.with) .count(.length(along.with))
seq <- function(from = 1, to = NULL, by = NULL, length.out = NULL) {
  if (missing(to) && missing(by) && missing(length.out)) {
    return(if (length(from) == 1 && !.type(from) %in% c(1, 3, 4)) 1:from else seq_along(from))
  }
  given <- c(from, to, by, length.out)
  if (length(given) != 4 - missing(to) - missing(by) - missing(length.out) || !all(is.finite(given))) stop()
  if (is.null(length.out)) {
    return(if (is.null(by)) from:to else .stepped(from, to, by))
  }
  if (!is.null(to) && (!is.null(by) || missing(from))) .decline("this use of `seq()`")
  n <- ceiling(length.out)
  found <- from + (seq_len(n) - 1) * (if (!is.null(to)) (to - from) / max(1, n - 1) else if (is.null(by)) 1 else by)
  if (!is.null(to) && n > 1) found[n] <- to
  found
}
.stepped <- function(from, to, by) {
  if (from == to) {
    return(from)
  }
  if ((to - from) / by < 0) stop()
  found <- from + (0:floor((to - from) / by + 1e-10)) * by
  if (by > 0) pmin(found, to) else pmax(found, to)
}
rep <- function(x, times = 1, length.out = NULL, each = 1) {
  if (each != 1) x <- .rep(x, .cycle(each, length(x)))
  if (is.null(length.out)) .rep(x, times) else .rep(x, ceiling(length.out / length(x)))[seq_len(length.out)]
}
seq.int <- function(...) seq(...)
rep.int <- function(x, times) unname(.rep(x, .numbers(times)))
`length<-` <- function(x, value) {
  if (is.null(x) || !is.null(nrow(x)) || !is.null(names(x))) .decline("this use of `length<-`") else x[seq_len(value)]
}
rep_len <- function(x, length.out) .cycle(x, length.out)
numeric <- function(length = 0) .cycle(0, length)
integer <- function(length = 0) .cycle(0, length)
double <- function(length = 0) .cycle(0, length)
logical <- function(length = 0) .cycle(FALSE, length)
character <- function(length = 0) .cycle("", length)
vector <- function(mode = "logical", length = 0) {
  .cycle(
    switch(mode, logical = FALSE, numeric = , double = , integer = 0, character = "", list = list(NULL), stop()), length
  )
}

is.null <- function(x) .equal(.type(x), 0)
is.logical <- function(x) .equal(.type(x), 1)
is.numeric <- function(x) .equal(.type(x), 2)
is.character <- function(x) .equal(.type(x), 3)
is.function <- function(x) .equal(.type(x), 5)
is.factor <- function(x) .equal(.type(x), 8)
is.data.frame <- function(x) .equal(.type(x), 9)
is.list <- function(x) .type(x) == 4 || .type(x) == 9
isTRUE <- function(x) is.logical(x) && length(x) == 1 && !is.na(x) && x
isFALSE <- function(x) is.logical(x) && length(x) == 1 && !is.na(x) && !x
as.logical <- function(x) .as(x, 1)
as.numeric <- function(x) .as(if (.type(x) == 4 || .type(x) == 9) .single_values(x) else x, 2)
as.double <- function(x) as.numeric(x)
as.integer <- function(x) {
  x <- as.numeric(x)
  if (any(abs(x) >= 2^31, na.rm = TRUE)) .decline("a vast integer") else trunc(x)
}
.single_values <- function(x) if (all(lengths(x) == 1)) .unlist(x, FALSE) else stop()
as.character <- function(x) .as(x, 3)
as.list <- function(x) .as(x, 4)
as.vector <- function(x) {
  if (is.list(x)) .decline("`as.vector()` of a list") else if (!is.null(x)) .as(x, min(.type(x), 3))
}
unlist <- function(x, recursive = TRUE, use.names = TRUE) {
  if (use.names || !is.list(x)) .unlist(x, recursive) else .label(.unlist(unname(as.list(x)), recursive), 0, NULL)
}
names <- function(x) .labels(x, 0)
`names<-` <- function(x, value) .label(x, 0, value)
setNames <- function(object, nm) .label(object, 0, nm)
unname <- function(obj) .label(.label(.label(obj, 0, NULL), 1, NULL), 2, NULL)

which <- function(x, arr.ind = FALSE) {
  found <- .which(x)
  if (!arr.ind || is.null(nrow(x))) {
    return(found)
  }
  if (!is.matrix(x) || !is.null(rownames(x))) .decline("this use of `which()`")
  .label(.shape(c((found - 1) %% nrow(x) + 1, (found - 1) %/% nrow(x) + 1), c(length(found), 2)), 2, c("row", "col"))
}
which.max <- function(x) .first(.which(x == max(x, na.rm = TRUE)))
which.min <- function(x) .first(.which(x == min(x, na.rm = TRUE)))
.first <- function(x) if (length(x) > 1) x[1] else x
match <- function(x, table, nomatch = NULL) {
  found <- .match(x, table)
  if (missing(nomatch)) found else replace(found, is.na(found), as.integer(nomatch)[[1]])
}
`%in%` <- function(x, table) .invert(.is_na(.match(x, table)))
is.element <- function(el, table) .invert(.is_na(.match(el, table)))
duplicated <- function(x) if (is.null(nrow(x))) match(x, x) != seq_along(x) else .decline("repeated rows")
unique <- function(x) unname(x[!duplicated(x)])
# What two factors give depends on R's version.
.members <- function(x, other) if (is.factor(x) && is.factor(other)) .decline("a set of two factors") else as.vector(x)
union <- function(x, y) unique(c(.members(x, y), as.vector(y)))
intersect <- function(x, y) if (!is.null(x) && !is.null(y)) unique(c(.members(x, y)[x %in% y], as.vector(y)[0]))
setdiff <- function(x, y) unique(.members(x, y)[!x %in% y])
setequal <- function(x, y) all(x %in% y, y %in% x)
anyDuplicated <- function(x) c(which(duplicated(x)), 0)[1]
rle <- function(x) {
  if (.type(x) == 0 || .type(x) > 3 || anyNA(x) || !is.null(c(names(x), dim(x)))) .decline("this use of `rle()`")
  ends <- which(c(x[-1] != x[-length(x)], length(x) > 0))
  list(lengths = diff(c(0, ends)), values = x[ends])
}
inverse.rle <- function(x) .rep(x$values, x$lengths)
sequence <- function(nvec) as.numeric(unlist(lapply(unname(.numbers(nvec)), seq_len)))
tabulate <- function(bin, nbins = max(1, as.numeric(bin), na.rm = TRUE)) .tabulate(bin, nbins)
rev <- function(x) x[length(x) + 1 - seq_along(x)]
order <- function(..., decreasing = FALSE) {
  keys <- .unnamed(list(...))
  for (key in keys) if (is.null(key)) stop()
  found <- .order(keys[[length(keys)]], decreasing)
  for (k in length(keys) - seq_len(length(keys) - 1)) {
    found <- if (length(keys[[k]]) == length(found)) found[.order(keys[[k]][found], decreasing)] else stop()
  }
  found
}
sort <- function(x, decreasing = FALSE) x[.order(x, decreasing)[seq_len(sum(!is.na(x)))]]
rank <- function(x, ties.method = "average") {
  if (anyNA(x)) .decline("the rank of NA")
  sorted <- sort(x)
  least <- match(x, sorted)
  most <- length(x) + 1 - match(x, rev(sorted))
  .label(switch(ties.method,
    average = (least + most) / 2, min = least, max = most, first = order(order(x)),
    random = order(order(x, runif(length(x)))), .decline("this use of `rank()`")
  ), 0, names(x))
}
head <- function(x, n = 6) .rows(x, seq_len(if (n < 0) max(0, NROW(x) + n) else min(n, NROW(x))))
tail <- function(x, n = 6) {
  if (is.matrix(x)) .decline("`tail()` of a matrix")
  if (n == 1 && is.null(nrow(x))) {
    return(x[length(x)])
  }
  count <- if (n < 0) max(0, NROW(x) + n) else min(n, NROW(x))
  .rows(x, NROW(x) - count + seq_len(count))
}
.rows <- function(x, at) if (is.null(nrow(x))) x[at] else x[at, , drop = FALSE]
append <- function(x, values, after = length(x)) {
  if (after >= length(x)) c(x, values) else c(x[seq_len(after)], values, x[(after + 1):length(x)])
}
replace <- function(x, list, values) {
  x[list] <- values
  x
}
findInterval <- function(x, vec) {
  if (any(diff(vec) < 0)) stop()
  found <- ifelse(is.na(.numbers(x)), NA, 0)
  for (edge in vec) found <- found + (x >= edge)
  as.numeric(found)
}

factor <- function(x, levels = NULL, labels = NULL) {
  if (missing(levels)) levels <- sort(unique(x))
  if (anyNA(levels) || any(duplicated(levels), duplicated(labels))) .decline("this use of `factor()`")
  if (!missing(labels) && length(labels) != length(levels)) .decline("this use of `factor()`")
  # Whether TRUE matches 1 depends on R's version.
  if (is.logical(x) != is.logical(levels)) .decline("this use of `factor()`")
  .label(
    .label(match(if (is.numeric(x) && is.numeric(levels)) x else as.character(x), levels), 0, names(x)), 3,
    as.character(if (is.null(labels)) levels else labels)
  )
}
as.factor <- function(x) if (is.factor(x)) x else factor(x)
levels <- function(x) .labels(x, 3)
droplevels <- function(x) if (is.factor(x)) factor(x) else .decline("this use of `droplevels()`")
nlevels <- function(x) .length(.labels(x, 3))
table <- function(x, y) {
  x <- as.factor(x)
  if (missing(y)) {
    return(.label(.tabulate(x, nlevels(x)), 0, levels(x)))
  }
  y <- if (length(x) == length(y) && length(x) > 0) as.factor(y) else stop()
  counts <- .tabulate(as.numeric(x) + nlevels(x) * (as.numeric(y) - 1), nlevels(x) * nlevels(y))
  matrix(counts, nlevels(x), nlevels(y), dimnames = list(levels(x), levels(y)))
}
cut <- function(x, breaks, labels, right = TRUE) {
  if (length(breaks) < 2 || !all(diff(breaks) > 0)) .decline("this use of `cut()`")
  bin <- if (right) length(breaks) - findInterval(-.numbers(x), -rev(breaks)) else findInterval(x, breaks)
  bin[bin %in% c(0, length(breaks))] <- NA
  if (missing(labels)) {
    if (any(breaks != round(breaks) | abs(breaks) >= 1000 & is.finite(breaks))) .decline("this use of `cut()`")
    ends <- if (right) c("(", "]") else c("[", ")")
    labels <- paste0(ends[1], breaks[-length(breaks)], ",", ifelse(breaks[-1] == Inf, " Inf", breaks[-1]), ends[2])
  }
  if (isFALSE(labels)) bin else factor(bin, seq_len(length(breaks) - 1), labels)
}

# Equal numbers are left to R, which also knows whether they are stored as integers.
identical <- function(x, y) {
  if (.type(x) != .type(y) || length(x) != length(y)) {
    return(FALSE)
  }
  if (.type(x) > 3 || !is.null(c(names(x), names(y), dim(x), dim(y)))) .decline("this use of `identical()`")
  same <- is.null(x) || all(is.na(x) == is.na(y)) && all(x == y, na.rm = TRUE)
  if (same && is.numeric(x)) .decline("`identical()` of numbers") else same
}
identity <- function(x) x
invisible <- function(x = NULL) x
force <- function(x) x
stop <- function(...) .decline("an error")
stopifnot <- function(...) for (holds in list(...)) if (!is.logical(holds) || !all(holds)) stop()
warning <- function(...) NULL
