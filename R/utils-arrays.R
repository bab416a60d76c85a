is_plain_numbers <- function(x) is.numeric(x) || is.logical(x)

# The attributes that give an array its shape and labels, or NULL.
plain_shape <- function(x) {
  kept <- attributes(x)[intersect(c("dim", "dimnames", "names"), names(attributes(x)))]
  if (length(kept) > 0) kept
}

agreement <- function(estimate, truth) {
  both <- !is.na(estimate) & !is.na(truth)
  estimate <- estimate[both]
  truth <- truth[both]
  varies <- function(x) length(x) > 1 && stats::sd(x) > 1e-10 * max(abs(x))
  error <- if (any(both)) mean((estimate - truth)^2) else NA_real_
  list(
    correlation = if (varies(estimate) && varies(truth)) stats::cor(estimate, truth) else NA_real_,
    r_squared = if (varies(truth)) 1 - error / mean((truth - mean(truth))^2) else NA_real_,
    rmse = sqrt(error)
  )
}

pick_columns <- function(tables, at) {
  if (is.logical(at) && length(at) > 0 && all(at)) tables else lapply(tables, function(x) x[, at, drop = FALSE])
}

# Step x element, without a copy of the rest.
element_columns <- function(x, at) matrix(x[c(outer(seq_len(NROW(x)), (at - 1) * NROW(x), "+"))], NROW(x))

# Numbers the distinct rows of some columns, in order of their first appearance.
distinct_rows <- function(columns, n) {
  Reduce(function(rows, column) {
    key <- rows + n * as.double(match(column, column) - 1)
    match(key, unique(key))
  }, columns, rep(1L, n))
}

# a %*% b, for matrices of finite doubles. A large product is several times as quick as by R's own BLAS.
product <- function(a, b) {
  if (as.double(length(a)) * ncol(b) < 1e6) {
    return(a %*% b)
  }
  found <- .Call(c_product, list(a = a, b = b, rows = nrow(a), inner = ncol(a), columns = ncol(b)))
  if (is.null(c(rownames(a), colnames(b)))) found else `dimnames<-`(found, list(rownames(a), colnames(b)))
}

# For each column of `x`, the nearest column of `options`, with each row in units of its `scale`.
nearest_columns <- function(x, options, scale = 1) {
  centre <- rowMeans(options)
  options <- (options - centre) / pmax(scale, 1e-300)
  options <- rbind(options, -colSums(options^2) / 2)
  chunks <- split(seq_len(ncol(x)), seq_len(ncol(x)) %/% max(1, 4e6 %/% ncol(options)))
  unlist(lapply(unname(chunks), function(at) {
    max.col(product(cbind(t((x[, at, drop = FALSE] - centre) / pmax(scale, 1e-300)), 1), options), "first")
  }))
}

log_mean_exp <- function(x) max(x) + log(mean(exp(x - max(x))))

take_rows <- function(x, rows) {
  if (length(dim(x)) == 3) x[rows, , , drop = FALSE] else x[rows, , drop = FALSE]
}

take_steps <- function(x, rows) {
  if (is.null(dim(x))) {
    return(x[rows])
  }
  do.call(`[`, c(list(x, rows), rep(list(TRUE), length(dim(x)) - 1), drop = FALSE))
}
