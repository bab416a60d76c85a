# Times come out as `month`, counted from the year 0, with the `span` in months
# that they stand for, their `day` if they are dates, and the `period` of the
# series. Times that merely count come out as `step`.

month_spellings <- c(stats::setNames(rep(1:12, 2), tolower(c(month.name, month.abb))), sept = 9L)

# One column from a year and a month or quarter.
join_time_parts <- function(parts, names) {
  if (length(parts) == 1) {
    return(parts[[1]])
  }
  if (grepl("^y", header_key(names[2]))) {
    return(join_time_parts(rev(parts), rev(names)))
  }
  quarter <- grepl("^q", header_key(names[2])) & grepl("^[0-9]$", parts[[2]])
  whole <- grepl("[0-9]{4}", parts[[2]])
  ifelse(whole, parts[[2]], paste0(parts[[1]], ifelse(quarter, " q", " "), parts[[2]]))
}

# Lower case, with no time of day, weekday, ordinal ending or leading apostrophe.
tidy_time <- function(text) {
  text <- sub("[ tT][0-9]{1,2}:[0-9]{2}.*$", "", text, perl = TRUE)
  on_distinct(text, function(x) {
    x <- sub("^'|^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?[,.]? ", "", tolower(squish(x)))
    x <- gsub("(?<=[0-9])(st|nd|rd|th)\\b| of\\b", "", x, perl = TRUE)
    for (q in 1:4) {
      first <- month.abb[3 * q - 2]
      last <- month.abb[3 * q]
      x <- sub(
        sprintf("%s[a-z]* ?(-|\u2013|to) ?%s[a-z]*", first, last), paste0("q", q), x,
        ignore.case = TRUE
      )
    }
    x <- sub("quarter|qtr", "q", x)
    exponent <- grepl("^[0-9]\\.[0-9]+e\\+0[0-9]$", x)
    x[exponent] <- as.character(as.numeric(x[exponent]))
    sub("\\.0$", "", x)
  })
}

# Splits each time into words and numbers. In its `shape`, Y is a number of four
# digits, n a shorter one, M a month's name, q and m stand for themselves, and
# anything else is ?.
time_tokens <- function(text) {
  text <- sub("^([12][0-9]{3})([0-9]{2})([0-9]{2})?$", "\\1 \\2 \\3", text)
  tokens <- regmatches(text, gregexpr("[a-z]+|[0-9]+|[^-a-z0-9 /.,_'\u2013]", text))
  token <- unlist(tokens)
  kind <- c("?", "Y", "n", "M", "q", "m")[
    1 + grepl("^[12][0-9]{3}$", token) + 2 * grepl("^[0-9]{1,2}$", token) +
      3 * (token %in% names(month_spellings)) + 4 * (token == "q") + 5 * (token == "m")
  ]
  value <- ifelse(kind == "M", month_spellings[token], suppressWarnings(as.integer(token)))
  at <- cbind(rep(seq_along(text), lengths(tokens)), pmin(sequence(lengths(tokens)), 4))
  kinds <- matrix("", length(text), 4)
  values <- matrix(NA_integer_, length(text), 4)
  kinds[at] <- kind
  values[at] <- value
  list(shape = do.call(paste0, as.data.frame(kinds)), values = values)
}

# For each shape, what its tokens are: year, month, day, quarter or nothing.
time_shapes <- c(
  Y = "y", Yn = "ym", nY = "my", YM = "ym", MY = "my", Mn = "my", nM = "ym", Ymn = "y.m",
  Yqn = "y.q", qnY = ".qy", qnn = ".qy", nqY = "q.y", nqn = "q.y", Ynq = "yq.",
  Ynn = "ymd", YMn = "ymd", nMY = "dmy", MnY = "mdy", nMn = "dmy", Mnn = "mdy",
  nnY = "dmy", nnn = "dmy"
)

looks_like_time <- function(text) {
  on_distinct(tidy_time(text), function(x) {
    grepl("^-?[0-9]+(\\.[0-9]+)?$", x) | time_tokens(x)$shape %in% names(time_shapes)
  })
}

# Reads the tokens, with `order` for dates that are all numbers. A time that is
# not valid has no month.
read_tokens <- function(tokens, order) {
  layout <- unname(time_shapes[tokens$shape])
  layout[tokens$shape == "nnn" | (tokens$shape == "nnY" & order != "ymd")] <- order
  part <- function(letter) {
    at <- regexpr(letter, layout, fixed = TRUE)
    tokens$values[cbind(seq_along(layout), ifelse(at > 0, at, NA))]
  }
  year <- part("y")
  year <- year + ifelse(year >= 100, 0L, ifelse(year < 69, 2000L, 1900L))
  span <- ifelse(!is.na(part("m")), 1L, ifelse(!is.na(part("q")), 3L, 12L))
  month <- ifelse(span == 1, part("m"), ifelse(span == 3, 3L * part("q") - 2L, 1L))
  day <- part("d")
  valid <- !is.na(as.Date(paste(year, month, ifelse(is.na(day), 1, day)), "%Y %m %d")) &
    month <= 12 & (is.na(day) | day <= 31)
  data.frame(month = ifelse(valid, 12L * year + month - 1L, NA), span = span, day = day)
}

# Spreadsheet day numbers, years with a fraction and financial years, rewritten
# in forms that read_tokens() knows. Only the whole column can tell them.
respell_times <- function(text) {
  number <- suppressWarnings(as.numeric(text))
  serial <- !is.na(number) & number >= 1e4 & number < 1e5
  text[serial] <- format(as.Date(floor(number[serial]), "1899-12-30"))
  months <- 12 * number
  if (all(grepl("^[12][0-9]{3}(\\.[0-9]+)?$", text)) && any(number != round(number)) &&
    all(abs(months - round(months)) < 0.05)) {
    return(period_labels(as.integer(round(months)), "month"))
  }
  if (length(text) > 1 && all(grepl("^[12][0-9]{3}[-/]([0-9]{2}){1,2}$", text))) {
    start <- substr(text, 1, 4)
    if (all((as.integer(start) + 1 - as.integer(substring(text, 6))) %% 100 == 0)) {
      return(start)
    }
  }
  text
}

parse_times <- function(cells, date_order, where) {
  distinct <- unique(cells)
  tidied <- tidy_time(if (is.numeric(cells)) sprintf("%.15g", distinct) else distinct)
  text <- unique(tidied)
  index <- match(tidied, text)[match(cells, distinct)]
  name <- function(i) {
    sprintf("%s is %s", where(match(i, index)), quote_text(cells[match(i, index)]))
  }
  if (all(grepl("^-?[0-9]{1,4}$", text)) && min(as.integer(text)) < 1000 && mean(as.integer(text) > 1800) < 0.7) {
    return(list(step = as.integer(text)[index]))
  }
  times <- choose_date_order(time_tokens(respell_times(text)), date_order, name)
  odd <- which(times$span != times$span[1])
  if (length(odd) > 0) {
    stop_data(
      "%s, a different kind of period from %s.", name(odd[1]), quote_text(cells[1]),
      remedy = "Keep only one kind, for instance by removing yearly totals."
    )
  }
  gaps <- times$month - times$month[1]
  spans <- if (any(gaps != 0) && !anyDuplicated(unique(times)$month)) c(12L, 3L)
  span <- max(times$span[1], Filter(function(span) all(gaps %% span == 0), spans))
  list(
    month = times$month[index], day = times$day[index], span = times$span[1],
    period = names(periods_per_year)[12L %/% periods_per_year == span]
  )
}

choose_date_order <- function(tokens, date_order, name) {
  orders <- date_order %||% c("dmy", "mdy", if ("nnn" %in% tokens$shape) "ymd")
  readings <- unique(lapply(orders, read_tokens, tokens = tokens))
  failures <- vapply(readings, function(times) sum(is.na(times$month)), 0)
  if (min(failures) > 0) {
    stop_data(
      "%s, which cannot be read as a time.",
      name(which(is.na(readings[[which.min(failures)]]$month))[1]),
      remedy = "Write it like 2010-03-31, 2010-03, 2010 Q1 or 2010, or check `date_order`."
    )
  }
  readings <- readings[failures == 0]
  regularity <- vapply(readings, function(times) {
    gaps <- diff(sort(unique(times)$month))
    all(gaps > 0) + (length(unique(gaps)) == 1 && gaps[1] %in% c(1, 3, 12))
  }, 0)
  readings <- readings[regularity == max(regularity)]
  # Dates a year apart name the same years in either order.
  years <- unique(lapply(readings, function(times) times$month %/% 12))
  yearly <- length(years) == 1 && all(diff(readings[[1]]$month) %% 12 == 0) && max(regularity) > 0
  if (length(readings) > 1 && !yearly) {
    stop_data(
      "%s, and the order of day and month is not clear from the other dates.",
      name(c(which(readings[[1]]$month != readings[[2]]$month), 1)[1]),
      remedy = "Set `date_order` to \"dmy\", \"mdy\" or \"ymd\"."
    )
  }
  readings[[1]]
}
