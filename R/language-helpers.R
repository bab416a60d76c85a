#' Three helpers for simulators
#'
#' They are part of the language of [agent_model()], and ordinary R functions
#' too, so that a model's blocks also run in plain R.
#'
#' `add_at()` gives `x` with each value added at its index. Repeated indices add
#' up, which `x[index] <- x[index] + values` does not do. So a network is a list
#' of edges: `add_at(numeric(n), to, infected[from])` counts each agent's
#' infected neighbours.
#'
#' @param x Numeric vector or array.
#' @param index Integer vector of positions in `x`.
#' @param values Numeric, one value or one per index.
#' @param concentration,prob Numeric matrix with a row for each draw, or a vector
#'   for one draw. Values are at least 0, and each row is scaled to sum to 1.
#' @param size Integer, one value or one per row: the number of trials.
#'
#' @return A numeric array of the shape of `x`, `concentration` or `prob`.
#' @examples
#' add_at(numeric(3), c(1, 3, 3), c(10, 1, 2))
#' draw_dirichlet(matrix(0.5, 2, 3))
#' draw_multinomial(c(10, 100), rbind(c(1, 1, 2), c(0, 3, 1)))
#' @export
add_at <- function(x, index, values) {
  index <- check_add_at(x, index, values)
  totals <- rowsum(rep_len(as.double(values), length(index)), index)
  at <- sort(unique(index))
  x[at] <- x[at] + c(totals)
  x
}

check_add_at <- function(x, index, values) {
  if (!is_numbers(x) || !is_numbers(values) || !length(values) %in% c(1, length(index))) {
    stop_argument("`x` must be numeric, and `values` must have one number or one for each `index`.")
  }
  index <- if (is.factor(index)) as.integer(index) else index
  if (length(index) > 0) floor(as.vector(check_numbers(index, "index", 1, length(x)))) else integer()
}

#' @rdname add_at
#' @export
draw_dirichlet <- function(concentration) {
  check_numbers(concentration, "concentration")
  rows <- row_count(concentration)
  gammas <- pmax(stats::rgamma(length(concentration), concentration), 1e-200) * (c(concentration) > 0)
  # Where a whole row has underflowed, one share takes all, with a chance in proportion to its concentration.
  for (row in which(rowSums(matrix(gammas > 1e-200, rows)) == 0 & rowSums(matrix(concentration, rows)) > 0)) {
    own <- seq(row, length(gammas), by = rows)
    gammas[own[sample.int(length(own), 1, prob = concentration[own])]] <- 1
  }
  totals <- rowSums(matrix(gammas, rows))
  if (any(totals == 0)) {
    stop_argument("Each row of `concentration` needs a value above 0.")
  }
  reshape_as(gammas / totals, shape_of(concentration))
}

#' @rdname add_at
#' @export
draw_multinomial <- function(size, prob) {
  check_numbers(size, "size", whole = TRUE)
  check_numbers(prob, "prob", high = 1e300)
  table <- matrix(prob, row_count(prob))
  check_sizes_per_row(length(size), nrow(table))
  if (any(size > 0 & rowSums(table) == 0)) {
    stop_argument("Each row of `prob` needs a value above 0, unless its `size` is 0.")
  }
  reshape_as(counts_in_turn(size, table), shape_of(prob))
}

check_sizes_per_row <- function(sizes, rows) {
  if (!sizes %in% c(1, rows)) {
    stop_argument("`size` must have one value or one per row of `prob` (%d), not %d.", rows, sizes)
  }
}
