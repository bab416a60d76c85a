#' Write a trace to a file
#'
#' [read_labm_trace()] gives back exactly the trace that was written, with its
#' truth and its model. The file appears only once it is complete, so a failure
#' leaves any earlier file as it was.
#'
#' The file is a UTF-8 table with a row per time and location. Its columns are
#' `time`, `location`, `price` and `deals`, then where they are known
#' `inventory` and a column per class for `residents` and `buyers`. The last
#' column, `labm_format_` and the format's number, holds the model, any survey and the order of the labels in its
#' first cells. Remove it if you add rows by hand. A name that a spreadsheet
#' would take for a formula is written after an apostrophe.
#'
#' @param trace A [trace][labm_trace].
#' @param file String: a path. It is tab-separated if it ends in `.tsv`, and
#'   compressed if it ends in `.gz`.
#'
#' @return `trace`, invisibly.
#' @examples
#' trace <- simulate(labm_model(), seed = 1)
#' file <- tempfile(fileext = ".csv")
#' write_labm_trace(trace, file)
#' identical(read_labm_trace(file), trace)
#' unlink(file)
#' @export
write_labm_trace <- function(trace, file) {
  check_trace(trace, remedy = "Keep that with saveRDS().")
  check_string(file, "file")
  if (grepl("\\.xlsx?$", file, ignore.case = TRUE)) {
    stop_argument("`file` cannot be a workbook.", remedy = "Write a .csv file, which spreadsheets open.")
  }
  columns <- written_columns(trace)
  separator <- if (grepl("\\.tsv(\\.gz)?$", file, ignore.case = TRUE)) "\t" else ","
  write_whole(c(
    paste(text_cell(names(columns)), collapse = separator),
    do.call(paste, c(unname(columns), sep = separator))
  ), file)
  invisible(trace)
}

# Writes beside the file and then renames, which happens whole or not at all.
write_whole <- function(lines, file) {
  force(lines)
  draft <- tempfile(".labm-", dirname(file))
  on.exit(unlink(draft))
  failed <- function(condition) {
    stop_labm(
      "file", "`file` %s could not be written: %s", quote_text(file), conditionMessage(condition),
      remedy = "Check that its folder exists, is writable and has room."
    )
  }
  write_draft <- function() {
    connection <- if (grepl("\\.gz$", file, ignore.case = TRUE)) {
      gzfile(draft, "wb")
    } else {
      base::file(draft, "wb")
    }
    on.exit(close(connection))
    writeLines(enc2utf8(lines), connection, useBytes = TRUE)
  }
  tryCatch(
    {
      write_draft()
      stopifnot(length(read_bytes(draft, "The draft")) == sum(nchar(enc2utf8(lines), "bytes") + 1))
      stopifnot(file.rename(draft, file))
    },
    error = failed,
    warning = failed
  )
}

formula_start <- "['[:space:]]*[-=+@\t\r]"

guard_formula <- function(x) ifelse(grepl(paste0("^", formula_start), x), paste0("'", x), x)

unguard_formula <- function(x) ifelse(grepl(paste0("^'", formula_start), x), substring(x, 2), x)

text_cell <- function(x) {
  paste0("\"", gsub("\"", "\"\"", guard_formula(enc2utf8(x)), fixed = TRUE), "\"")
}

# The first spelling that R reads back as the same number.
exact_text <- function(x) {
  text <- rep("NA", length(x))
  open <- which(!is.na(x))
  for (form in c("%.15g", "%.17g", "%a")) {
    text[open] <- sprintf(form, as.double(x[open]))
    open <- open[as.numeric(text[open]) != x[open]]
  }
  text
}

written_columns <- function(trace) {
  labels <- dimnames(trace$price)
  rows <- length(trace$price)
  columns <- list(time = text_cell(labels[[1]]), location = rep(text_cell(labels[[2]]), each = nrow(trace$price)))
  shapes <- lapply(trace[field_names], attributes)
  for (field in field_names[lengths(shapes) > 0]) {
    values <- matrix(exact_text(trace[[field]]), rows)
    classes <- dimnames(trace[[field]])[3][[1]] %||% seq_len(ncol(values))
    names <- if (is.matrix(trace[[field]])) field else paste(field, classes)
    columns[names] <- asplit(values, 2)
  }
  trace[field_names] <- shapes
  description <- encode_value(trace)
  size <- max(20000, ceiling(nchar(description) / rows))
  starts <- seq(1, nchar(description), by = size)
  parts <- text_cell(paste0(seq_along(starts), "~", substring(description, starts, starts + size - 1), "~"))
  columns[[paste0("labm_format_", format_version)]] <- c(parts, rep("", rows - length(parts)))
  columns
}

# R code in ASCII, in which only c(), list() and structure() are called.
encode_value <- function(x) {
  if (length(x) == 0 && !is.list(x)) {
    return("NULL")
  }
  items <- switch(typeof(x),
    list = vapply(unclass(x), encode_value, ""),
    character = ifelse(is.na(x), "NA_character_", vapply(enc2utf8(x), encode_string, "")),
    double = sub("^NA$", "NA_real_", exact_text(x)),
    integer = ifelse(is.na(x), "NA_integer_", paste0(x, "L")),
    as.character(x)
  )
  code <- sprintf("%s(%s)", if (is.list(x)) "list" else "c", paste(items, collapse = " , "))
  kept <- attributes(x)
  if (is.null(kept)) {
    return(code)
  }
  sprintf(
    "structure(%s , %s)", code,
    paste(names(kept), "=", vapply(kept, encode_value, ""), collapse = " , ")
  )
}

encode_string <- function(x) {
  codes <- utf8ToInt(x)
  plain <- codes >= 40 & codes < 127 & codes != 92
  paste0("'", paste(ifelse(plain, intToUtf8(codes, TRUE), sprintf("\\U{%x}", codes)), collapse = ""), "'")
}
