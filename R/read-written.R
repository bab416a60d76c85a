# Reads what write_labm_trace() wrote, even with its rows in another order.

format_column <- function(grid) grep("^labm_format_[0-9]+$", grid_row(grid, 1))

is_written_trace <- function(grid) length(format_column(grid)) == 1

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
  parts <- grep("^[0-9]+~.*~$", cells, value = TRUE)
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
