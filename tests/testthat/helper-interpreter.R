# Whether two values have the same type, shape, names and elements. It runs in the interpreter, on one of its own values
# and one that R made.
alike_code <- quote(function(x, y) { # nolint: cyclocomp_linter. It keeps to the simplest of R.
  same <- function(a, b) length(a) == length(b) && all(is.na(a) == is.na(b)) && all(a == b, na.rm = TRUE)
  labelled <- function(kind) same(.labels(x, kind), .labels(y, kind))
  if (.type(x) != .type(y) || length(x) != length(y) || !same(dim(x), dim(y))) {
    return(FALSE)
  }
  if (length(x) > 0 && !(labelled(0) && labelled(3) && (is.data.frame(x) || labelled(1) && labelled(2)))) {
    return(FALSE)
  }
  if (is.list(x)) {
    for (k in seq_along(x)) if (!alike(x[[k]], y[[k]])) return(FALSE)
    return(TRUE)
  }
  if (!is.numeric(x)) {
    same(as.character(x), as.character(y))
  } else {
    same(is.na(x), is.na(y)) && all(x == y | abs(x - y) <= 1e-12 * abs(x), na.rm = TRUE)
  }
})

# For each of the `cases`, a list of variables: whether the interpreter "agrees" with R, "differs" or has "declined". It
# must decline where R fails.
against_r <- function(code, cases = list(list())) {
  # An error inside table() leaves R's warnings as errors.
  withr::local_options(warn = getOption("warn"))
  given <- lapply(cases, function(values) {
    wanted <- tryCatch(
      suppressWarnings(with_seed(1, eval(code, values, asNamespace("stats")))), error = function(e) "error"
    )
    if (length(dim(wanted)) == 1) wanted <- stats::setNames(as.vector(wanted), names(wanted))
    c(values, list(wanted = if (is_script_data(wanted)) wanted else "other"))
  })
  lines <- c(
    lapply(names(given[[1]]), function(name) bquote(.(as.name(name)) <- .given()[[.(name)]])),
    call("<-", quote(alike), alike_code), call("<-", quote(found), code),
    quote(.keep(1, 1, 1, 0)), quote(.keep(2, 1, 1, alike(found, wanted)))
  )
  found <- interpret(list(frames = list(list())), lines, rep(1, length(cases)), given, c(1, 1), 1)$values
  c(ifelse(is.na(found[[1]]), "declined", ifelse(found[[2]] %in% 1, "agrees", "differs")))
}

# Operands of every kind that a model may hold.
random_operand <- function(kinds = c(
  "number", "count", "logical", "text", "factor", "matrix", "list", "table", "null"
)) {
  n <- sample(c(0, 1, 1, 2, 3, 3, 3, 6, 12), 1)
  plain <- function(kind, n) {
    x <- switch(kind,
      number = round(rnorm(n, 1, 3), sample(0:2, 1)), count = sample(c(1:3, 1:4, 0), n, TRUE), logical = runif(n) < 0.5,
      text = sample(c("a", "b", "c", "ab"), n, TRUE),
      factor = factor(sample(c("a", "b", "c"), n, TRUE), c("c", "a", "b"))
    )
    replace(x, runif(n) < 0.25 * (runif(1) < 0.25), NA)
  }
  simple <- c("number", "count", "logical", "text")
  named <- function(x) {
    if (runif(1) < 0.25 && length(x) > 0 && !is.factor(x)) stats::setNames(x, letters[seq_along(x)]) else x
  }
  kind <- sample(kinds, 1)
  switch(kind,
    matrix = {
      x <- matrix(plain(sample(simple, 1, prob = c(4, 4, 2, 1)), 3 * max(1, min(n, 3))), 3)
      if (runif(1) < 0.3) colnames(x) <- letters[seq_len(ncol(x))]
      if (runif(1) < 0.15) rownames(x) <- c("c", "b", "a")
      if (runif(1) < 0.3) t(x) else x
    },
    list = named(lapply(seq_len(min(n, 3)), function(k) plain(sample(simple, 1), sample(c(1, 1, 2), 1)))),
    table = data.frame(a = plain("count", n), b = plain(sample(c(simple, "factor"), 1), n), c = plain("number", n)),
    null = NULL,
    named(plain(kind, n))
  )
}

# Each use of the library, on operands x, y and z of any kind, numbers u and v, a count k, a matrix m and a table d.
library_uses <- c(
  lapply(c(
    "abs", "sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "floor", "ceiling", "trunc", "round", "sign", "sin",
    "cos", "tan", "asin", "acos", "atan", "tanh", "gamma", "factorial", "is.na", "is.finite", "is.infinite", "plogis",
    "qlogis", "pnorm", "dnorm", "pexp", "sum", "prod", "min", "max", "any", "all", "mean", "range", "anyNA", "cumsum",
    "cumprod", "cummin", "cummax", "var", "sd", "median", "quantile", "signif", "diff", "prop.table", "-", "+", "!",
    "c",
    "list", "length", "lengths", "seq_along", "seq", "is.null", "is.logical", "is.numeric", "is.character",
    "is.function",
    "is.factor", "is.data.frame", "is.list", "isTRUE", "isFALSE", "as.logical", "as.numeric", "as.double", "as.integer",
    "as.character", "as.list", "as.vector", "unlist", "names", "unname", "which", "which.max", "which.min",
    "duplicated",
    "unique", "tabulate", "rev", "order", "sort", "rank", "head", "tail", "paste", "factor", "as.factor", "levels",
    "nlevels", "table", "identity", "invisible", "force", "dim", "nrow", "ncol", "NROW", "NCOL", "is.matrix",
    "rownames",
    "colnames", "matrix", "as.matrix", "row", "col", "lower.tri", "upper.tri", "t", "drop", "diag", "crossprod",
    "rowSums",
    "colSums", "rowMeans", "colMeans", "cbind", "rbind", "data.frame", "as.data.frame", "nchar", "sequence",
    "droplevels", "sinh", "cosh", "lgamma", "IQR", "dimnames", "tcrossprod", "dexp", "dlnorm"
  ), function(f) call(f, quote(x))),
  lapply(c(
    "+", "-", "*", "/", "^", "%%", "==", "!=", "<", "<=", ">", ">=", "&", "|", "xor", "atan2", "pmin", "pmax",
    "sum", "max", "weighted.mean", "cor", "c", "[", "[[", "rep", "setNames", "match", "%in%", "is.element", "union",
    "intersect", "setdiff", "order", "append", "paste", "paste0", "factor", "%*%", "outer", "cbind", "rbind",
    "data.frame",
    "split", "ave", "&&", "||", "%o%", "tcrossprod", "dpois", "dgamma", "modifyList"
  ), function(f) call(f, quote(x), quote(y))),
  alist(
    choose(x, k), proportions(x), seq.int(k, 4), rep.int(x, y), setequal(x, y), anyDuplicated(x), rle(x)$lengths,
    rle(x)$values, table(x, y)[, 1], cut(x, c(0, 1, 3), c("low", "high")), cut(x, 0:3, FALSE, right = FALSE),
    cut(x, c(-Inf, 0, 20, Inf)), cut(x, c(0, 2, 100), right = FALSE),
    identical(x, y), substr(x, k, y), strsplit(x, ""), strtoi(paste0(abs(x), k), 4), inverse.rle(rle(x)),
    rank(x, ties.method = "min"), rank(x, ties.method = "first"), rank(x, ties.method = "random"), match(x, y, k),
    dbinom(x, k, plogis(u)), arrayInd(x, dim(m)), max.col(m, "first"), Position(is.na, x), Find(is.numeric, x),
    complete.cases(x), c(na.omit(x)), aggregate(c ~ b, d, sum), aggregate(b ~ a, data = d, FUN = length),
    sweep(m, 2, x), sweep(m, 1, x, "/"), as.matrix(dist(m)), unname(as.matrix(dist(x))), expand.grid(p = x, q = u)$q,
    Negate(is.null)(x),
    within(d, a[a > k] <- x), within(d, e <- a + c),
    apply(array(x, c(2, 3, 2)), 1:2, max), d[c("a", "c")] > x,
    ifelse(x, y, z), x %/% (y + 0), ifelse(u > 1, x, y), replace(x, y, z), x[-k], x[u > 1], x[y, z], x[k, ], x[, y],
    x$a, m[x, y],
    m[x, , drop = FALSE], m[cbind(k, 1)], m[[k, 2]], d[x, y], d[x, ], d[, x], d[k, "b"], d[[k, 3]], d[-k, c("a", "b")],
    round(u, k), log(u, k), k:u, seq(u, v), seq(k, 9, by = u), seq(0, sum(u), length.out = k), seq_len(k),
    rep(x, each = k), rep(x, length.out = k), rep(x, k, each = 2), rep_len(x, k), numeric(k), integer(k), double(k),
    logical(k), character(k), vector("list", k), head(x, k - 2), tail(x, k - 2), append(x, y, k), diff(x, k),
    sum(x, na.rm = TRUE), mean(x, na.rm = TRUE), sd(x, na.rm = TRUE), median(x, na.rm = TRUE), max(x, na.rm = TRUE),
    rowMeans(x, na.rm = TRUE), colSums(x, na.rm = TRUE), sort(x, decreasing = TRUE), order(x, decreasing = TRUE),
    which(x > 1, arr.ind = TRUE), findInterval(x, sort(u)), paste(x, y, sep = "_", collapse = "+"), c(a = x, b = y),
    unlist(list(p = x, y)), unlist(x, use.names = FALSE), unlist(list(x, y), recursive = FALSE), matrix(x, k),
    matrix(x, 2, k, TRUE),
    matrix(x, ncol = k), array(x, c(2, k, 2))[, 1, ], cbind(p = x, q = y + 0), cbind(x[], y[]), rbind(d, x),
    cbind(d, e = x),
    rbind(d, d[k, ]), rbind(d, list(1, unname(x), 2)), data.frame(p = x, q = y, stringsAsFactors = TRUE),
    factor(x, y, z),
    lapply(x, length), sapply(x, function(e) e), sapply(x, function(e) c(e, y)), sapply(x, "[", 1),
    vapply(x, length, 0), vapply(x, function(e) c(1, 2), c(0, 0)), mapply(function(a, b) a == b, x, y), Map(c, x, y),
    Filter(function(e) e > 1, x), Reduce(`+`, x), Reduce(c, x, y), apply(x, 1, sum), apply(x, 2, rev),
    apply(m, 1:2, is.na),
    do.call(cbind, x), do.call("sum", list(x, na.rm = TRUE)), tapply(x, y, length), tapply(d$c, d$a, mean),
    split(d, d$a),
    replicate(k, x), with(d, a + k), subset(d, a > k), transform(d, a = c, e = a * 2), switch(x, a = , b = y, z),
    switch(k, x, y), if (x) y else z, runif(k, u, v), local(x), outer(u, v, ">")
  ),
  lapply(alist(
    length(x) <- k, substr(x, k, 2) <- y, row.names(d) <- seq_len(k),
    x[y] <- z, x[k] <- y, x[[k]] <- y, x[["b"]] <- y, x$a <- y, x[k, ] <- y, x[y, 1] <- z, x[] <- y, x[u > 1] <- y,
    x[[k]][2] <- y, x$a[k] <- y, m[x, y] <- z, m[m > 1] <- x, d[x, y] <- z, d[k, ] <- x, d[k, "b"] <- x, d[, k] <- x,
    d$e <- x, d[[k]] <- x, d[k] <- x, d$b[x] <- y, d[d$a > 1, c("a", "c")] <- x, d[k, "e"] <- x, d[k, ]$a <- x,
    names(x) <- y, names(x)[k] <- "z", dim(x) <- c(k, 3), rownames(x) <- y, colnames(x) <- y, diag(x) <- y,
    dimnames(x) <- list(NULL, y), for (e in x) y <- c(y, e)
  ), function(line) call("{", line, quote(list(x, y, m, d))))
)

random_operands <- function() {
  some <- function() {
    random_operand(if (runif(1) < 0.5) c("number", "count", "logical") else eval(formals(random_operand)$kinds))
  }
  list(
    x = some(), y = some(), z = some(), u = random_operand("number"), v = random_operand("number"), k = sample(0:4, 1),
    m = random_operand("matrix"), d = random_operand("table")
  )
}
