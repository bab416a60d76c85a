# Mean incomes from counts by band.

# The inner limits of the bands.
inner_breaks <- function(breaks, bands) {
  if (!is.numeric(breaks) || anyNA(breaks) || !length(breaks) %in% (bands + -1:1)) {
    stop_argument(
      "`breaks` must have the %d limits between the %d `bands`, with or without the outer two.", bands - 1, bands
    )
  }
  if (any(diff(breaks) <= 0)) {
    at <- which(diff(breaks) <= 0)[1]
    stop_argument(
      "`breaks` must increase, but element %d is %s after %s.", at + 1,
      number_text(breaks[at + 1]), number_text(breaks[at]),
      remedy = "List `bands` and `breaks` from the poorest to the richest."
    )
  }
  open_top <- length(breaks) == bands && breaks[1] > 0 && breaks[bands] %in% c(1, Inf)
  inner <- if (length(breaks) < bands) breaks else breaks[seq_len(bands - 1) + !open_top]
  check_numbers(inner, "breaks", above = TRUE)
}

# Each row's mean income under a log-normal curve, by a probit regression of its running
# shares on the limits. Without limits in money, log incomes have a deviation of 0.6.
band_incomes <- function(counts, breaks, table, columns) {
  counts <- matrix(counts, ncol = length(columns), dimnames = list(NULL, names(table$columns)[columns]))
  if (ncol(counts) < 2) {
    stop_argument("`bands` must name at least two columns.")
  }
  check_band_order(colnames(counts))
  partial <- which(!rowSums(is.na(counts)) %in% c(0, ncol(counts)))[1]
  if (!is.na(partial)) {
    stop_data(
      "%s is missing, though the row's other bands are not.",
      cell_namer(table, columns[is.na(counts[partial, ])][1])(partial),
      remedy = "Fill it in, or make the whole row NA."
    )
  }
  total <- replace(rowSums(counts), rowSums(counts) %in% 0, NA)
  counted <- any(total > 1.5, na.rm = TRUE) && !all(abs(total - 100) < 2, na.rm = TRUE)
  below <- t(apply(counts, 1, cumsum))[, -ncol(counts), drop = FALSE] / total
  edge <- if (counted) 0.5 / (total + 1) else 0.002
  scores <- stats::qnorm(below * (1 - 2 * edge) + edge)
  weight <- stats::dnorm(scores)^2 / (stats::pnorm(scores) * stats::pnorm(-scores))
  inner <- if (!is.null(breaks)) inner_breaks(breaks, ncol(counts))
  in_money <- any(inner >= 1)
  limits <- if (in_money) {
    log(inner)
  } else {
    0.6 * stats::qnorm(inner %||% (colSums(stats::pnorm(scores) * total, na.rm = TRUE) / sum(total, na.rm = TRUE)))
  }
  limits <- matrix(limits, nrow(scores), ncol(scores), byrow = TRUE)
  centred <- function(x) x - rowSums(weight * x) / rowSums(weight)
  spread <- sum(weight * centred(limits)^2, na.rm = TRUE) /
    sum(weight * centred(limits) * centred(scores), na.rm = TRUE)
  spread <- if (ncol(scores) > 1 && is.finite(spread)) min(max(spread, 0.1), 1.5) else 0.55
  data.frame(
    income = exp(rowSums(weight * (limits - spread * scores)) / rowSums(weight) + spread^2 / 2),
    error = if (counted) 1.2 * spread / sqrt(total) else 0, in_money = in_money,
    stats::setNames(as.data.frame(counts), paste0("band_", colnames(counts))),
    check.names = FALSE
  )
}

# Names such as "low" and "high", or "20k" and "50k", show their own order.
check_band_order <- function(names) {
  keys <- header_key(gsub("(?<=[0-9])[,.](?=[0-9]{3})", "", names, perl = TRUE))
  ranks <- list(
    c(1, 1, 2, 2, 2, 3, 3)[match(keys, c("low", "poor", "middle", "mid", "medium", "high", "rich"))],
    vapply(regmatches(keys, gregexpr("[0-9]+ ?[km]?", keys)), band_middle, 0)
  )
  for (rank in ranks) {
    at <- which(diff(rank) < 0)[1]
    if (!anyNA(rank) && !is.na(at)) {
      stop_argument(
        "`bands` are out of order: %s stands after %s.", quote_text(names[at + 1]), quote_text(names[at]),
        remedy = "List them from the poorest to the richest."
      )
    }
  }
}

# In "20 to 50k" the letter belongs to both numbers.
band_middle <- function(numbers) {
  if (!length(numbers) %in% 1:2) {
    return(NA_real_)
  }
  values <- as.numeric(gsub("[^0-9]", "", numbers))
  factor <- c(k = 1e3, m = 1e6)[gsub("[^km]", "", numbers)]
  factor[is.na(factor)] <- if (anyNA(factor[length(factor)]) || values[1] >= 1000) 1 else factor[length(factor)]
  mean(values * factor)
}
