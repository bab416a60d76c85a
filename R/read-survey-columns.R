# Which of a survey's columns holds what.

# The positions of each role's columns, and a `note` on what was guessed. `doubts` are the columns of errors.
survey_columns <- function(table, known, given, doubts) {
  for (role in setdiff(names(given)[lengths(given) > 0 & !vapply(given, identical, NA, NA)], "time")) {
    check_column(given[[role]], role, if (role == "bands") Inf else 1)
  }
  # A `time` that is no column is the survey's one time.
  if (length(given$time) == 1 && length(find_name(names(table$columns), plain_column(given$time))) == 0) {
    given$time <- NA
  }
  taken <- unlist(lapply(unlist(given[c("income", "bands")]), find_name, names = names(table$columns)))
  rates <- if (length(c(given$income, given$bands)) == 0) {
    which(mapply(is_no_income, table$columns, names(table$columns)))
  }
  table <- hide_columns(table, doubts)
  found <- list(
    location = if (is.null(given$location)) {
      place_column(hide_columns(table, taken)$columns, known, table$source, "Pick one with `location = `.")
    },
    time = if (is.null(given$time)) range_column(table), income = if (!is.null(rates)) value_column(table, rates)
  )
  found <- Filter(length, found)
  given[names(found)] <- found
  roles <- c("time", "location", if (is.null(given$bands)) "income" else "bands", "homes")
  chosen <- choose_columns(
    table, given, roles, optional = c("time", "homes", if (!is.null(given$homes)) "income"), guessed = names(found)
  )
  check_survey_columns(chosen, table, given, rates)
}

check_survey_columns <- function(chosen, table, given, rates) {
  if (any(chosen$income %in% rates)) {
    stop_data(
      "Column %s of %s looks like a rate, a count or a row number, and not an income.",
      quote_text(names(table$columns)[chosen$income]), table$source,
      remedy = "labm needs mean or median incomes, or counts by band. If these are incomes, name them with `income = `."
    )
  }
  if (length(chosen$time) == 0 && !identical(given$time, NA)) {
    stop_data(
      "%s has no column that looks like `time`.", table$source,
      remedy = "Name one, or give the survey's time: `time = 2011`."
    )
  }
  chosen
}

is_no_income <- function(x, name) {
  words <- any_word("rate|percent\\w*|pct|score|poverty|depriv\\w*|gini|below|low income|number of|count")
  values <- suppressWarnings(as.numeric(sample_cells(x)))
  grepl(words, name_key(gsub("[[:punct:]]", " ", gsub("%", " pct ", name))), perl = TRUE) ||
    mostly(grepl("%$", sample_cells(x))) ||
    length(values) > 2 && isTRUE(all(values <= 1) || all(values == seq_along(values)))
}

# The one column that is best named as an income, or else as a table's plain value.
value_column <- function(table, rates) {
  found <- best_ranked(plausible_ranks(table, "income", rates))
  if (length(found) == 0) {
    plain <- "^(estimate|value|obs value|observation|mean|median|b19013 001e|(med|median|mean) ?(hh)?inc ?e?)$"
    found <- setdiff(grep(plain, header_key(names(table$columns))), rates)
  }
  if (length(found) == 1) found
}

# The one column of times such as "2016-2020".
range_column <- function(table) {
  found <- which(vapply(table$columns, function(x) mostly(grepl(year_range_alone, whole_ranges(sample_cells(x)))), NA))
  if (length(found) > 0) found[1]
}

# So that no guess takes them for something else.
hide_columns <- function(table, at) {
  names(table$columns)[at] <- ""
  table$columns[at] <- list(rep(NA_character_, length(table$rows)))
  table
}
