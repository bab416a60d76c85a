# From a text file to a grid: a list of `columns` of strings, with no header.

read_text_grid <- function(file, encoding) {
  source <- quote_text(basename(file))
  text <- decode_text_file(read_bytes(file, source), encoding, source)
  # DOS programs end a file with a control character.
  bytes <- c(charToRaw(gsub("^\ufeff|\u001a$", "", gsub("\r+\n|\r", "\n", text, perl = TRUE), perl = TRUE)), as.raw(10))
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

# ICU tells the forms of Unicode apart. It is less sure of one-byte encodings, and garbles about one file in 25 of
# those, so any other text is taken to be as Windows saves it.
decode_text_file <- function(bytes, encoding, source) {
  found <- stringi::stri_enc_detect(bytes)[[1]]
  unicode <- startsWith(found$Encoding, "UTF") & found$Confidence > if (is.null(encoding)) 0.1 else 0.5
  known <- c(found$Encoding[which(unicode)], encoding)
  text <- tryCatch(iconv(list(bytes), c(known, "windows-1252")[1], "UTF-8"), error = function(e) NA)
  # An accented letter in UTF-8 looks like this in Windows-1252.
  if (is.na(text) || !validUTF8(text) || length(known) == 0 && grepl("\u00c3[\u00a1-\u00bf]", text, perl = TRUE)) {
    stop_labm(
      "file", "%s is not all text in %s.", source, c(known, "Unicode, or all in Windows-1252")[1],
      remedy = "Mend its odd characters, set `encoding`, or save the table as CSV or xlsx."
    )
  }
  if (length(known) == 0) {
    inform_labm("%s is not Unicode, so it was read as Windows-1252. If names look wrong, set `encoding`.", source)
  }
  text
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
