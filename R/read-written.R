# Reads what write_labm_trace() wrote, even with its rows in another order.

format_column <- function(grid) grep("^labm_format_[0-9]+$", grid_row(grid, 1))

is_written_trace <- function(grid) length(format_column(grid)) == 1

# The grid of a file that is just as it was written, with its `numbers` read already, or NULL.
untouched_grid <- function(file) {
  separator <- written_separator(file)
  source <- quote_text(basename(file))
  fields <- function(...) tryCatch(split_fields(file, separator, TRUE, source, ...), error = function(e) NULL)
  names <- if (!is.null(separator)) unlist(fields(header = FALSE, nrows = 1))
  worded <- c(1, 2, length(names))
  texts <- if (length(names) %in% 4:1000) fields(select = worded)
  bytes <- if (length(texts[[1]]) > 0) readBin(file, "raw", file.size(file))
  numbers <- if (isTRUE(bytes[length(bytes)] == 10)) {
    sizes <- list(rows = length(texts[[1]]), columns = length(names) - 3)
    .Call(c_numbers, c(sizes, list(bytes = bytes, separator = utf8ToInt(separator))))
  }
  if (!is.null(numbers)) {
    columns <- replace(as.list(names), worded, Map(c, names[worded], texts))
    list(columns = columns, numbers = numbers, source = source, separator = separator)
  }
}

written_separator <- function(file) {
  if (utils::file_test("-f", file) && file.access(file, 4) == 0 && file.size(file) <= 2e9) {
    first <- readBin(file, "raw", 1e4)
    header <- rawToChar(utils::head(first, c(which(first == 0 | first == 10), 1)[1] - 1))
    if (grepl("^\"time\"[,\t]\"location\".*\"labm_format_[0-9]+\"$", header, useBytes = TRUE)) rawToChar(first[7])
  }
}

stop_written <- function(grid, template, ...) {
  stop_labm(
    "file", paste("%s was written by write_labm_trace(), but", template), grid$source, ...,
    remedy = "Restore it, or remove its `labm_format` column to read only its prices and deals."
  )
}

# Builds a value without evaluating anything, since the file may be anyone's.
decode_value <- function(code) {
  if (!is.call(code)) {
    stopifnot(is.null(code) || is.atomic(code))
    return(code)
  }
  builder <- list(c = c, list = list, structure = structure, "-" = `-`)[[as.character(code[[1]])]]
  parts <- as.list(code)[-1]
  nested <- !vapply(parts, is.atomic, NA)
  do.call(builder, replace(parts, nested, lapply(parts[nested], decode_value)))
}

read_description <- function(grid) {
  cells <- grid$columns[[format_column(grid)]]
  format <- as.numeric(sub("labm_format_", "", squish(cells[1])))
  if (format > format_version) {
    stop_labm(
      "file", "%s was written by a later version of labm.", grid$source,
      remedy = "Update the package."
    )
  }
  parts <- grep("^[0-9]+~.*~$", cells[nzchar(cells)], value = TRUE)
  parts <- parts[order(as.numeric(sub("~.*", "", parts)))]
  code <- paste(gsub("^[0-9]+~|~$", "", parts), collapse = "")
  trace <- tryCatch(decode_value(str2lang(code)), error = function(e) NULL)
  if (!inherits(trace, "labm_trace") || !is.list(trace) || !is.list(trace$price)) {
    stop_written(grid, "its description is damaged.")
  }
  if (format < 4 && is.character(trace$survey$region)) trace$survey$region <- without_false_regions(trace$survey)
  trace
}

# Formats up to 3 wrote no region as "NA". A true region of that name has one figure for its places, and has neighbours.
without_false_regions <- function(survey) {
  named <- survey$region == "NA"
  one_figure <- stats::ave(survey$income, paste(survey$time, named), FUN = function(x) diff(range(x))) == 0
  replace(survey$region, named & !(one_figure & survey$time %in% survey$time[!named]), NA)
}

read_written_trace <- function(grid) {
  trace <- read_description(grid)
  labels <- trace$price$dimnames
  rows <- which(nzchar(grid$columns[[2]]))[-1]
  position <- function(i) {
    match(grid$columns[[i]][rows], gsub("\r\n?", "\n", guard_formula(labels[[i]])))
  }
  cell <- position(1) + length(labels[[1]]) * (position(2) - 1)
  if (anyNA(cell) || anyDuplicated(cell) || length(cell) != prod(lengths(labels))) {
    stop_written(grid, "rows have since been added, removed or relabelled.")
  }
  rows <- rows[order(cell)]
  header <- grid_row(grid, 1)
  for (field in field_names[lengths(trace[field_names]) > 0]) {
    values <- unlist(lapply(grep(paste0("^", field, "( |$)"), header), written_numbers, grid, rows))
    if (length(values) != prod(trace[[field]]$dim)) {
      stop_written(grid, "a column of `%s` is missing.", field)
    }
    attributes(values) <- trace[[field]]
    trace[[field]] <- values
  }
  check_trace(trace, "file")
}

written_numbers <- function(column, grid, rows) {
  if (!is.null(grid$numbers)) {
    return(grid$numbers[rows - 1, column - 2])
  }
  where <- function(i) sprintf("Row %d, column %s of %s", rows[i], quote_text(grid_row(grid, 1)[column]), grid$source)
  cells <- grid$columns[[column]][rows]
  numbers <- suppressWarnings(as.numeric(cells))
  if (grid$separator != ";" && all(cells[is.na(numbers)] == "NA")) {
    return(numbers)
  }
  text <- distinct_numbers(list(cells = cells, where = where), missing_marks)
  convert_numbers(text, if (grid$separator == ";") "," else ".")
}
