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
  # With one limit for each band, they are the upper ones unless the first is next to nothing.
  upper <- length(breaks) == bands && breaks[1] > if (is.finite(breaks[2])) 0.01 * breaks[2] else 0
  inner <- if (length(breaks) < bands) breaks else breaks[seq_len(bands - 1) + !upper]
  check_numbers(inner, "breaks", above = TRUE)
}

# Each row's mean income, and its relative error if the bands hold whole counts. Without limits in
# money, the bands are slices of a log-normal income.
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
  shares <- counts / total
  inner <- if (!is.null(breaks)) inner_breaks(breaks, ncol(counts))
  in_money <- any(inner >= 1)
  means <- if (in_money) {
    band_means(shares, inner)
  } else {
    slice_means(inner %||% utils::head(cumsum(proportions(colSums(counts, na.rm = TRUE))), -1))[col(shares)]
  }
  income <- rowSums(shares * means)
  counted <- all(counts == round(counts), na.rm = TRUE) && any(total > 1.5 & abs(total - 100) >= 2, na.rm = TRUE)
  data.frame(
    income = income, error = if (counted) sqrt(rowSums(shares * (means / income - 1)^2) / total) else 0,
    in_money = in_money, stats::setNames(as.data.frame(counts), paste0("band_", colnames(counts))),
    check.names = FALSE
  )
}

# Row x band. The top band's mean exceeds its limit by 1.8 times the limit over the Pareto index of the top two
# bands, as in Connecticut's tax returns. A band narrower than a doubling says less of the tail, so the excess then
# leans to the 0.65 that is usual in household surveys.
band_means <- function(shares, limits) {
  top <- ncol(shares)
  width <- if (top > 2) log(limits[top - 1] / limits[top - 2]) else 0
  index <- log(1 + shares[, top - 1] / pmax(shares[, top], 1e-9)) / max(width, 1e-9)
  trust <- min(width / log(2), 1)^2
  excess <- 0.65^(1 - trust) * (1.8 / pmin(pmax(index, 0.4), 6))^trust
  lower <- c(0, utils::head(limits, -1))
  middles <- ifelse(lower > 0, (lower + limits + 2 * sqrt(lower * limits)) / 4, limits / 2)
  cbind(matrix(middles, nrow(shares), top - 1, byrow = TRUE), limits[top - 1] * (1 + excess))
}

# The means of the slices between these quantiles of an income whose log has a deviation of 0.6.
slice_means <- function(quantiles) {
  ends <- c(0, pmin(pmax(quantiles, 1e-6), 1 - 1e-6), 1)
  diff(stats::pnorm(stats::qnorm(ends) - 0.6)) / pmax(diff(ends), 1e-12)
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
