# Plain summaries of what a run shows, from which a regression learns better ones. All are
# worked out for many runs at once. A series is a run x time matrix.

# A variable with more elements is summed up across them at each step.
most_series <- 12

# Run x summary. `values` has a cell x run matrix for each observed variable, and `seen` a
# step x element matrix of the cells that the data have. Each row of `seen` is one step.
summarise_runs <- function(values, seen) {
  series <- unlist(unname(Map(variable_series, values, seen, names(values))), recursive = FALSE)
  table <- do.call(cbind, c(Map(series_summaries, series, names(series)), list(pair_summaries(utils::head(series, 6)))))
  replace(table, !is.finite(table), 0)
}

# `values` has only the cells that are seen. Each series knows its `times`.
variable_series <- function(values, seen, name) {
  time <- row(seen)[seen]
  element <- col(seen)[seen]
  own <- if (ncol(seen) <= most_series) {
    lapply(split(seq_along(time), element), function(at) structure(t(values[at, , drop = FALSE]), times = time[at]))
  }
  if (length(own) > 0) {
    names(own) <- if (ncol(seen) == 1) name else sprintf("%s[%s]", name, names(own))
  }
  if (ncol(seen) == 1 || length(time) == 0) {
    return(own)
  }
  across <- function(x, at = time) structure(t(rowsum(x, at) / c(table(at))), times = sort(unique(at)))
  mean <- across(values)
  gaps <- values - t(mean)[match(time, sort(unique(time))), , drop = FALSE]
  spread <- sqrt(across(gaps^2))
  before <- match(which(seen) - 1, which(seen))
  again <- which(!is.na(before) & time > 1)
  derived <- list(
    mean = mean, spread = spread, skew = if (is.null(own)) across(gaps^3) / (spread^3 + 1e-12),
    zeros = if (is.null(own)) across((values == 0) + 0),
    change = if (length(again) > 0) {
      across(abs(values[again, , drop = FALSE] - values[before[again], , drop = FALSE]), time[again])
    },
    elements = if (ncol(seen) > most_series && nrow(seen) > 1) across(values, element)
  )
  derived <- Filter(length, derived)
  c(stats::setNames(derived, paste(name, names(derived))), own)
}

row_sd <- function(x) sqrt(rowMeans((x - rowMeans(x))^2))

row_correlation <- function(a, b) rowMeans((a - rowMeans(a)) * (b - rowMeans(b))) / (row_sd(a) * row_sd(b))

sort_rows <- function(x) matrix(x[order(row(x), x, method = "radix")], nrow(x), byrow = TRUE)

# The means of `count` stretches of time.
stretch_means <- function(x, count) {
  part <- ceiling(seq_len(ncol(x)) * min(count, ncol(x)) / ncol(x))
  t(rowsum(t(x), part) / tabulate(part))
}

series_summaries <- function(x, name) {
  n <- ncol(x)
  found <- list(level = if (n <= 6) x else cbind(x[, c(1:3, n - 2:0), drop = FALSE], stretch_means(x, 15)))
  if (n > 3) {
    changes <- x[, -1, drop = FALSE] - x[, -n, drop = FALSE]
    late <- changes[, ceiling(n / 2):(n - 1), drop = FALSE]
    lagged <- function(x, lag) {
      row_correlation(x[, -seq_len(lag), drop = FALSE], x[, seq_len(ncol(x) - lag), drop = FALSE])
    }
    quantiles <- function(x) sort_rows(x)[, round(1 + (ncol(x) - 1) * c(0, 0.1, 0.5, 0.9, 1)), drop = FALSE]
    growth <- asinh(x[, -1, drop = FALSE]) - asinh(x[, -n, drop = FALSE])
    found <- c(found, list(
      level = cbind(rowMeans(x), quantiles(x)), spread = cbind(row_sd(x), row_sd(x[, ceiling(n / 2):n, drop = FALSE])),
      zeros = rowMeans(x == 0),
      changes = cbind(
        row_sd(changes), row_sd(late), stretch_means(abs(changes), 4), quantiles(changes), rowMeans(changes > 0),
        rowMeans(changes == 0), stretch_means(growth, 6), row_sd(growth)
      ),
      memory = cbind(
        vapply(1:3, lagged, x[, 1], x = x) |> matrix(nrow(x)), lagged(changes, 1), lagged(abs(changes), 1)
      ),
      timing = cbind(max.col(x, "first"), max.col(-x, "first"), (abs(x) %*% seq_len(n)) / rowSums(abs(x)))
    ))
  }
  `colnames<-`(do.call(cbind, found), rep(sprintf("the %s of `%s`", names(found), name), vapply(found, NCOL, 0)))
}

# How each two series move together, and how the level of each goes with the other's next change.
pair_summaries <- function(series) {
  pairs <- if (length(series) > 1) utils::combn(length(series), 2, simplify = FALSE)
  do.call(cbind, lapply(pairs, function(pair) {
    times <- Reduce(intersect, lapply(series[pair], attr, "times"))
    if (length(times) > 3) {
      both <- lapply(series[pair], function(x) x[, match(times, attr(x, "times")), drop = FALSE])
      before <- lapply(both, function(x) x[, -ncol(x), drop = FALSE])
      change <- Map(function(x, before) x[, -1, drop = FALSE] - before, both, before)
      found <- mapply(row_correlation, c(both[1], change[1], before), c(both[2], change[2], rev(change)))
      label <- sprintf("the link of `%s` and `%s`", names(series)[pair[1]], names(series)[pair[2]])
      matrix(found, nrow(both[[1]]), dimnames = list(NULL, rep(label, 4)))
    }
  }))
}
