# From a grid to a table with a header, and from a table to rows: the `time`,
# `location`, `price` and `deals` of each, and `origin()`, which names rows.

grid_row <- function(grid, row) squish(vapply(grid$columns, `[`, "", row))

# The first row that names the most of what is needed.
find_header <- function(grid, request) {
  best <- list(row = 1, score = -1)
  for (row in seq_len(min(100, length(grid$columns[[1]])))) {
    cells <- grid_row(grid, row)
    found <- unlist(role_candidates(cells, request), recursive = FALSE)
    score <- length(unique(found[lengths(found) > 0])) + min(sum(nzchar(cells)), 3) / 10
    if (score > best$score) {
      best <- list(row = row, score = score)
    }
    if (score >= 4) break
  }
  best
}

grid_table <- function(grid, request) {
  header <- find_header(grid, request)$row
  names <- grid_row(grid, header)
  chosen <- choose_columns(names, request, grid$source)
  rows <- header + seq_len(length(grid$columns[[1]]) - header)
  rows <- rows[Reduce(`|`, lapply(grid$columns, function(column) nzchar(column[rows])))]
  notes <- note_rows(grid, rows, names, chosen)
  rows <- setdiff(rows, notes)
  check_overflow(grid, rows, names)
  above <- Filter(function(row) any(nzchar(grid_row(grid, row))), seq_len(header - 1))
  columns <- stats::setNames(vector("list", length(names)), names)
  used <- unlist(chosen[column_roles])
  columns[used] <- lapply(grid$columns[used], `[`, rows)
  list(
    columns = columns, rows = rows, source = grid$source, chosen = chosen,
    separator = grid$separator, notes = skipped_text(c(above, notes), grid$source)
  )
}

skipped_text <- function(rows, source) {
  if (length(rows) > 0) {
    sprintf(
      "Skipped titles, extra headers or notes in %s of %s.",
      paste(if (length(rows) == 1) "row" else "rows", list_text(sort(rows), quote = FALSE)), source
    )
  }
}

# Rows with no time that are not data either. Any other row with no time is left
# in, to be reported as an error.
note_rows <- function(grid, rows, names, chosen) {
  timeless <- rows[!on_distinct(grid$columns[[chosen$time[1]]][rows], looks_like_time)]
  if (length(timeless) > 1000) {
    return(integer())
  }
  timed <- setdiff(rows, timeless)
  Filter(function(row) {
    cells <- grid_row(grid, row)
    outside <- length(timed) == 0 || row < timed[1] || row > timed[length(timed)]
    is_note(cells, cells[c(chosen$price, chosen$deals)], outside) || identical(cells, names)
  }, timeless)
}

is_note <- function(cells, values, outside) {
  filled <- cells[nzchar(cells)]
  opening <- "^(sources?\\b|notes?\\b|(grand )?totals?\\b|footnote|copyright|[*#\u00a9\u2020]|[[(][0-9a-z][])])"
  numbers <- any(starts_with_number(values))
  length(filled) == 0 || (!numbers && (outside || length(filled) == 1)) ||
    (outside && grepl(opening, tolower(filled[1])))
}

# An unquoted comma in a name or a number pushes a row's cells to the right.
check_overflow <- function(grid, rows, names) {
  for (column in seq_along(names)[-seq_len(max(which(nzchar(names))))]) {
    filled <- rows[nzchar(grid$columns[[column]][rows])]
    if (length(filled) > 0 && !is.null(grid$separator)) {
      stop_data(
        "Row %d of %s has %s in column %d, past the end of the header.",
        filled[1], grid$source, quote_text(grid$columns[[column]][filled[1]]), column,
        remedy = "Put quotation marks around values that hold the separator, or give the column a name."
      )
    }
  }
}

# Applies a vectorised function once to each distinct value.
on_distinct <- function(x, fun, ...) {
  distinct <- unique(x)
  fun(distinct, ...)[match(x, distinct)]
}

long_rows <- function(table, request) {
  chosen <- table$chosen
  cells <- lapply(table$columns[unlist(chosen[column_roles])], plain_column)
  if (length(table$rows) == 0) {
    stop_data("%s has a header but no rows of data.", table$source)
  }
  filled <- Reduce(`|`, lapply(cells, function(x) !is.na(x) & (!is.character(x) | x != "")))
  # A location's cell may be empty only where the whole row is.
  keep <- which(filled)
  where <- function(column) {
    function(i) {
      sprintf(
        "Row %d, column %s of %s", table$rows[keep[i]], quote_text(names(table$columns)[column]),
        table$source
      )
    }
  }
  pick <- function(column) plain_column(table$columns[[column]])[keep]
  places <- choose_locations(pick(chosen$location), request$locations, where(chosen$location))
  keep <- keep[!is.na(places$index)]
  values <- lapply(c(price = chosen$price, deals = chosen$deals), function(column) {
    list(cells = pick(column), where = where(column))
  })
  c(parse_amounts(values, request, table$separator), list(
    time = parse_times(
      join_time_parts(lapply(chosen$time, pick), names(table$columns)[chosen$time]),
      request$date_order, where(chosen$time[length(chosen$time)])
    ),
    location = places$index[!is.na(places$index)], locations = places$names,
    origin = function(i) sprintf("row %d", table$rows[keep[i]]),
    source = table$source, notes = c(chosen$note, table$notes)
  ))
}

# Numbers, or strings.
plain_column <- function(x) {
  if (inherits(x, c("Date", "POSIXt"))) {
    return(on_distinct(if (is.list(x)) as.POSIXct(x) else x, format, "%Y-%m-%d"))
  }
  if (is.list(x) || !is.null(dim(x))) {
    stop_data("The columns of `data` that are used must be plain vectors, not lists or matrices.")
  }
  if (is.numeric(x) && !is.object(x)) x else as.character(x)
}

# The locations' names, and each row's position among them, or NA if unwanted.
choose_locations <- function(cells, wanted, where) {
  distinct <- unique(cells)
  spelling <- if (is.numeric(cells)) sprintf("%.15g", distinct) else unguard_formula(squish(distinct))
  row_of <- match(cells, distinct)
  empty <- is.na(distinct) | !nzchar(spelling)
  if (any(empty)) {
    stop_data(
      "%s has no location.", where(match(TRUE, empty[row_of])),
      remedy = "Fill it in, or remove the row."
    )
  }
  key <- name_key(spelling)
  # The commonest spelling names a location, whatever the order of the rows.
  ranked <- order(-tabulate(row_of), spelling, method = "radix")
  keys <- if (is.null(wanted)) sort_keys(unique(key)) else unique(name_key(wanted))
  if (!all(keys %in% key)) {
    stop_data(
      "The data have no %s, which `locations` asks for.",
      list_text(wanted[!name_key(wanted) %in% key]),
      remedy = sprintf("They have %s.", list_text(sort(unique(spelling)), 10))
    )
  }
  check_limit(length(keys), "locations", remedy = "Select some with `locations`.")
  list(names = spelling[ranked][match(keys, key[ranked])], index = match(key, keys)[row_of])
}

sort_keys <- function(keys) {
  keys[order(suppressWarnings(as.numeric(keys)), keys, method = "radix")]
}
