# Reads what write_labm_trace() wrote, even with its rows in another order.

format_column <- function(grid) grep("^labm_format_[0-9]+$", grid_row(grid, 1))

is_written_trace <- function(grid) length(format_column(grid)) == 1

# The grid of a file that is just as it was written, with its `numbers` read already, or NULL.
untouched_grid <- function(file) {
  if (!utils::file_test("-f", file) || file.access(file, 4) != 0 || file.size(file) > 2e9) {
    return(NULL)
  }
  first <- readBin(file, "raw", 1e4)
  header <- rawToChar(utils::head(first, c(which(first == 0 | first == 10), 1)[1] - 1))
  if (!grepl("^\"time\"([,\t])\"location\".*\"labm_format_[0-9]+\"$", header, useBytes = TRUE)) {
    return(NULL)
  }
  source <- quote_text(basename(file))
  separator <- rawToChar(first[7])
  names <- tryCatch(
    unlist(split_fields(file, separator, TRUE, source, header = FALSE, nrows = 1)), error = function(e) NULL
  )
  texts <- if (length(names) > 3) {
    tryCatch(split_fields(file, separator, TRUE, source, select = c(1, 2, length(names))), error = function(e) NULL)
  }
  numbers <- if (length(texts[[1]]) > 0 && length(names) < 1000) {
    bytes <- readBin(file, "raw", file.size(file))
    if (bytes[length(bytes)] == 10) {
      .Call(
        c_numbers,
        list(bytes = bytes, rows = length(texts[[1]]), columns = length(names) - 3, separator = as.integer(first[7]))
      )
    }
  }
  if (!is.null(numbers)) {
    columns <- replace(as.list(names), c(1, 2, length(names)), Map(c, names[c(1, 2, length(names))], texts))
    list(columns = columns, numbers = numbers, source = source, separator = separator)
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
  do.call(builder, lapply(as.list(code)[-1], decode_value))
}

read_description <- function(grid) {
  cells <- grid$columns[[format_column(grid)]]
  if (as.numeric(sub("labm_format_", "", squish(cells[1]))) > format_version) {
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
  trace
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
    values <- unlist(lapply(grep(paste0("^", field, "( |$)"), header), function(column) {
      if (!is.null(grid$numbers)) {
        return(grid$numbers[rows - 1, column - 2])
      }
      where <- function(i) {
        sprintf("Row %d, column %s of %s", rows[i], quote_text(header[column]), grid$source)
      }
      cells <- grid$columns[[column]][rows]
      numbers <- suppressWarnings(as.numeric(cells))
      if (grid$separator != ";" && all(cells[is.na(numbers)] == "NA")) {
        return(numbers)
      }
      text <- distinct_numbers(list(cells = cells, where = where), missing_marks)
      convert_numbers(text, if (grid$separator == ";") "," else ".")
    }))
    if (length(values) != prod(trace[[field]]$dim)) {
      stop_written(grid, "a column of `%s` is missing.", field)
    }
    attributes(values) <- trace[[field]]
    trace[[field]] <- values
  }
  check_trace(trace, "file")
}
