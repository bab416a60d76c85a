# A schedule is a model's incomes, arrivals or price index over time.

schedule_fields <- c("incomes", "arrivals", "price_index")

# A matrix with a row per time.
schedule_table <- function(model, field) {
  x <- model[[field]] %||% 1
  if (field == "incomes") rbind(x, deparse.level = 0) else as.matrix(x)
}

# These rows of a schedule, where the last one holds past its end.
schedule_rows <- function(model, field, rows) {
  table <- schedule_table(model, field)
  table[pmin(rows, nrow(table)), , drop = FALSE]
}

keep_schedule_rows <- function(model, field, rows) {
  x <- model[[field]]
  model[[field]] <- if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]
  model
}

# Makes every schedule start at the first of `times` and cover them all.
align_schedules <- function(model, times, by_name = TRUE) {
  for (field in schedule_fields) {
    table <- schedule_table(model, field)
    if (nrow(table) > 1) {
      model <- keep_schedule_rows(model, field, aligned_rows(if (by_name) table else unname(table), times, field))
    }
  }
  model
}

aligned_rows <- function(table, times, field) {
  labels <- rownames(table)
  named <- !is_numbered(labels) && any(times %in% labels)
  rows <- seq_len(nrow(table))
  if (named && times[1] %in% labels) {
    rows <- rows[rows >= match(times[1], labels)]
  } else if (length(rows) == length(times) - 1 || named) {
    rows <- c(1, rows)
  }
  # Row names may repeat the first step's, which stands in for t = 0.
  if (length(rows) < length(times) || (named && any(labels[rows][seq_along(times)][-1] != times[-1]))) {
    stop_argument(
      "`%s` has values for %d times, which do not cover the %d from %s to %s.",
      field, nrow(table), length(times), times[1], times[length(times)],
      remedy = "Give one value for each time, in order, or a single one for all."
    )
  }
  rows
}

# Drops what a schedule says about times after the first `count`.
truncate_schedules <- function(model, count) {
  for (field in schedule_fields) {
    if (nrow(schedule_table(model, field)) > count) {
      model <- keep_schedule_rows(model, field, seq_len(count))
    }
  }
  model
}
