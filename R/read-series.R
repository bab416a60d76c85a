# Records that each give a period's figures: how to count each sale once.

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

# A column that says whether each row's value is a price or a number of sales.
measure_column <- function(part) {
  if (length(part$table$chosen$deals) > 0) {
    return(integer())
  }
  utils::head(Filter(function(i) {
    levels <- unique(part$table$columns[[i]])
    is.character(levels) && length(levels) %in% 2:30 &&
      all(lengths(lapply(c("price", "deals"), function(role) best_ranked(name_ranks(header_key(levels), role)))) > 0)
  }, other_columns(part)), 1)
}

split_measures <- function(part) {
  column <- measure_column(part)
  if (length(column) == 0) {
    return(part)
  }
  cells <- part$table$columns[[column]]
  levels <- unique(cells)
  found <- lapply(c(price = "price", deals = "deals"), function(role) {
    levels[best_ranked(name_ranks(header_key(levels), role))]
  })
  for (role in names(found)[lengths(found) > 1]) {
    stop_data(
      "Several measures of %s could be `%s`: %s.", part$table$source, role, list_text(found[[role]]),
      remedy = sprintf(
        "Keep one of each with `filter = list(%s = c(...))`.", quote_text(names(part$table$columns)[column])
      )
    )
  }
  part$records$deals <- ifelse(cells == found$deals, part$records$price, NA)
  part$records$price[cells != found$price] <- NA
  part$table$chosen$deals <- column
  part$notes <- c(part$notes, sprintf(
    "Took the prices from %s and the sales from %s.", quote_text(found$price), quote_text(found$deals)
  ))
  part_rows(part, cells %in% unlist(found))
}

# Rows of one time and place that disagree, and that another column tells apart.
separate_rows <- function(part) {
  repeat {
    clashing <- clashes(part)
    counts <- if (clashing > 0) {
      vapply(other_columns(part), function(i) if (is_category(part, i)) clashes(part, i) else Inf, 0)
    }
    if (clashing == 0 || min(counts, Inf) > 0.7 * clashing) {
      return(part)
    }
    columns <- other_columns(part)[counts == min(counts)]
    settled <- settle_kinds(
      part,
      columns[order(
        !vapply(part$table$columns[columns], is.character, NA) | columns %in% labelled_columns(part, "code")
      )]
    )
    if (is.null(settled)) {
      name <- names(part$table$columns)[columns[1]]
      part$remedy <- sprintf(
        "Keep one kind of row, as with `filter = list(%s = %s)`.", quote_text(name),
        quote_text(part$table$columns[[columns[1]]][1])
      )
      return(part)
    }
    part <- settled
  }
}

clashes <- function(part, columns = integer()) {
  key <- record_keys(part, c(part$summed, columns))
  sum(vapply(part$records[c("price", "deals")], function(x) {
    known <- !is.na(x)
    sum(duplicated(key[known])) - sum(duplicated(row_keys(list(key[known], x[known]))))
  }, 0))
}

is_category <- function(part, i) {
  !i %in% part$summed && length(unique(part$table$columns[[i]])) <= max(30, 3 * length(unique(part$records$place))) &&
    !mostly(grepl("^-?[0-9]*[.][0-9]", sample_cells(part$table$columns[[i]])))
}

settle_kinds <- function(part, columns) {
  for (column in columns) {
    cells <- part$table$columns[[column]]
    keys <- on_distinct(as.character(cells), header_key)
    whole <- if (column %in% labelled_columns(part, "adjusted")) {
      grepl("^(f|false|0|no?|nsa|not .*|unadjusted)$", keys)
    } else {
      grepl(total_names, keys, perl = TRUE) | cells %in% summing_level(part, cells)
    }
    if (length(unique(cells[whole])) == 1) {
      part$notes <- c(part$notes, sprintf(
        "Took the rows whose %s is %s.", quote_text(names(part$table$columns)[column]), quote_text(cells[whole][1])
      ))
      return(part_rows(part, whole, "subtotals"))
    }
  }
  settle_without_total(part, columns)
}

# Kinds of home are added up, and places of one name told apart.
settle_without_total <- function(part, columns) {
  placing <- c(labelled_columns(part, "level"), labelled_columns(part, "code"))
  kind <- setdiff(intersect(columns, labelled_columns(part, "kind")), placing)
  if (length(kind) > 0 && length(part$table$chosen$deals) > 0 && is.null(part$table$addresses)) {
    part$summed <- c(part$summed, kind[1])
    part$notes <- c(part$notes, sprintf("Added up the kinds in %s.", quote_text(names(part$table$columns)[kind[1]])))
    return(part)
  }
  naming <- intersect(columns, unlist(lapply(c("parent", "level", "code"), labelled_columns, part = part)))
  if (length(kind) == 0 && length(naming) > 0) tell_namesakes(part, naming[1])
}

# The level whose sales are those of all the others.
summing_level <- function(part, cells) {
  totals <- tapply(part$records$deals, cells, sum, na.rm = TRUE)
  if (length(totals) > 2 && sum(totals) > 0) {
    names(totals)[abs(2 * totals - sum(totals)) < 1e-9 * sum(totals) & totals > 1000]
  }
}

# Two places with one name get a label each, unless they merely disagree now and then.
tell_namesakes <- function(part, column) {
  label <- location_text(part$table$columns[[column]])
  twice <- tapply(duplicated(record_keys(part, part$summed)), part$records$place, mean)
  shared <- part$records$place %in% names(twice)[twice > 0.15]
  if (!any(shared)) {
    return(NULL)
  }
  part$notes <- c(part$notes, sprintf(
    "Told apart places of one name by their %s: %s.", quote_text(names(part$table$columns)[column]),
    list_text(unique(part$records$place[shared]))
  ))
  part$records$place[shared] <- sprintf("%s (%s)", part$records$place[shared], label[shared])
  part$table$columns[[column]][] <- NA
  part
}

# Kinds of home that have no total: deals add up, and prices are weighted by them.
sum_kinds <- function(part) {
  if (length(part$summed) == 0) {
    return(part)
  }
  part <- part_rows(
    part, !duplicated(row_keys(c(list(record_keys(part, part$summed)), part$records[c("price", "deals")])))
  )
  key <- record_keys(part)
  deals <- part$records$deals
  priced <- deals * !is.na(part$records$price)
  sums <- rowsum(
    cbind(deals, priced, priced * part$records$price, !is.na(deals)), key, na.rm = TRUE
  )[key, , drop = FALSE]
  part$records[c("deals", "price")] <- list(
    ifelse(sums[, 4] > 0, sums[, 1], NA), ifelse(sums[, 2] > 0, sums[, 3] / sums[, 2], NA)
  )
  part_rows(part, !duplicated(key))
}
