is_workbook <- function(file) {
  start <- readBin(file, "raw", 4)
  starts_with_bytes(start, c(0x50, 0x4b, 3, 4)) || starts_with_bytes(start, c(0xd0, 0xcf, 0x11, 0xe0))
}

workbook_rows <- function(file, request) {
  check_installed("readxl", "to read workbooks")
  check_memory(10 * file.size(file), "This workbook", "Save the sheets as CSV.")
  copy <- tempfile()
  on.exit(unlink(copy, recursive = TRUE))
  dir.create(copy)
  extension <- if (starts_with_bytes(readBin(file, "raw", 1), 0x50)) ".xlsx" else ".xls"
  # The contents decide the format, since a file's extension is often wrong.
  book <- file.path(copy, paste0("book", extension))
  file.copy(file, book)
  sheets <- tryCatch(readxl::excel_sheets(book), error = function(e) {
    stop_labm(
      "file", "%s cannot be read as a workbook: %s", quote_text(basename(file)),
      conditionMessage(e),
      remedy = "Save it again as xlsx or CSV, without a password."
    )
  })
  wide <- if (is.null(request$sheet)) choose_wide_sheets(sheets, request)
  if (!is.null(wide)) {
    return(wide_rows(lapply(wide, read_sheet_grid, book), wide, request))
  }
  long_rows(grid_table(choose_long_sheet(book, sheets, request), request), request)
}

# The sheets of prices and of deals, or NULL if the workbook has no such pair.
choose_wide_sheets <- function(sheets, request) {
  found <- lapply(role_candidates(sheets, request)[c("price", "deals")], unlist)
  if (any(lengths(found) == 0)) {
    return(NULL)
  }
  for (role in names(found)[lengths(found) > 1]) {
    stop_data(
      "Several sheets could be `%s`: %s.", role, list_text(sheets[found[[role]]]),
      remedy = sprintf("Name one with `%s = `.", role)
    )
  }
  lapply(found, function(at) sheets[at])
}

choose_long_sheet <- function(book, sheets, request) {
  named <- if (is.null(request$sheet)) sheets else sheets[find_name(sheets, request$sheet)]
  grids <- lapply(named, read_sheet_grid, book)
  tables <- vapply(grids, function(grid) find_header(grid, request)$score >= 3, NA)
  if (sum(tables) == 1) {
    return(grids[[which(tables)]])
  }
  if (length(grids) == 1) {
    return(grids[[1]])
  }
  stop_data(
    "The workbook's sheets are %s, and it is not clear which to read.", list_text(sheets, 15),
    remedy = "Name two wide sheets with `price` and `deals`, or one long table with `sheet`."
  )
}

read_sheet_grid <- function(sheet, book) {
  source <- paste("sheet", quote_text(sheet))
  cells <- tryCatch(
    readxl::read_excel(
      book, sheet,
      range = readxl::cell_limits(c(1, 1), c(NA, NA)), col_names = FALSE, col_types = "list",
      .name_repair = "minimal", progress = FALSE
    ),
    error = function(e) {
      stop_labm("file", "The workbook's %s is damaged: %s", source, conditionMessage(e))
    }
  )
  list(columns = if (ncol(cells) > 0) unname(lapply(cells, cell_text)) else list(""), source = source)
}

# Fractions get an exponent, which tells parse_amounts() that their point is a
# decimal one whatever the text cells use.
cell_text <- function(cells) {
  text <- character(length(cells))
  dated <- vapply(cells, is.object, NA)
  numeric <- vapply(cells, is.double, NA) & !dated
  other <- !dated & !numeric
  numbers <- as.double(unlist(cells[numeric]))
  text[numeric] <- ifelse(numbers == round(numbers), sprintf("%.0f", numbers), sprintf("%.16e", numbers))
  text[dated] <- format(.POSIXct(as.double(unlist(cells[dated])), "UTC"), "%Y-%m-%d")
  text[other] <- as.character(unlist(cells[other]))
  replace(text, is.na(text), "")
}
