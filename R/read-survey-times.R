# The periods that a survey's figures cover.

year_range <- "^.*?\\b([12][0-9]{3}) ?(?:-|\u2013|to) ?([12][0-9]{3})\\b.*$"
year_range_alone <- "^ *[12][0-9]{3} ?(-|\u2013|to) ?[12][0-9]{3} *$"

# "2016-20" in full. Two years running, as in "2016/17", are a financial year, which counts as the first.
whole_ranges <- function(text) {
  short <- which(grepl("^[12][0-9]{3} ?[-/\u2013] ?([0-9]{2}){1,2}$", text))
  first <- as.integer(substr(text[short], 1, 4))
  years <- (as.integer(substring(text[short], nchar(text[short]) - 1)) - first) %% 100
  text[short] <- ifelse(years == 1, first, ifelse(years %in% 2:10, paste0(first, "-", first + years), text[short]))
  text
}

# For each row: the `time` of its middle, or NA if the trace does not reach it, its `span` in years or NA for
# one period, and its `age`.
survey_periods <- function(table, columns, given, span, trace) {
  cells <- if (length(columns$time) > 0) {
    join_time_parts(table$columns[columns$time], names(table$columns)[columns$time])
  } else {
    rep(plain_column(given), length(table$rows))
  }
  cells <- as.character(cells)
  monthly <- cells %in% rownames(trace$price) | season_of(trace) == 12 & grepl("^[0-9]{4}.(0[1-9]|1[0-2])$", cells)
  cells[!monthly] <- whole_ranges(cells[!monthly])
  ranged <- grepl(year_range, cells, perl = TRUE) & !cells %in% rownames(trace$price)
  span <- if (is.null(span)) {
    stated_span(names(table$columns)[columns$income])
  } else {
    check_number(span, "span", 0, 50, above = TRUE)
  }
  span <- ifelse(ranged & is.na(span), range_length(cells), span)
  cells[ranged] <- sub(year_range, "\\2", cells[ranged], perl = TRUE)
  distinct <- unique(cells)
  ends <- vapply(distinct, period_rows, c(0, 0), trace)[, match(cells, distinct), drop = FALSE]
  season <- season_of(trace)
  span <- ifelse(is.na(span) & ends[2, ] > ends[1, ], (ends[2, ] - ends[1, ] + 1) / season, span)
  count <- pmax(round(span * season), 1, na.rm = TRUE)
  middle <- ends[2, ] - count %/% 2
  labels <- rownames(trace$price)
  # A survey from before the prices is listed at their first time. One from after them has none to go with.
  beyond <- middle > length(labels) | middle < 1 - oldest_survey * season
  outside <- which(is.na(middle) | all(beyond, na.rm = TRUE))[1]
  if (!is.na(outside)) {
    stop_data(
      "%s is %s, which is not a time of the trace. The nearest is %s.",
      if (length(columns$time) > 0) cell_namer(table, columns$time)(outside) else "`time`", quote_text(cells[outside]),
      quote_text(
        if (is.na(middle[outside])) {
          nearest_name(cells[outside], labels)
        } else {
          labels[min(max(middle[outside], 1), length(labels))]
        }
      ),
      remedy = sprintf("The trace runs from %s to %s. Give figures within it.", labels[1], labels[length(labels)])
    )
  }
  periods <- data.frame(
    time = replace(labels[pmax(middle, 1)], beyond, NA), span = as.double(ifelse(count > 1, span, NA)),
    age = pmax(1 - middle, 0), row.names = NULL
  )
  structure(periods, note = if (any(beyond)) {
    sprintf("Left out the figures for %s, which the trace does not reach.", list_text(unique(cells[beyond]), 5))
  })
}

# The most years by which a survey may come before the prices.
oldest_survey <- 10

range_length <- function(text) {
  suppressWarnings(
    1 + as.numeric(sub(year_range, "\\2", text, perl = TRUE)) - as.numeric(sub(year_range, "\\1", text, perl = TRUE))
  )
}

stated_span <- function(header) {
  header <- paste(tolower(header), collapse = " ")
  if (grepl(year_range, header, perl = TRUE)) {
    return(range_length(header))
  }
  c(3, 5, NA)[c(
    which(c(grepl("\\b(3|three)[- _]?(year|yr)", header), grepl("\\b(5|five)[- _]?(year|yr)", header))), 3
  )[1]]
}

# The first and last rows of the trace that a time covers, which may lie outside it.
period_rows <- function(text, trace) {
  labels <- rownames(trace$price)
  if (text %in% labels) {
    return(rep(match(text, labels), 2))
  }
  time <- if (!is.null(trace$period) && !is.na(text)) {
    tryCatch(parse_times(text, NULL, function(i) "`time`"), labm_error = function(e) NULL)
  }
  if (is.null(time$month)) {
    return(c(NA, NA) + 0)
  }
  (
    time$month + c(0, max(ceiling(time$span), 1) - 1)
  ) %/% (12 / season_of(trace)) - period_index(labels[1], trace$period) + 1
}
