# Rows of one time and place. They are combined only where the table shows what they are: different measures, a total
# beside its parts, kinds to add up, or places of one name. Otherwise the reader asks.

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

# The columns, each as good as the next, that tell most of the clashing rows apart. Words come before codes.
telling_columns <- function(part) {
  clashing <- clashes(part)
  columns <- if (clashing > 0) Filter(function(i) is_category(part, i), other_columns(part))
  counts <- vapply(columns, clashes, 0, part = part)
  columns <- columns[counts == min(counts, Inf) & counts <= 0.7 * clashing]
  columns[order(!vapply(part$table$columns[columns], is.character, NA) | columns %in% labelled_columns(part, "code"))]
}

separate_rows <- function(part, request) {
  while (length(columns <- telling_columns(part)) > 0) {
    settled <- NULL
    for (settle in c(take_measures, take_total, add_kinds, tell_namesakes)) {
      for (column in columns) settled <- settled %||% settle(part, column, request)
    }
    # A few rows that disagree are a fault in the data, which is named later.
    if (is.null(settled) && mean(duplicated(record_keys(part, part$summed))) < 0.02) break
    part <- settled %||% ask_of_rows(part, columns[1], request)
  }
  sum_kinds(part)
}

column_name <- function(part, column) quote_text(names(part$table$columns)[column])

noted <- function(part, columns, template, ...) {
  replace(part, c("notes", "used"), list(c(part$notes, sprintf(template, ...)), c(part$used, columns)))
}

# Which of these names of measures, or of units, are the prices and which the sales.
measure_roles <- function(levels) {
  found <- lapply(
    c(price = "price", deals = "deals"), function(role) levels[best_ranked(name_ranks(header_key(levels), role))]
  )
  units <- list(
    price = grep(currency_pattern, levels, perl = TRUE, value = TRUE),
    deals = levels[is_labelled(header_key(levels), "counted")]
  )
  if (all(lengths(found) == 1)) found else units
}

take_measures <- function(part, column, request) {
  cells <- as.character(part$table$columns[[column]])
  told <- if (is.list(request$filter)) {
    Find(function(x) setequal(names(x), c("price", "deals")) && all(x %in% cells), request$filter)
  }
  found <- if (is.null(told)) measure_roles(unique(cells)) else as.list(told)
  if (length(part$table$chosen$deals) > 0 || any(lengths(found) != 1)) {
    return(NULL)
  }
  part$records$deals <- ifelse(cells == found$deals, part$records$price, NA)
  part$records$price[cells != found$price] <- NA
  part$table$chosen$deals <- column
  part <- noted(
    part, column, "Took the prices from %s and the sales from %s.", quote_text(found$price), quote_text(found$deals)
  )
  part_rows(part, cells %in% unlist(found), "measures")
}

# As a panel whose places are a column's levels, and whose times are the table's times and places.
kinds_panel <- function(part, column) {
  cells <- as.character(part$table$columns[[column]])
  at <- cbind(record_keys(part, part$summed), match(cells, unique(cells)))
  spread <- function(x) {
    replace(matrix(NA_real_, max(at[, 1]), max(at[, 2])), at[!is.na(x), , drop = FALSE], x[!is.na(x)])
  }
  c(lapply(part$records[c("price", "deals")], spread), list(locations = unique(cells)))
}

take_total <- function(part, column, request) {
  cells <- as.character(part$table$columns[[column]])
  panel <- kinds_panel(part, column)
  keys <- header_key(panel$locations)
  whole <- if (column %in% labelled_columns(part, "adjusted")) {
    grep("^(f|false|0|no?|nsa|not .*|unadjusted)$", keys)
  } else {
    grep(total_names, keys, perl = TRUE)
  }
  sums <- if (length(whole) != 1) summed_places(panel)
  if (length(sums) > 0) {
    whole <- Filter(function(i) is_sum_of(panel, i, seq_along(keys)[-sums]), sums)
  }
  if (length(whole) == 1) {
    part <- noted(
      part, column, "Took the rows whose %s is %s.", column_name(part, column), quote_text(panel$locations[whole])
    )
    part_rows(part, cells == panel$locations[whole], "subtotals")
  } else if (length(sums) > 0) {
    part_rows(part, !cells %in% panel$locations[sums], "subtotals")
  }
}

# A kind that always outsells the rest together may be their total, under a name that is not known.
add_kinds <- function(part, column, request) {
  panel <- kinds_panel(part, column)
  keys <- header_key(panel$locations)
  outsells <- colMeans(2 * panel$deals >= rowSums(panel$deals, na.rm = TRUE), na.rm = TRUE) >= 0.9
  are_kinds <- column %in% setdiff(
    labelled_columns(part, "kind"), c(labelled_columns(part, "level"), labelled_columns(part, "code"))
  ) &&
    !any(outsells & nchar(keys) > 1 & !is_labelled(keys, "home"), na.rm = TRUE)
  told <- column %in% unlist(lapply(request$kinds, find_name, names = names(part$table$columns)))
  if ((are_kinds || told) && length(part$table$chosen$deals) > 0 && is.null(part$table$addresses)) {
    noted(
      replace(part, "summed", list(c(part$summed, column))), column, "Added up the kinds in %s.",
      column_name(part, column)
    )
  }
}

# Two places with one name get a label each: from a parent, a level, or a code that no other name has.
tell_namesakes <- function(part, column, request) {
  label <- location_text(part$table$columns[[column]])
  twice <- tapply(duplicated(record_keys(part, part$summed)), part$records$place, mean)
  shared <- part$records$place %in% names(twice)[twice > 0.15]
  is_code <- length(twice) > 1 && !anyDuplicated(unique(data.frame(label, part$records$place))$label)
  named <- column %in% unlist(lapply(c("parent", "level", "code"), labelled_columns, part = part))
  if (any(shared) && (is_code || named && !all(shared) || column %in% labelled_columns(part, "parent"))) {
    names <- list_text(unique(part$records$place[shared]))
    part$records$place[shared] <- sprintf("%s (%s)", part$records$place[shared], label[shared])
    part$table$columns[[column]][] <- NA
    noted(part, column, "Told apart places of one name by their %s: %s.", column_name(part, column), names)
  }
}

# Each reading, with the call that chooses it and what it makes of the first rows that clash.
ask_of_rows <- function(part, column, request) {
  key <- record_keys(part, part$summed)
  at <- which(key == key[anyDuplicated(key)])
  rows <- part$records[at, ]
  levels <- as.character(part$table$columns[[column]][at])
  name <- column_name(part, column)
  cell <- function(price, deals) {
    paste0(number_text(price, 7), ifelse(is.na(deals), "", paste(" from", number_text(deals), "sales")))
  }
  kept <- if (!is.function(request$filter)) as.list(request$filter)
  kept <- kept[name_key(names(kept)) != name_key(names(part$table$columns)[column])]
  before <- paste(sprintf("%s = %s, ", quote_text(names(kept)), vapply(kept, deparse1, "")), collapse = "")
  filters <- sprintf("list(%s%s = %s)", before, name, quote_text(levels))
  counted <- length(part$table$chosen$deals) > 0
  stop_data(
    "In %s, %s has %d rows at one time, such as rows %s, which differ in %s. How do they combine?",
    part$table$source, quote_text(rows$place[1]), length(at), list_text(rows$row, 4, quote = FALSE), name,
    remedy = paste(collapse = "\n", c(
      utils::head(
        sprintf(
          "`filter = %s` keeps only those, and gives %s.", filters, cell(rows$price, rows$deals)
        )[!duplicated(levels)], 12
      ),
      if (counted && is.null(part$table$addresses)) {
        sum <- cell(stats::weighted.mean(rows$price, rows$deals, na.rm = TRUE), sum(rows$deals, na.rm = TRUE))
        sprintf(
          "`kinds = %s` adds them up, and gives %s.", deparse1(c(request$kinds, names(part$table$columns)[column])), sum
        )
      },
      count_readings(part, request),
      if (!counted && length(at) == 2) {
        roles <- sprintf(
          "price = %s, deals = %s", quote_text(levels[which.max(rows$price)]), quote_text(levels[which.min(rows$price)])
        )
        sprintf("`filter = list(%s%s = c(%s))` gives %s.", before, name, roles, cell(max(rows$price), min(rows$price)))
      },
      if (!counted && is.null(part$table$addresses)) {
        sprintf("`deals = NA` takes each row for one sale, and gives %s.", cell(mean(rows$price), length(at)))
      }
    ))
  )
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
