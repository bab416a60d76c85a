# Sorting, and the summaries that rest on it. src/program/sorting.c has the operations.

unnamed_values <- function(x) {
  if (!is.null(shape_of(x)$names)) {
    refuse("the names of its result would change", remedy = "Use unname() first.")
  }
  reshape_as(x, NULL)
}

order_by <- function(graph, op, x, decreasing) {
  if (!rlang::is_bool(decreasing)) {
    refuse("`decreasing` must be a constant")
  }
  apply_op(graph, op, list(if (decreasing) elementwise(graph, "multiply", list(x, -1)) else x))
}

sort_values <- function(graph, x, decreasing = FALSE) {
  reshape_as(take(graph, unnamed_values(x), order_by(graph, "sorting", x, decreasing)), NULL, is_logical(x))
}

# nolint start: object_name_linter. These are R's own arguments.
rank_values <- function(graph, x, ties.method = "average") {
  order <- function(x) apply_op(graph, "order", list(x))
  ranks <- switch(ties.method,
    average = apply_op(graph, "rank", list(x)),
    first = order(order(x)),
    refuse("it breaks ties in a way that the language does not know")
  )
  reshape_as(ranks, if (!is.null(x$shape$names)) x$shape["names"])
}

# Only the codes of cut() are numbers, and with_codes() asks for those.
cut_values <- function(graph, x, breaks, labels = NULL, include.lowest = FALSE, right = TRUE) {
  if (!isFALSE(labels) || is_changing(breaks) || length(breaks) < 2) {
    refuse("a factor, or breaks that change, are no numbers", remedy = "Give constant `breaks` and `labels = FALSE`.")
  }
  apply_formula(graph, interval_codes, reshape_as(x, NULL), sort(breaks), include.lowest, right)
}
# nolint end

interval_codes <- function(x, breaks, closed, right) {
  code <- rowSums(outer(x, breaks, if (right) ">" else ">="))
  if (closed) {
    code <- code + if (right) x == breaks[1] else -(x == breaks[length(breaks)])
  }
  only_within(code, 1, length(breaks) - 1)
}

# R's default, its type 7.
quantile_values <- function(graph, x, probs = seq(0, 1, 0.25), names = TRUE) {
  if (is_changing(probs)) {
    refuse("`probs` must be constant")
  }
  place <- 1 + (x$size - 1) * probs
  sorted <- sort_values(graph, reshape_as(x, NULL))
  between <- function(low, high, share) ifelse(low == high, low, (1 - share) * low + share * high)
  ends <- lapply(list(floor(place), ceiling(place)), take, graph = graph, x = sorted)
  reshape_as(
    apply_formula(graph, between, ends[[1]], ends[[2]], place - floor(place)),
    shape_of(stats::quantile(0, probs, names = names))
  )
}

count_bins <- function(bin, nbins) {
  bin <- as.vector(if_known(bin, trunc(bin), 0))
  add_at(numeric(nbins + 1), ifelse(bin >= 1 & bin <= nbins, bin, nbins + 1), 1)[seq_len(nbins)]
}

lagged_differences <- function(x, lag = 1, differences = 1) {
  for (round in seq_len(differences)) {
    later <- seq_len(NROW(x))[-seq_len(lag)]
    x <- if (is.matrix(x)) x[later, , drop = FALSE] - x[later - lag, , drop = FALSE] else x[later] - x[later - lag]
  }
  x
}

# By halves, so that the program grows only with the logarithm of the length.
product_of <- function(x) {
  x <- as.vector(x)
  while (length(x) > 1) {
    half <- seq_len(ceiling(length(x) / 2))
    x <- x[half] * c(x, 1)[half + length(half)]
  }
  x
}

ordering_handlers <- function() {
  list(
    sort = sort_values, rank = rank_values, quantile = quantile_values, cut = cut_values,
    order = function(graph, x, decreasing = FALSE) order_by(graph, "order", x, decreasing),
    median = function(graph, x) quantile_values(graph, x, 0.5, FALSE),
    tabulate = formula_handler(count_bins), diff = formula_handler(lagged_differences),
    prod = function(graph, ...) apply_formula(graph, product_of, join_all(graph, ...))
  )
}

# These functions read only the codes of the factor that cut() gives.
with_codes <- function(code) {
  reads_codes <- call_name(code) %in% c("tabulate", "as.integer", "as.numeric") && length(code) > 1
  if (reads_codes && call_name(code[[2]]) == "cut" && length(code[[2]]) - sum(nzchar(names(code[[2]]))) <= 3) {
    code[[2]]$labels <- FALSE
  }
  code
}
