# From a column of times to a model's steps.

time_steps <- function(times, name) {
  if (is.character(times) || is.factor(times)) {
    text <- as.character(times)
    times <- if (anyNA(suppressWarnings(as.numeric(text)))) as.Date(text, "%Y-%m-%d") else as.numeric(text)
    if (anyNA(times)) {
      stop_data(
        "Row %d of column %s is %s, which is not a time.", which(is.na(times))[1], quote_text(name),
        quote_text(text[is.na(times)][1]),
        remedy = "Give numbers, or dates as in 2024-03-31."
      )
    }
  }
  counted <- is.numeric(times) && all(times == round(times), times >= 0) && min(times) < 1000
  steps <- if (counted) times else even_steps(times, name)
  if (max(steps) == 0) {
    stop_data("Column %s has only time 0, which is the start.", quote_text(name), remedy = "Count the steps from 1.")
  }
  check_limit(max(steps), "steps", remedy = "Round the times to the model's step.")
  steps
}

even_steps <- function(times, name) {
  unit <- ""
  values <- as.numeric(times)
  if (!is.numeric(times)) {
    parts <- as.POSIXlt(times)
    monthly <- length(unique(parts$mday)) == 1 && length(unique(format(times, "%Y-%m"))) > 1
    days <- as.numeric(as.Date(format(times, "%Y-%m-%d"))) + (parts$hour + parts$min / 60) / 24
    values <- if (monthly) 12 * parts$year + parts$mon else days
    unit <- if (monthly) " months" else " days"
  }
  gaps <- diff(sort(unique(values)))
  length <- if (length(gaps) > 0) Reduce(common_measure, gaps) else 1
  inform_labm(
    "Step 1 is %s in column %s, and the steps are %s%s apart.", format(min(times)), quote_text(name),
    number_text(length), unit
  )
  round((values - min(values)) / length) + 1
}

# Euclid's algorithm, up to rounding.
common_measure <- function(a, b) {
  slack <- 1e-6 * min(a, b)
  while (b > slack) {
    rest <- a %% b
    a <- b
    b <- min(rest, b - rest)
  }
  a
}

steps_of_table <- function(table) {
  timing <- names(table) == "time" | vapply(table, inherits, NA, c("Date", "POSIXct"))
  for (name in names(table)[timing & !vapply(table, is.character, NA)]) {
    gaps <- diff(as.numeric(table[[name]]))
    # Months differ in length by a tenth.
    if (length(gaps) > 0 && !isTRUE(min(gaps) > 0 && max(gaps) < 1.2 * min(gaps))) {
      stop_data(
        "The times in column %s are not evenly spaced and in order.", quote_text(name),
        remedy = "Give a row for every step, with NA where nothing was seen."
      )
    }
  }
  kept <- !timing & vapply(table, is_plain_numbers, NA)
  if (any(!kept & !timing)) {
    inform_labm("Left out, as not numeric: %s.", list_text(names(table)[!kept & !timing]))
  }
  as.list(table)[kept]
}
