#' Add a survey of incomes to a trace
#'
#' Prices show which places are richer, but not by how much, and they miss a campus or
#' an estate of social housing. One survey settles both, even an old one: the fit
#' carries it forward with the prices and sales. Unlike a trace's `residents`, a survey
#' is data, and fits of the default model read it.
#'
#' A survey may cover any times and any of the locations. Each time has a level of its
#' own, so inflation and the unit do not matter, and means and medians both serve. Counts
#' by band are turned into the mean of a log-normal income, whose spread is the same in
#' all locations. A second call adds to the first.
#'
#' @param trace A [trace][labm_trace].
#' @param survey A data frame, or the path of a file, with a row per time and location.
#' @param time,location,income Columns, by name or number, guessed if left out. `income`
#'   holds means or medians. If there is no column of times, `time` may be the survey's
#'   one time. A year in a monthly or quarterly trace stands for its middle.
#' @param bands Columns of counts or shares, by name or number, from the poorest band to
#'   the richest.
#' @param breaks Increasing numbers: the limits between the bands, with or without the
#'   outer ones. Values from 0 to 1 are quantiles, such as `c(0.2, 0.8)`. Without
#'   `breaks`, or with quantiles, no result is given in money.
#' @param homes A column of dwelling counts, which the suggested model then uses. It is
#'   guessed if left out, and `NA` means none.
#' @inheritParams read_labm_trace
#'
#' @return The trace, with a data frame `survey` of `time`, `location`, `income`, its
#'   relative sampling `error`, whether it is `in_money`, `homes`, and any bands.
#' @examples
#' file <- system.file("extdata", "sales.csv", package = "labm")
#' trace <- read_labm_trace(file, period = "year")
#' census <- data.frame(
#'   year = 2011, area = colnames(trace$price)[1:3], income = c(31000, 24500, 40200)
#' )
#' add_survey(trace, census)
#' @export
add_survey <- function(trace, survey, time = NULL, location = NULL, income = NULL, bands = NULL, breaks = NULL,
                       homes = NULL, decimal_mark = NULL, na = NULL, encoding = NULL, sheet = NULL) {
  check_trace(trace)
  if (!is.null(income) && !is.null(bands) || is.null(bands) && !is.null(breaks)) {
    stop_argument("Give either `income`, or `bands` with their `breaks`.")
  }
  request <- check_request(
    list(location = NULL, decimal_mark = decimal_mark, na = na, encoding = encoding, sheet = sheet)
  )
  table <- survey_source(survey, request)
  columns <- survey_columns(
    table, trace, list(time = time, location = location, income = income, bands = bands, homes = homes)
  )
  found <- survey_values(table, columns, breaks, request)
  table <- table_rows(table, !is.na(found$income) | !is.na(found$homes))
  found <- found[!is.na(found$income) | !is.na(found$homes), ]
  if (nrow(found) == 0) {
    stop_data("%s has no incomes.", table$source, remedy = "Name their column with `income = `.")
  }
  keys <- data.frame(
    time = survey_times(table, columns$time, time, trace), location = survey_places(table, columns$location, trace)
  )
  trace$survey <- join_surveys(trace$survey, cbind(keys, found), table, trace)
  if (length(columns$note) > 0) inform_labm("%s", columns$note)
  trace
}

survey_values <- function(table, columns, breaks, request) {
  numbers <- function(column) survey_numbers(table, column, request)
  found <- if (length(columns$bands) == 0) {
    data.frame(
      income = if (length(columns$income) > 0) numbers(columns$income) else NA_real_ * table$rows,
      error = 0, in_money = TRUE
    )
  } else {
    band_incomes(vapply(columns$bands, numbers, numeric(length(table$rows))), breaks, table, columns$bands)
  }
  found$homes <- if (length(columns$homes) > 0) numbers(columns$homes) else NA_real_
  for (role in c("income", "homes")[lengths(columns[c("income", "homes")]) > 0]) {
    check_positive(found[[role]], cell_namer(table, columns[[role]]))
  }
  found
}

survey_numbers <- function(table, column, request) {
  value <- list(cells = table$columns[[column]], where = cell_namer(table, column))
  parse_amounts(list(price = value), request, table$separator, "an income or a count")$price
}

check_positive <- function(x, where) {
  if (any(x == 0, na.rm = TRUE)) {
    stop_data(
      "%s is 0.", where(which(x == 0)[1]), remedy = "Correct it, or if it marks a missing value, list it in `na`."
    )
  }
}

nearest_name <- function(name, names) names[which.min(utils::adist(name_key(name), name_key(names)))]

survey_places <- function(table, column, trace) {
  cells <- location_text(table$columns[[column]])
  known <- colnames(trace$price)
  at <- match_places(cells, known)
  if (anyNA(at)) {
    first <- which(is.na(at))[1]
    stop_data(
      "%s is %s, which is not a location of the trace (%s in all). The nearest is %s.",
      cell_namer(table, column)(first),
      quote_text(cells[first]), count_text(length(unique(cells[is.na(at)])), "such name"),
      quote_text(nearest_name(cells[first], known)),
      remedy = "Spell it as the trace does, or remove its rows from the survey."
    )
  }
  known[at]
}

# By name, or failing that as a number, since spreadsheets drop a code's leading zeros.
match_places <- function(cells, known) {
  as_number <- function(x) suppressWarnings(as.numeric(x))
  at <- match(cells, known)
  at[is.na(at)] <- match(on_distinct(cells[is.na(at)], name_key), name_key(known))
  if (!anyDuplicated(as_number(known), incomparables = NA)) {
    at[is.na(at)] <- match(as_number(cells[is.na(at)]), as_number(known), incomparables = NA)
  }
  at
}

survey_times <- function(table, column, given, trace) {
  cells <- if (length(column) > 0) {
    join_time_parts(table$columns[column], names(table$columns)[column])
  } else {
    rep(plain_column(given), length(table$rows))
  }
  labels <- rownames(trace$price)
  at <- on_distinct(as.character(cells), function(times) {
    vapply(times, function(time) {
      rows <- c(
        which(labels == time), if (!is.null(trace$period) && !is.na(time)) rows_in_period(labels, trace$period, time)
      )
      if (time %in% labels) rows[1] else if (length(rows) > 0) rows[ceiling(length(rows) / 2)] else NA_integer_
    }, 0L)
  })
  if (anyNA(at)) {
    first <- which(is.na(at))[1]
    number <- function(x) suppressWarnings(as.numeric(sub("^.*?([12][0-9]{3}).*$", "\\1", x)))
    gaps <- abs(number(labels) - number(cells[first]))
    stop_data(
      "%s is %s, which is not a time of the trace. The nearest is %s.",
      if (length(column) > 0) cell_namer(table, column)(first) else "`time`", quote_text(cells[first]),
      quote_text(if (all(is.na(gaps))) nearest_name(cells[first], labels) else labels[which.min(gaps)]),
      remedy = sprintf("The trace runs from %s to %s. Remove the rows outside it.", labels[1], labels[length(labels)])
    )
  }
  labels[at]
}

join_surveys <- function(old, new, table, trace) {
  keys <- paste(new$time, new$location)
  twice <- which(duplicated(keys) | keys %in% paste(old$time, old$location))[1]
  if (!is.na(twice)) {
    first <- match(keys[twice], keys)
    stop_data(
      "Row %d of %s repeats %s at time %s, which %s has.", table$rows[twice],
      table$source, quote_text(new$location[twice]),
      new$time[twice], if (first < twice) paste("row", table$rows[first]) else "the trace's survey already",
      remedy = "Keep one row for each time and location. `trace$survey <- NULL` removes an earlier survey."
    )
  }
  whole <- as.data.frame(data.table::rbindlist(list(old, new), fill = TRUE))
  whole <- whole[order(match(whole$time, rownames(trace$price)), match(whole$location, colnames(trace$price))), ]
  `row.names<-`(whole, NULL)
}
