# From two wide sheets to rows, each of which has a price or a number of deals.

wide_rows <- function(grids, sheets, request) {
  parts <- lapply(grids, wide_cells)
  sizes <- vapply(parts, function(part) length(part$value), 0)
  both <- function(name) c(parts$price[[name]], parts$deals[[name]])
  sheet <- rep(1:2, sizes)
  address <- both("address")
  sources <- c(grids$price$source, grids$deals$source)
  locate <- function(cells) {
    function(i) {
      sprintf("Cell %s of %s", address[cells[i]], sources[sheet[cells[i]]])
    }
  }
  places <- choose_locations(both("location"), request$locations, locate(seq_along(sheet)))
  check_sheet_locations(places, sheet, sources)
  keep <- which(!is.na(places$index))
  values <- lapply(c(price = 1, deals = 2), function(i) {
    list(cells = ifelse(sheet[keep] == i, both("value")[keep], ""), where = locate(keep))
  })
  guessed <- names(sheets)[lengths(request[names(sheets)]) == 0]
  c(parse_amounts(values, request, NULL), list(
    time = parse_times(both("time")[keep], request$date_order, function(i) {
      paste("The time of", sub("^C", "c", locate(keep)(i)))
    }),
    location = places$index[keep], locations = places$names, source = "the workbook",
    origin = function(i) sub("^C", "c", locate(keep)(i)),
    notes = c(
      if (length(guessed) > 0) {
        sprintf("Guessed the sheets: %s.", toString(paste(guessed, "=", quote_text(sheets[guessed]))))
      },
      both("notes")
    )
  ))
}

check_sheet_locations <- function(places, sheet, sources) {
  for (i in 1:2) {
    absent <- setdiff(seq_along(places$names), places$index[sheet == i])
    if (length(absent) > 0) {
      stop_data(
        "The workbook's %s lacks %s, which the other sheet has.", sources[i],
        list_text(places$names[absent]),
        remedy = "Spell them alike in both, or leave them out with `locations`."
      )
    }
  }
}

column_letters <- function(index) {
  vapply(index, function(i) {
    if (i <= 26) LETTERS[i] else paste0(column_letters((i - 1) %/% 26), LETTERS[(i - 1) %% 26 + 1])
  }, "")
}

# The time, location, value and address of every cell of data in a sheet, whose
# times may run down or across.
wide_cells <- function(grid) {
  cells <- do.call(cbind, grid$columns)
  cells[] <- on_distinct(c(cells), squish)
  address <- outer(seq_len(nrow(cells)), column_letters(seq_len(ncol(cells))), function(r, k) paste0(k, r))
  found <- list(down = time_column(cells), across = time_column(t(cells)))
  across <- found$across$evidence > found$down$evidence
  if (across) {
    cells <- t(cells)
    address <- t(address)
  }
  layout <- wide_layout(cells, found[[1 + across]], grid$source)
  rows <- layout$rows
  columns <- layout$columns
  time <- join_time_parts(lapply(layout$time, function(k) cells[rows, k]), cells[layout$header, layout$time])
  skipped <- setdiff(which(rowSums(cells != "") > 0), c(rows, layout$header))
  list(
    time = rep(time, length(columns)),
    location = rep(cells[layout$header, columns], each = length(rows)),
    value = c(cells[rows, columns]), address = c(address[rows, columns]),
    notes = c(
      if (!across) skipped_text(skipped, grid$source),
      if (length(layout$comments) > 0) {
        sprintf(
          "Skipped %s in %s, for holding no numbers.",
          list_text(cells[layout$header, layout$comments]), grid$source
        )
      }
    )
  )
}

# The column most likely to hold the times, and how sure that is: 3 if its header
# says so, up to 2 if it has dates, and up to 1 if it has numbers that could be times.
time_column <- function(cells) {
  evidence <- vapply(seq_len(ncol(cells)), function(k) {
    filled <- utils::head(cells[nzchar(cells[, k]), k], 40)
    numbers <- suppressWarnings(as.numeric(filled))
    timed <- looks_like_time(filled)
    if (length(filled) < 2 || mean(timed) < 0.5) {
      return(0)
    }
    named <- any(grepl("^(date|time|period|year|month|quarter)$", header_key(filled)))
    ordered <- abs(mean(sign(diff(numbers[!is.na(numbers)])))) %in% 1
    dated <- mean(timed & is.na(numbers))
    max(3 * named, (dated >= 0.5) * (1 + dated), 0.5 + 0.5 * ordered)
  }, 0)
  list(column = which.max(evidence), evidence = max(evidence))
}

wide_layout <- function(cells, found, source) {
  time <- found$column
  timed <- if (found$evidence > 0) which(looks_like_time(cells[, time]))
  if (length(timed) == 0 || timed[1] == 1 || ncol(cells) < 2) {
    stop_data(
      "The workbook's %s must have a header of locations and a column of times.", source,
      remedy = "If it holds a long table, name it with `sheet`."
    )
  }
  header <- wide_header(cells[seq_len(timed[1] - 1), -time, drop = FALSE])
  time <- c(time, setdiff(which(header_key(cells[header, ]) %in% c("month", "quarter")), time))
  time <- utils::head(time, 2)
  body <- cells[timed, , drop = FALSE]
  texts <- colSums(matrix(!on_distinct(c(body), name_key) %in% missing_marks, nrow(body))) > 0
  numbers <- colSums(matrix(on_distinct(c(body), starts_with_number), nrow(body))) > 0
  comments <- setdiff(which(texts & !numbers), time)
  columns <- setdiff(which(numbers | nzchar(cells[header, ])), c(time, comments))
  rows <- Filter(function(row) {
    codes <- row < timed[1] && grepl("^$|code|^id$", tolower(cells[row, time[1]]))
    outside <- row < timed[1] || row > max(timed)
    row %in% timed || !(codes || is_note(cells[row, ], cells[row, columns], outside))
  }, (header + 1):nrow(cells))
  list(time = time, header = header, rows = rows, columns = columns, comments = comments)
}

# Of the fullest rows above the data, the first that is not a row of codes.
wide_header <- function(above) {
  filled <- rowSums(above != "")
  full <- which(filled >= 0.8 * max(filled))
  codes <- rowMeans(matrix(grepl("^[A-Z]{0,3}[0-9]{3,}$", above), nrow(above)))[full] > 0.5
  c(full[!codes], full)[1]
}
