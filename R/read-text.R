# From a text file to a grid: a list of `columns` of strings, with no header.

read_text_grid <- function(file, encoding) {
  source <- quote_text(basename(file))
  bytes <- unify_line_ends(decode_bytes(read_bytes(file, source), encoding, source))
  separator <- guess_separator(bytes, source)
  breaks <- grepRaw("\n", bytes, fixed = TRUE, all = TRUE)
  check_limit(length(breaks), "rows")
  marks <- grepRaw(separator, bytes, fixed = TRUE, all = TRUE)
  quotes <- grepRaw("\"", bytes, fixed = TRUE, all = TRUE)
  unquoted <- function(at) at[findInterval(at, quotes) %% 2 == 0]
  split <- function(breaks, marks) {
    widths <- 1 + diff(c(0, findInterval(breaks, marks)))
    check_memory(2 * max(widths) * length(breaks) + length(bytes) / 2, "This file", "Keep only the columns needed.")
    columns <- split_bytes(bytes, max(widths), separator, source)
    list(columns = columns, source = source, separator = separator, widths = widths[seq_along(columns[[1]])])
  }
  if (!quotes_are_paired(bytes, quotes, separator)) {
    return(split(breaks, marks))
  }
  split(unquoted(breaks), unquoted(marks))
}

# Whether every other quotation mark opens a field, so that none is a sign for inches.
quotes_are_paired <- function(bytes, quotes, separator) {
  opening <- quotes[c(TRUE, FALSE)]
  length(quotes) > 0 && length(quotes) %% 2 == 0 &&
    all(bytes[opening[opening > 1] - 1] %in% charToRaw(paste0(separator, "\n\"")))
}

# A made-up first line as wide as any makes the reader keep every line, so that titles
# survive and row numbers are the file's own.
split_bytes <- function(bytes, width, separator, source) {
  copy <- tempfile()
  on.exit(unlink(copy))
  writeBin(c(charToRaw(paste0(paste(rep("x", width), collapse = separator), "\n")), bytes), copy)
  split_fields(copy, separator, length(grepRaw("\"\"", bytes, fixed = TRUE)) > 0, source)
}

table_threads <- function() min(2, default_threads())

split_fields <- function(file, separator, has_escapes, source, header = TRUE, ...) {
  result <- attempt(withCallingHandlers(
    data.table::fread(
      file = file, sep = separator, header = header, skip = 0, fill = TRUE, colClasses = "character",
      na.strings = NULL, encoding = "UTF-8", showProgress = FALSE, data.table = FALSE,
      nThread = table_threads(), ...
    ),
    warning = function(w) {
      warn_labm("file", "%s", conditionMessage(w))
      invokeRestart("muffleWarning")
    }
  ))
  if (length(result$message) > 0) {
    stop_labm(
      "file", "%s cannot be split into fields: %s", source, result$message[1],
      remedy = "Check that its quotation marks come in pairs."
    )
  }
  lapply(unname(result$value), function(column) {
    if (anyNA(column)) column[is.na(column)] <- ""
    if (has_escapes) on_distinct(column, gsub, pattern = "\"\"", replacement = "\"", fixed = TRUE) else column
  })
}

read_bytes <- function(file, source) {
  most <- 2e9
  check_limit(file.size(file), "bytes", most)
  connection <- gzfile(file, "rb")
  on.exit(close(connection))
  damaged <- function(...) {
    stop_labm("file", "%s is cut short or damaged.", source, remedy = "Get a fresh copy of it.")
  }
  chunks <- list(raw())
  repeat {
    chunk <- tryCatch(readBin(connection, "raw", 2^22), warning = damaged, error = damaged)
    if (length(chunk) == 0) break
    chunks <- c(chunks, list(chunk))
    check_limit(sum(as.double(lengths(chunks))), "bytes", most)
  }
  bytes <- unlist(chunks)
  if (is_cut_gzip(file, length(bytes))) damaged()
  bytes
}

# R reads a cut gzip stream without complaint. A whole one ends with the size of
# its last member.
is_cut_gzip <- function(file, size) {
  if (!starts_with_bytes(readBin(file, "raw", 2), c(0x1f, 0x8b))) {
    return(FALSE)
  }
  packed <- readBin(file, "raw", file.size(file))
  stated <- sum(as.numeric(utils::tail(packed, 4)) * 256^(0:3))
  members <- length(grepRaw(as.raw(c(0x1f, 0x8b, 0x08)), packed, fixed = TRUE, all = TRUE))
  stated > size || (members == 1 && stated != size)
}

starts_with_bytes <- function(bytes, start) {
  length(bytes) >= length(start) && all(bytes[seq_along(start)] == as.raw(start))
}

marked_encoding <- function(bytes) {
  marks <- list(
    "UTF-8" = c(0xef, 0xbb, 0xbf), "UTF-32LE" = c(0xff, 0xfe, 0, 0),
    "UTF-32BE" = c(0, 0, 0xfe, 0xff),
    "UTF-16LE" = c(0xff, 0xfe), "UTF-16BE" = c(0xfe, 0xff)
  )
  found <- names(Filter(function(mark) starts_with_bytes(bytes, mark), marks))
  # Latin text in UTF-16 has a zero in every other byte.
  zeros <- rowMeans(matrix(bytes[seq_len(2 * min(500, length(bytes) %/% 2))] == 0, 2))
  found <- c(found, c("UTF-16BE", "UTF-16LE")[which(zeros > 0.5 & rev(zeros) < 0.1)])
  if (length(found) > 0) found[1]
}

decode_bytes <- function(bytes, encoding, source) {
  has_zero <- function(x) length(grepRaw(as.raw(0), x, fixed = TRUE)) > 0
  encoding <- marked_encoding(bytes) %||% encoding
  if (is.null(encoding) && !has_zero(bytes) && !validUTF8(rawToChar(bytes))) {
    check_not_mixed(bytes, source)
    encoding <- "windows-1252"
    inform_labm(
      "%s is not Unicode, so it was read as Windows-1252. If names look wrong, set `encoding`.",
      source
    )
  }
  if (!is.null(encoding)) {
    text <- tryCatch(iconv(list(bytes), encoding, "UTF-8"), error = function(e) NA)
    bytes <- if (!is.na(text) && validUTF8(text)) charToRaw(text) else as.raw(0)
  }
  if (has_zero(bytes)) {
    stop_labm(
      "file", "%s is not text in %s.", source, encoding %||% "a known encoding",
      remedy = "Set `encoding`, or save the table as CSV or xlsx."
    )
  }
  if (starts_with_bytes(bytes, c(0xef, 0xbb, 0xbf))) bytes[-(1:3)] else bytes
}

check_not_mixed <- function(bytes, source) {
  lines <- strsplit(rawToChar(bytes), "\n", fixed = TRUE, useBytes = TRUE)[[1]]
  valid <- validUTF8(lines)
  if (anyNA(iconv(lines[valid], "UTF-8", "ASCII"))) {
    stop_labm(
      "file", "Row %d of %s is not UTF-8, though other rows are.", which(!valid)[1], source,
      remedy = "Mend that row, or set `encoding`."
    )
  }
}

unify_line_ends <- function(bytes) {
  newline <- charToRaw("\n")
  returns <- grepRaw("\r", bytes, fixed = TRUE, all = TRUE)
  if (length(returns) > 0) {
    paired <- bytes[returns + 1] %in% charToRaw("\r\n")
    bytes[returns[!paired]] <- newline
    bytes <- if (any(paired)) bytes[-returns[paired]] else bytes
  }
  # DOS programs end a file with a control character.
  if (identical(bytes[length(bytes)], as.raw(0x1a))) {
    bytes[length(bytes)] <- newline
  }
  if (identical(bytes[length(bytes)], newline)) bytes else c(bytes, newline)
}

# The separator that gives the most lines the same number of fields: three or more, or
# failing that two. Commas come last, since they also stand inside numbers and names.
guess_separator <- function(bytes, source) {
  text <- gsub("\"[^\"]*\"", "", rawToChar(utils::head(bytes, 1e6)), useBytes = TRUE)
  lines <- utils::head(strsplit(text, "\n", fixed = TRUE, useBytes = TRUE)[[1]], 500)
  separators <- c("\t", ";", "|", ",")
  counts <- lapply(separators, function(separator) {
    nchar(lines, "bytes") - nchar(gsub(separator, "", lines, fixed = TRUE, useBytes = TRUE), "bytes")
  })
  agreeing <- function(least) vapply(counts, function(count) max(tabulate(count[count >= least])), 0)
  votes <- if (max(agreeing(2)) >= 0.3 * max(agreeing(1))) agreeing(2) else agreeing(1)
  if (max(votes) == 0) {
    stop_labm(
      "file", "%s has no table of columns split by commas, semicolons or tabs.", source,
      remedy = "For matrices with no header, use labm_trace(read.table(...), read.table(...))."
    )
  }
  separators[votes >= 0.8 * max(votes)][1]
}
