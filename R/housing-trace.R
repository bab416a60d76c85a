#' Traces: prices and deals by time and location
#'
#' A trace holds what was seen and, if it was simulated, the truth. Use
#' [read_labm_trace()] for files and [as_labm_trace()] for long tables.
#'
#' Traces, fits and forecasts are lists with the same fields, all with dimnames:
#'
#' | Field | Shape | In the paper |
#' |---|---|---|
#' | `price`, `deals`, `inventory` | time x location | P, D, R |
#' | `residents`, `buyers` | time x location x class | M, D^B |
#'
#' A trace also has `model` and `period` (`"month"`, `"quarter"`, `"year"` or
#' `NULL`). What is not known is `NULL`. The first row is t = 0: its deals are
#' kept but not fitted, and simulated flows are `NA` there. A trace's
#' `residents`, `buyers` and `inventory` serve only scores and plots. No fit
#' reads them. A trace may also have a `survey` from [add_survey()], and a table of what
#' the reader `left_out`.
#'
#' @param price,deals Numeric matrices, data frames, or `ts` or zoo series, time x
#'   location, with `NA` for missing values. Row names or the series' own times label
#'   the times, which otherwise count from 0. Column names label the locations.
#'   `deals` may be `NULL`.
#' @param residents,buyers The truth, or `NULL`: numeric time x location x class
#'   arrays, or tables with location 1's classes, then location 2's and so on,
#'   as in the files published with the paper.
#' @param model The trace's own model, or `NULL`.
#' @param x A trace.
#' @param start,end The first and last times to keep, as numbers, dates or
#'   strings such as `"2010-03"`. A year stands for all of its months or
#'   quarters.
#' @param ... Must be empty.
#'
#' @return A list of class `labm_trace`.
#' @examples
#' price <- cbind(Harbour = c(30, 32, 33), Hill = c(41, NA, 44))
#' deals <- cbind(Harbour = c(60, 72, 70), Hill = c(48, 51, 45))
#' labm_trace(price, deals)
#'
#' window(simulate(labm_model(), seed = 1), start = 5, end = 10)
#' @export
labm_trace <- function(price, deals = NULL, residents = NULL, buyers = NULL, model = NULL) {
  price <- as_time_table(price, "price")
  tables <- align_times(list(price, if (is.null(deals)) price + NA else as_time_table(deals, "deals")))
  price <- tables[[1]]
  deals <- tables[[2]]
  if (!identical(dim(price), dim(deals))) {
    stop_argument(
      "`price` and `deals` must have the same shape, but they are %s and %s.",
      describe(price), describe(deals)
    )
  }
  if (!is.null(model)) {
    model <- check_model(model)
  }
  labels <- trace_labels(price, deals, model)
  deals <- deals[, match_labels(colnames(deals), labels$location, "deals"), drop = FALSE]
  dimnames(price) <- dimnames(deals) <- labels
  fields <- list(
    price = price, deals = deals, inventory = NULL,
    residents = as_class_array(residents, "residents", labels, model),
    buyers = as_class_array(buyers, "buyers", labels, model)
  )
  trace <- check_trace(new_trace(fields, model, period_of(labels$time)))
  if (!is.null(model)) {
    trace$model <- align_model(model, trace)
    check_deals_fit(trace, trace$model)
  }
  trace
}

as_time_table <- function(x, arg) {
  if (is_series(x)) {
    x <- series_matrix(x)
  }
  if (is.data.frame(x)) {
    x <- frame_matrix(x, arg)
  }
  if (!(is.numeric(x) || is.logical(x) && all(is.na(x))) || length(dim(x)) > 2) {
    stop_argument("`%s` must be a numeric matrix or data frame, not %s.", arg, describe(x))
  }
  x <- as.matrix(x)
  # read.table() makes up V1, V2, ... for a file with no header.
  unnamed <- identical(colnames(x), paste0("V", seq_len(ncol(x))))
  matrix(as.double(x), nrow(x), ncol(x), dimnames = list(standard_times(rownames(x)), if (!unnamed) colnames(x)))
}

frame_matrix <- function(x, arg) {
  x[] <- lapply(x, function(column) if (inherits(column, "integer64")) integer64_values(column) else column)
  usable <- vapply(x, function(column) is.numeric(column) || all(is.na(column)), NA)
  if (!all(usable)) {
    stop_argument(
      "Column %s of `%s` is not numeric.", quote_text(names(x)[!usable][1]), arg,
      remedy = "Keep one column per location, or use as_labm_trace() for a long table."
    )
  }
  data.matrix(x, rownames.force = is.character(attr(x, "row.names")))
}

trace_labels <- function(price, deals, model) {
  times <- rownames(price) %||% rownames(deals) %||% as.character(seq_len(nrow(price)) - 1)
  if (!identical(rownames(deals) %||% times, times)) {
    stop_argument("`price` and `deals` must have the same row names, which are the times.")
  }
  named <- if (is.character(model$locations) && length(model$locations) == ncol(price)) {
    location_names(model)
  }
  locations <- colnames(price) %||% colnames(deals) %||% named
  list(time = times, location = locations %||% as.character(seq_len(ncol(price))))
}

as_class_array <- function(x, arg, labels, model) {
  if (is.null(x)) {
    return(NULL)
  }
  size <- unname(lengths(labels))
  if (length(dim(x)) != 3) {
    x <- as_time_table(x, arg)
    if (nrow(x) == size[1] && ncol(x) %% size[2] == 0) {
      x <- aperm(array(x, c(size[1], ncol(x) / size[2], size[2])), c(1, 3, 2))
    }
  }
  classes <- if (!is.null(model)) class_names(model) else dimnames(x)[3][[1]]
  classes <- classes %||% as.character(seq_len(max(1, dim(x)[3], na.rm = TRUE)))
  if (!is.numeric(x) || !identical(dim(x), c(size, length(classes)))) {
    stop_argument(
      "`%s` must be numeric with %d times, %d locations and a value per class; it is %s.",
      arg, size[1], size[2], describe(x)
    )
  }
  x <- x[, match_labels(dimnames(x)[[2]], labels$location, arg), , drop = FALSE]
  array(as.double(x), dim(x), c(labels, list(class = classes)))
}

#' @rdname labm_trace
#' @export
window.labm_trace <- function(x, start = NULL, end = NULL, ...) {
  check_no_dots(...)
  check_trace(x, "x")
  first <- if (is.null(start)) 1 else min(time_rows(x, start, "start"))
  last <- if (is.null(end)) nrow(x$price) else max(time_rows(x, end, "end"))
  if (first > last) {
    stop_argument("`start` must not be after `end`.")
  }
  slice_trace(x, first:last)
}

#' @export
print.labm_trace <- function(x, ...) {
  cat(sprintf("<labm trace: %s>\n", span_text(x)))
  print_wrapped(paste("Locations:", list_text(colnames(x$price))), exdent = 2)
  for (field in c("price", "deals")) {
    seen <- x[[field]][!is.na(x[[field]])]
    unseen <- sum(is.na(if (field == "deals") x$deals[-1, ] else x$price))
    cat(sprintf(
      "%s: %s, %d missing\n", field,
      if (length(seen) > 0) paste(number_text(range(seen)), collapse = " to ") else "none", unseen
    ))
  }
  print_wrapped(survey_text(x$survey), exdent = 2)
  if (NROW(x$left_out) > 0) {
    cat("Some of the source was left out: see `$left_out`.\n")
  }
  if (!is.null(x$residents)) {
    cat("The true residents are known.\n")
  }
  if (!is.null(x$model)) {
    cat(sprintf("It has its own %s model.\n", if (is_auction(x$model)) "auction" else "learnable"))
  }
  invisible(x)
}

#' @export
summary.labm_trace <- function(object, ...) {
  check_no_dots(...)
  data.frame(
    location = colnames(object$price),
    mean_price = colMeans(object$price, na.rm = TRUE),
    last_price = object$price[nrow(object$price), ],
    mean_deals = colMeans(object$deals, na.rm = TRUE),
    missing_prices = colSums(is.na(object$price)),
    missing_deals = colSums(is.na(object$deals[-1, , drop = FALSE])),
    row.names = NULL
  )
}
