# From rows to a trace. A panel has time x location matrices `price` and `deals`,
# the index of its `first` time, and its `period`.

trace_from_rows <- function(rows, request) {
  if (is.null(rows$time$period) && !is.null(request$period)) {
    stop_argument("`period` needs calendar times, but the times in %s only count steps.", rows$source)
  }
  panel <- if (is.null(rows$deals)) sales_panel(rows, request) else series_panel(rows)
  if (!is.null(request$period) && request$period != panel$period) {
    panel <- trim_panel(coarsen(panel, request$period))
  }
  index <- panel$first + seq_len(nrow(panel$price)) - 1L
  times <- if (is.null(panel$period)) as.character(index) else period_labels(index, panel$period)
  dimnames(panel$price) <- dimnames(panel$deals) <- list(times, rows$locations)
  trace <- labm_trace(panel$price, panel$deals)
  notes <- c(rows$notes, panel$notes)
  if (length(notes) > 0) {
    inform_labm("%s", paste(notes, collapse = "\n"))
  }
  trace
}

# An empty panel that holds the rows, and the `cell` of each.
lay_out <- function(rows, period) {
  index <- rows$time$step %||% (rows$time$month %/% (12L %/% periods_per_year[[period]]))
  times <- max(index) - min(index) + 1L
  check_limit(times, "periods", remedy = "Look for a mistyped time, or aggregate the data first.")
  check_memory(12 * times * length(rows$locations), "This trace", "Select some `locations`.")
  empty <- matrix(NA_real_, times, length(rows$locations))
  list(
    price = empty, deals = empty, first = min(index), period = period,
    cell = index - min(index) + 1L + times * (rows$location - 1L)
  )
}

sum_by_cell <- function(x, cell, size) {
  total <- numeric(size)
  total[unique(cell)] <- rowsum(x, cell, reorder = FALSE)
  total
}

# Rows that each give the price and deals of one location and period.
series_panel <- function(rows) {
  panel <- lay_out(rows, rows$time$period)
  dated <- !is.null(rows$time$day) && !anyNA(rows$time$day)
  key <- if (dated) 32 * panel$cell + rows$time$day else panel$cell
  by_day <- length(unique(key)) > 1.5 * length(unique(panel$cell))
  key <- if (by_day) key else panel$cell
  merged <- lapply(c(price = "price", deals = "deals"), merge_repeats, rows, key)
  cell <- panel$cell[!duplicated(key)]
  # Tables often show a price of 0 where nothing was sold.
  merged$price[merged$price %in% 0 & merged$deals %in% 0] <- NA
  check_amounts(
    merged$price, function(i) rows$priced_at(which(key == unique(key)[i] & rows$price == 0)[1]),
    merged$price %in% 0
  )
  if (by_day) {
    return(sum_days(panel, merged, cell, rows$time))
  }
  panel$price[cell] <- merged$price
  panel$deals[cell] <- merged$deals
  repeated <- length(key) - length(cell)
  if (repeated > 0 && rows$source != "the workbook") {
    panel$notes <- sprintf("Merged %s with the same time and location as another.", count_text(repeated, "row"))
  }
  counts <- tabulate(rows$location)
  rare <- rows$locations[counts <= stats::median(counts) / 5]
  if (length(rare) > 0) {
    warn_labm(
      "data", "%s has very few rows for %s.", rows$source, list_text(rare),
      remedy = "Check for a misspelt name, or choose with `locations`."
    )
  }
  panel
}

# The value for each distinct key. A missing value agrees with any other.
merge_repeats <- function(field, rows, key) {
  known <- which(!is.na(rows[[field]]))
  values <- rows[[field]][known]
  first <- match(key[known], key[known])
  clash <- which(abs(values - values[first]) > 1e-9 * abs(values))
  if (length(clash) > 0) {
    pair <- known[c(first[clash[1]], clash[1])]
    time <- rows$time$step[pair[1]] %||%
      period_labels(
        rows$time$month[pair[1]] %/% (12L %/% periods_per_year[[rows$time$period]]),
        rows$time$period
      )
    stop_data(
      "In %s, %s and %s conflict: they give `%s` as %s and %s for %s at time %s (%s in all).",
      rows$source, rows$origin(pair[1]), rows$origin(pair[2]), field,
      number_text(rows[[field]][pair[1]], 10), number_text(rows[[field]][pair[2]], 10),
      quote_text(rows$locations[rows$location[pair[1]]]), time,
      count_text(length(clash), "conflict"),
      remedy = "Correct or remove one of them. If each row is one sale, set `deals = NA`."
    )
  }
  values[match(unique(key), key[known])]
}

# Daily or weekly rows. A month at either end that lacks a week or more is missing.
sum_days <- function(panel, merged, cell, time) {
  size <- length(panel$price)
  deals <- sum_by_cell(merged$deals, cell, size)
  paid <- sum_by_cell(ifelse(merged$deals > 0, merged$deals * merged$price, 0), cell, size)
  panel$deals[cell] <- deals[cell]
  panel$price[cell] <- ifelse(deals > 0, paid / deals, NA)[cell]
  cut <- c(
    1[min(time$day[time$month == min(time$month)]) > 7],
    nrow(panel$price)[max(time$day[time$month == max(time$month)]) < 22]
  )
  panel$deals[cut, ] <- panel$price[cut, ] <- NA
  panel$notes <- "Summed daily or weekly rows into months."
  panel
}

# Rows that are each one sale.
sales_panel <- function(rows, request) {
  period <- if (!is.null(rows$time$span)) names(periods_per_year)[12L %/% periods_per_year == rows$time$span]
  panel <- lay_out(rows, period)
  dates <- unique(32 * rows$time$month + replace(rows$time$day, is.na(rows$time$day), 0))
  if (is.null(request$deals) && !anyDuplicated(panel$cell) && !anyDuplicated(dates %/% 32)) {
    stop_data(
      "%s has one row per time and location, but no column that looks like `deals`.", rows$source,
      remedy = "Name the numbers of sales with `deals = `, or set `deals = NA` if each row is one sale."
    )
  }
  check_amounts(rows$price, rows$priced_at, rows$price %in% 0)
  size <- length(panel$price)
  priced <- !is.na(rows$price)
  counted <- tabulate(panel$cell[priced], size)
  panel$deals[] <- tabulate(panel$cell, size)
  panel$price[] <- ifelse(counted > 0, sum_by_cell(rows$price[priced], panel$cell[priced], size) / counted, NA)
  panel$notes <- c(
    "Read each row as one sale.",
    if (!all(priced)) sprintf("%s with no price count only as deals.", count_text(sum(!priced), "sale"))
  )
  mark_gaps(panel, request$period)
}

# Pads the panel to whole periods, and makes missing each run of times with no
# record in which seven or more were due: by chance that is a 1 in 1,000 event.
mark_gaps <- function(panel, period) {
  rate <- sum(panel$deals) / nrow(panel$deals)
  if (!is.null(period)) {
    panel <- pad_panel(panel, max(1L, periods_per_year[[panel$period]] %/% periods_per_year[[period]]), 0)
  }
  runs <- rle(rowSums(panel$deals) == 0)
  panel$deals[rep(runs$values & runs$lengths * rate >= 7, runs$lengths), ] <- NA
  panel
}

pad_panel <- function(panel, size, deals) {
  before <- panel$first %% size
  after <- -(before + nrow(panel$price)) %% size
  pad <- function(x, value) rbind(matrix(value, before, ncol(x)), x, matrix(value, after, ncol(x)))
  panel[c("price", "deals", "first")] <- list(pad(panel$price, NA), pad(panel$deals, deals), panel$first - before)
  panel
}

coarsen <- function(panel, period) {
  size <- periods_per_year[[panel$period]] %/% periods_per_year[[period]]
  if (size == 0) {
    stop_argument("`period` is \"%s\", but the data are by %s and cannot be split.", period, panel$period)
  }
  panel <- pad_panel(panel, size, NA)
  add_up <- function(x) colSums(array(x, c(size, nrow(x) / size, ncol(x))))
  deals <- add_up(panel$deals)
  paid <- add_up(ifelse(panel$deals > 0, panel$deals * panel$price, 0))
  list(
    price = ifelse(deals > 0, paid / deals, NA_real_), deals = deals, first = panel$first %/% size,
    period = period, notes = panel$notes
  )
}

trim_panel <- function(panel) {
  seen <- which(rowSums(!is.na(panel$deals)) > 0)
  if (length(seen) == 0) {
    stop_data("No %s of the data is complete.", panel$period, remedy = "Choose a shorter `period`.")
  }
  rows <- min(seen):max(seen)
  dropped <- period_labels(panel$first + seq_len(nrow(panel$price))[-rows] - 1L, panel$period)
  panel[c("price", "deals")] <- lapply(panel[c("price", "deals")], take_rows, rows)
  panel$first <- panel$first + rows[1] - 1L
  panel$notes <- c(
    panel$notes,
    if (length(dropped) > 0) sprintf("Left out as incomplete: %s.", list_text(dropped, quote = FALSE)),
    if (anyNA(panel$deals)) {
      sprintf(
        "Incomplete, and so missing: %s.",
        count_text(sum(is.na(panel$deals)), paste0("location-", panel$period))
      )
    }
  )
  panel
}
