# Records that each give a period's figures: which periods they cover.

# The months that each row covers, from columns with its beginning and end, or its length.
covered_months <- function(part, request) {
  table <- part$table
  keys <- header_key(names(table$columns))
  ends <- lapply(c("begin", "end"), function(kind) utils::head(which(is_labelled(keys, kind)), 1))
  if (all(lengths(ends) == 1) && all(vapply(table$columns[unlist(ends)], is_dated, NA))) {
    times <- lapply(ends, function(i) {
      parse_times(table$columns[[i]], request$date_order, cell_namer(table, i), spare = Inf)
    })
    days <- lapply(times, function(x) 30.4375 * x$month + replace(x$day, is.na(x$day), 1))
    extra <- if (all(is.na(times[[2]]$day))) 30.4375 * times[[2]]$span else 1
    return(
      list(
        first = times[[1]]$month, months = (days[[2]] - days[[1]] + extra) / 30.4375,
        from = names(table$columns)[ends[[2]]]
      )
    )
  }
  duration <- utils::head(labelled_columns(part, "duration"), 1)
  days <- suppressWarnings(as.numeric(unlist(table$columns[duration])))
  if (mostly(days %in% c(30, 31, 90, 91, 92, 365), 1)) {
    back <- is_labelled(keys[table$chosen$time[1]], "end") * (round(days / 30.4) - 1)
    return(list(first = part$records$month - back, months = days / 30.4, from = names(table$columns)[duration]))
  }
  list(first = part$records$month - part$records$window + 1, months = part$records$window, from = "rolling")
}

# Of rolling periods, those that are calendar quarters or years, or else follow each other.
drop_overlaps <- function(part, request) {
  covered <- covered_months(part, request)
  if (all(is.na(covered$months))) {
    return(part)
  }
  length <- round(covered$months)
  shortest <- length %in% min(length, na.rm = TRUE)
  span <- length[shortest][1]
  starts <- unique(data.frame(covered$first, part$records$day)[shortest, ])
  if (span == 0 || span == 1 && !anyDuplicated(starts[[1]])) {
    return(part_rows(part, shortest, "overlaps"))
  }
  offsets <- covered$first %% span
  offset <- if (0 %in% offsets[shortest]) 0 else offsets[shortest][which.max(covered$first[shortest])]
  if (any(!span %in% c(3, 6, 12), duplicated(starts[[1]]), offset != 0 & span != 12)) {
    stop_data(
      "The periods of %s overlap, or are not months, quarters or years: each covers about %s days.", part$table$source,
      number_text(round(30.4 * stats::median(covered$months[shortest]))),
      remedy = "Use the publisher's monthly, quarterly or yearly table."
    )
  }
  # A year that is not a calendar year is named by its end if the source does so.
  year <- if (covered$from == "rolling") covered$first + span - 1 else covered$first
  part$records[c("month", "span", "day")] <- list(as.integer(year %/% span * span), as.integer(span), NA_integer_)
  part_rows(part, shortest & offsets %in% offset, "overlaps")
}
