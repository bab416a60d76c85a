#' Read a trace from a file or a table
#'
#' Both functions take a long table, with a row per time and location, or
#' records with a row per sale. `read_labm_trace()` also takes a wide workbook,
#' with one sheet of prices and one of sales. Columns and sheets that you do not
#' name are guessed, and a message says what was guessed and what was left out.
#'
#' @section Files:
#' CSV and TSV files, compressed with gzip or not, and xlsx and xls workbooks,
#' which need the readxl package. Byte-order marks, UTF-16, Windows-1252,
#' semicolons, decimal commas, thousands separators, currency signs, title rows,
#' footnotes, a second header row, and empty rows and columns need no argument.
#' Names match whatever their case and spacing. Locations are sorted, unless
#' `locations` gives an order.
#'
#' @section Times:
#' Dates, months, quarters and years may be spelt in the usual ways, such as
#' `2010-03-31`, `31/3/2010`, `Mar-10`, `2010M03` and `Q1 2010`. A two-digit year
#' is from 1969 to 2068, and a financial year such as `2010/11` counts as 2010.
#' If only one order of day and month gives a regular series, it is taken.
#' Whole numbers that are not years count steps.
#'
#' @section Aggregation:
#' Deals are summed, and prices weighted by deals. Repeated rows that agree are
#' merged, and those that conflict are an error. If any month of a period is
#' missing, so is the period, and periods at either end that are then wholly
#' missing are left out.
#'
#' In records, every row is a sale, even if it looks like another. A location
#' with no record in a period has no deals and no price. Months with no record
#' anywhere are missing rather than zero if at least seven sales were to be
#' expected in them.
#'
#' @param file String: the path of a file.
#' @param data A data frame.
#' @param time,location,price,deals Strings that name columns, guessed if left
#'   out. `time` may name two: a year, and a month or quarter. `deals = NA` says
#'   that each row is one sale. In a workbook, `price` and `deals` may name two
#'   wide sheets.
#' @param period String: `"month"`, `"quarter"` or `"year"`. `NULL` keeps the
#'   data's own, and makes months of dated sales.
#' @param locations Character vector of the locations to keep, or `NULL` for all.
#' @param date_order String: `"dmy"`, `"mdy"` or `"ymd"`, for dates that could be
#'   read in more than one way.
#' @param decimal_mark String: `"."` or `","`, for numbers such as `1.234` when
#'   no other value settles it. By default the mark is then a point, but with
#'   semicolons or euro signs that is an error.
#' @param na Character vector of marks for a missing value, besides the usual
#'   ones such as `NA`, `-`, `..` and `#N/A`.
#' @param encoding String: the encoding of a text file that is neither Unicode
#'   nor Windows-1252, such as `"windows-1250"`.
#' @param sheet String: the sheet of a workbook that holds a long table.
#'
#' @return A [trace][labm_trace]. Its times are named `"2010"`, `"2010-Q1"` or
#'   `"2010-03"`.
#' @seealso [write_labm_trace()]
#' @examples
#' file <- system.file("extdata", "sales.csv", package = "labm")
#' read_labm_trace(file, period = "year")
#'
#' texas <- transform(ggplot2::txhousing, price = volume / sales)
#' as_labm_trace(texas, period = "quarter", locations = c("Austin", "Dallas"))
#' @export
read_labm_trace <- function(file, time = NULL, location = NULL, price = NULL, deals = NULL,
                            period = NULL, locations = NULL, date_order = NULL,
                            decimal_mark = NULL, na = NULL, encoding = NULL, sheet = NULL) {
  check_string(file, "file")
  request <- check_request(mget(setdiff(names(formals()), "file")))
  if (!utils::file_test("-f", file) || file.access(file, 4) != 0) {
    stop_labm("file", "`file` is %s, which is not a file that can be read.", quote_text(file))
  }
  if (is_workbook(file)) {
    return(trace_from_rows(workbook_rows(file, request), request))
  }
  grid <- read_text_grid(file, encoding)
  if (is_written_trace(grid) && all(lengths(request[c(column_roles, "period", "locations")]) == 0)) {
    return(read_written_trace(grid))
  }
  trace_from_rows(long_rows(grid_table(grid, request), request), request)
}

#' @rdname read_labm_trace
#' @export
as_labm_trace <- function(data, time = NULL, location = NULL, price = NULL, deals = NULL,
                          period = NULL, locations = NULL, date_order = NULL,
                          decimal_mark = NULL, na = NULL) {
  if (!is.data.frame(data)) {
    stop_argument(
      "`data` must be a data frame, not %s.", describe(data),
      remedy = "Use labm_trace() for matrices, and read_labm_trace() for a file."
    )
  }
  request <- check_request(mget(setdiff(names(formals()), "data")))
  check_limit(nrow(data), "rows")
  table <- list(
    columns = as.list(data), rows = seq_len(nrow(data)), source = "`data`",
    chosen = choose_columns(names(data), request, "`data`")
  )
  trace_from_rows(long_rows(table, request), request)
}

check_request <- function(request) {
  strings <- c("location", "price", "encoding", "sheet", if (!identical(request$deals, NA)) "deals")
  for (name in strings[lengths(request[strings]) > 0]) {
    check_string(request[[name]], name)
  }
  if (!is.null(request$time) && !(is.character(request$time) && length(request$time) %in% 1:2)) {
    stop_argument("`time` must name one or two columns, not %s.", describe(request$time))
  }
  choices <- list(
    period = names(periods_per_year), date_order = c("dmy", "mdy", "ymd"),
    decimal_mark = c(".", ",")
  )
  for (name in names(choices)[lengths(request[names(choices)]) > 0]) {
    request[[name]] <- check_choice(request[[name]], name, choices[[name]])
  }
  check_wanted_locations(request$locations)
  if (!is.null(request$na) && !is.atomic(request$na)) {
    stop_argument("`na` must be a character vector, not %s.", describe(request$na))
  }
  request
}

check_wanted_locations <- function(locations) {
  if (is.null(locations)) {
    return(invisible())
  }
  if (!is.atomic(locations) || is.logical(locations) || length(locations) == 0 || anyNA(locations)) {
    stop_argument("`locations` must be names of locations, not %s.", describe(locations))
  }
}
