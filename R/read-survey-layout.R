# From a survey as an office issues it to a table with a row for each time and place.

survey_roles <- c("time", "location", "income")

survey_source <- function(survey, request, known) {
  if (is.data.frame(survey)) {
    return(frame_table(survey, "`survey`"))
  }
  check_string(survey, "survey")
  grids <- file_grids(survey, request, "survey")
  headers <- lapply(grids, find_header, request, survey_roles)
  best <- which.max(vapply(headers, `[[`, 0, "score"))
  across <- if (headers[[best]]$score < 2) periods_across(grids[[best]])
  header <- across$row %||% headers[[best]]$row
  table <- with_two_headers(grid_table(grids[[best]], request, header = header), grids[[best]], header)
  in_headers <- !is.na(match_places(place_measures(names(table$columns))$place, known))
  if (is.null(across) && sum(in_headers) > 1 && runs_down(table, request)) {
    table <- down_table(grids[[best]])
    return(
      replace(table, "columns", list(stats::setNames(table$columns, sub("^value$", "income", names(table$columns)))))
    )
  }
  filled <- Reduce(`+`, lapply(table$columns, nzchar))
  numbers <- Reduce(`|`, lapply(table$columns, on_distinct, is_number_text))
  table <- table_rows(table, filled > 1 & (numbers | seq_along(numbers) < max(which(numbers), 0)))
  check_overflow(table)
  table
}

# Under a row of codes, such as B19013_001E, may stand a row of words. The words name the columns, and
# the `codes` still find them.
with_two_headers <- function(table, grid, header) {
  for (first in intersect(header - 0:1, seq_len(length(grid$columns[[1]]) - 2))) {
    codes <- grid_row(grid, first)
    words <- grid_row(grid, first + 1)
    wordy <- nzchar(codes) == grepl("\\pL{3}", words, perl = TRUE)
    if (all(wordy, !grepl(" ", codes), !is_number_text(c(codes, words))) && any(grepl("[_0-9]", codes))) {
      table <- table_rows(table, table$rows > first + 1)
      names(table$columns) <- words
      table$codes <- codes
    }
  }
  table
}

# The names among `given` that are codes become the columns' numbers.
by_codes <- function(given, table) {
  lapply(given, function(x) if (is.character(x) && all(x %in% table$codes)) match(x, table$codes) else x)
}

# Columns whose headers differ only in a year become one, beside a column of times.
stack_years <- function(table, given) {
  names <- names(table$columns)
  found <- regexpr("(?<![0-9])(19|20)[0-9]{2}( ?[-/\u2013] ?([0-9]{2}){1,2})?(?![0-9])", names, perl = TRUE)
  times <- substring(names, found, found + attr(found, "match.length") - 1)
  measures <- `regmatches<-`(names, found, value = "")
  measures <- replace(trimws(gsub("_", " ", measures)), grepl("^[XxYy ]?$", measures), "income")
  families <- Filter(
    function(at) length(at) > 1 && !anyDuplicated(times[at]), split(which(found > 0), measures[found > 0])
  )
  chosen <- unlist(lapply(unlist(given[c("income", "bands")]), find_name, names = names))
  if (length(families) == 0 || any(chosen %in% unlist(families))) {
    return(table)
  }
  years <- unique(times[sort(unlist(families))])
  stacked <- lapply(families[order(vapply(families, min, 0))], function(at) {
    unlist(lapply(at[match(years, times[at])], function(i) table$columns[[i]] %||% rep(NA, length(table$rows))))
  })
  count <- length(table$rows)
  table$columns <- table$columns[-unlist(families)]
  table <- table_rows(table, rep(seq_len(count), length(years)))
  table$columns <- c(table$columns, stacked, list(time = rep(years, each = count)))
  table
}

# A code in several columns becomes one more column. Each later part gets back the zeros that it lost.
join_codes <- function(table, location, known) {
  check_column(location, "location", Inf)
  at <- lapply(location, find_name, names = names(table$columns))
  Map(check_candidates, at, "location", location, list(table), FALSE)
  parts <- lapply(table$columns[unlist(at)], location_text)
  padded <- lapply(parts[-1], function(x) {
    lapply(0:2, function(extra) paste0(strrep("0", max(nchar(x)) + extra - nchar(x)), x))
  })
  codes <- apply(expand.grid(lapply(padded, seq_along)), 1, simplify = FALSE, function(choice) {
    do.call(paste0, unname(c(parts[1], Map(`[[`, padded, choice))))
  })
  matched <- vapply(codes, function(code) sum(!is.na(match_places(code, known))), 0)
  table$columns[[paste(names(parts), collapse = " + ")]] <- codes[[which.max(matched)]]
  table
}

# The rows of the trace's own places, whose names are then spelt as the trace has them.
city_rows <- function(table, column, known) {
  cells <- location_text(table$columns[[column]])
  at <- match_places(cells, known)
  if (all(is.na(at))) {
    stop_data(
      "%s is %s, which is not a location or region of the trace, and nor is any other row's. The nearest is %s.",
      cell_namer(table, column)(1), quote_text(cells[1]), quote_text(nearest_name(cells[1], known)),
      remedy = "Spell them as the trace does, or pick another column with `location = `."
    )
  }
  table$columns[[column]] <- known[at]
  if (anyNA(at)) {
    table$notes <- c(table$notes, sprintf(
      "Left out %s for places that the trace lacks: %s.", count_text(length(unique(table$rows[is.na(at)])), "row"),
      list_text(unique(cells[is.na(at)]), 5)
    ))
  }
  table_rows(table, !is.na(at))
}
