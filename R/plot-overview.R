# Plots of every location at once, which stay readable however many there are.

ratio_text <- function(x) sub("\\.?0+$", "", sprintf("%.2f", x))

# Breaks for an axis of log ratios.
ratio_breaks <- function(limits) {
  span <- diff(limits)
  log(
    if (span > 1.6) 2^(-6:6) else if (span > 0.7) c(0.4, 0.5, 0.7, 1, 1.5, 2, 3) else setdiff(pretty(exp(limits), 4), 0)
  )
}

# Of `count` ranks, those that get a name: all, or 30 evenly spread from the first to the last.
named_ranks <- function(count) unique(round(seq(1, count, length.out = if (count <= 50) count else 30)))

short_names <- function(names) ifelse(nchar(names) > 25, paste0(strtrim(names, 23), "..."), names)

rank_text <- function(count) {
  if (count > 50) sprintf("Of %s locations, 30 are named; `locations` picks any for detail.", number_text(count))
}

# `table` has `x`, `y`, `lower` and `upper`.
ranked_layers <- function(table, colour = safe_colours[["blue"]]) {
  many <- nrow(table) > 90
  list(
    ggplot2::geom_linerange(
      aes(xmin = .data$lower, xmax = .data$upper), table,
      colour = colour, alpha = if (many) 0.25 else 0.5, linewidth = if (many) 0.3 else 0.7, na.rm = TRUE
    ),
    ggplot2::geom_point(data = table, colour = colour, size = if (many) 0.4 else 1.5, na.rm = TRUE)
  )
}

# The ranks stand far above any log ratio, so that one axis can name both.
rank_offset <- 1000

plot_overview <- function(fit, shown, level, field = "income", panels = 1:2) {
  last <- nrow(fit$price)
  times <- judged_times(fit)
  intervals <- fit_intervals(fit, level)
  at_last <- function(source) log(source[[field]][last, shown] %||% NA_real_)
  table <- data.frame(
    location = shown, x = at_last(fit), lower = at_last(intervals$lower), upper = at_last(intervals$upper)
  )
  table <- table[order(table$x), ]
  titles <- c(
    sprintf("%s in %s", if (field == "income") "Residents" else "Buyers", rownames(fit$price)[last]),
    sprintf("%s (across) against %s (up)", times[1], times[2])
  )
  table <- data.frame(table, y = rank_offset + seq_along(shown), panel = factor(titles[1], titles))
  money <- income_money(fit)
  statistic <- c(mean = "Mean", median = "Median")[[income_statistic(fit)]]
  new_plot(table, aes(.data$x, .data$y)) +
    ggplot2::geom_vline(aes(xintercept = 0), table[1, ], colour = "grey60") +
    ranked_layers(table) +
    (if (2 %in% panels) mover_layers(fit, shown, factor(titles[2], titles), level)) +
    ggplot2::facet_wrap("panel", scales = "free") +
    ggplot2::scale_x_continuous(breaks = ratio_breaks, labels = function(x) ratio_text(exp(x))) +
    ggplot2::scale_y_continuous(
      breaks = function(limits) if (limits[2] > 100) rank_offset + named_ranks(length(shown)) else ratio_breaks(limits),
      labels = function(y) ifelse(y > 100, short_names(table$location)[pmax(y - rank_offset, 1)], ratio_text(exp(y))),
      expand = ggplot2::expansion(0.025)
    ) +
    ggplot2::labs(x = paste(statistic, "income, as a ratio to the city's"), y = NULL, caption = caption_text(c(
      if (!is_point_estimate(fit)) sprintf("Lines: %s%% intervals.", 100 * level), rank_text(length(shown)),
      if (!is.null(money)) {
        sprintf("A ratio of 1 is %s in the money of %s.", number_text(signif(money$mean, 3)), money$time)
      }
    ))) +
    ggplot2::theme(axis.text.y = ggplot2::element_text(size = if (nrow(table) > 38) 7 else 8))
}

# Of the places whose change the data show, the three that rose most are numbered and named above the
# diagonal, and the three that fell most below.
mover_layers <- function(fit, shown, panel, level) {
  times <- judged_times(fit)
  table <- data.frame(
    location = shown, x = log(fit$income[times[1], shown]), y = log(fit$income[times[2], shown]), panel = panel
  )
  ends <- range(table$x, table$y) + c(-0.01, 0.01)
  changes <- income_table(fit, level)
  changes <- changes[changes$location %in% shown, ]
  named <- table[match(c(movers(changes, 1)$location, movers(changes, -1)$location), shown), ]
  named$up <- named$y > named$x
  named$at_x <- ends[1] + diff(ends) * ifelse(named$up, 0.02, 0.98)
  rank <- ifelse(named$up, cumsum(named$up), cumsum(!named$up))
  named$at_y <- ends[1] + diff(ends) * (ifelse(named$up, 0.97, 0.15) - 0.06 * (rank - 1))
  named$number <- seq_len(nrow(named))
  named$label <- sprintf("%d %s %s", named$number, short_names(named$location), percent_text(expm1(named$y - named$x)))
  colours <- unname(safe_colours[ifelse(named$up, "green", "red")])
  list(
    ggplot2::geom_line(data = data.frame(x = ends, y = ends, panel = panel), colour = "grey60"),
    ggplot2::geom_point(data = table, colour = "grey35", size = if (length(shown) > 90) 0.6 else 1.3, alpha = 0.6),
    if (nrow(named) > 0) {
      list(
        ggplot2::geom_point(data = named, colour = colours, size = 3.6),
        ggplot2::geom_text(aes(label = .data$number), named, colour = "white", size = 2.5, fontface = "bold"),
        ggplot2::geom_text(
          aes(.data$at_x, .data$at_y, label = .data$label, hjust = 1 - .data$up), named,
          colour = colours, size = 2.8
        )
      )
    }
  )
}

# Where a forecast starts from. One period's data may rest on a few sales, so a city's price is its fitted level, and
# its sales the mean of three years. Incomes count from the first step.
starting_values <- function(forecast, field) {
  origin <- forecast$recipe$origin
  last <- origin_step(origin) + 1
  past <- if (field %in% c("price", "deals")) take_rows(origin$trace[[field]], seq_len(last))
  if (is.null(past) || is.null(origin[["incomes"]])) {
    c(naive_forecast(past %||% take_rows(forecast[[field]], 1), 1, 1))
  } else if (field == "price") {
    exp(origin$incomes$level[last, ]) * model_unit(origin$model, last)
  } else {
    colMeans(utils::tail(past, 3 * season_of(origin$trace)), na.rm = TRUE)
  }
}

forecast_changes <- function(forecast, field, level) {
  last <- nrow(forecast$price)
  base <- starting_values(forecast, field)
  intervals <- forecast_intervals(forecast, level)
  change <- function(source) 100 * (source[[field]][last, ] / replace(base, base %in% 0, NA) - 1)
  data.frame(
    location = colnames(forecast$price), x = change(forecast), lower = change(intervals$lower),
    upper = change(intervals$upper)
  )
}

plot_forecast_overview <- function(forecast, field, level) {
  table <- forecast_changes(forecast, field, level)
  order <- order(table$x, na.last = NA)
  if (length(order) == 0) {
    stop_argument("The forecast has no `%s` to show.", field, remedy = "Choose another `type`.")
  }
  place <- function(table, shift) data.frame(table[order, ], y = seq_along(order) + shift)
  scenario <- !is.null(forecast$baseline)
  table <- place(table, 0.15 * scenario)
  named <- named_ranks(nrow(table))
  new_plot(table, aes(.data$x, .data$y)) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey60") +
    (if (scenario) ranked_layers(place(forecast_changes(forecast$baseline, field, level), -0.15))) +
    ranked_layers(table, safe_colours[[if (scenario) "orange" else "blue"]]) +
    ggplot2::scale_y_continuous(
      breaks = named, labels = short_names(table$location[named]), expand = ggplot2::expansion(0.025)
    ) +
    ggplot2::labs(
      x = sprintf("%s: change by %s (%%)", field_titles[[field]], rownames(forecast$price)[nrow(forecast$price)]),
      y = NULL,
      caption = caption_text(c(
        if (scenario) "Orange: the scenario. Blue: the baseline.",
        sprintf("Lines: %s%% intervals.", 100 * level), rank_text(nrow(table))
      ))
    ) +
    ggplot2::theme(axis.text.y = ggplot2::element_text(size = if (nrow(table) > 38) 7 else 8))
}

plot_trace_overview <- function(trace, field) {
  table <- plot_table(trace, field, colnames(trace$price))
  table$estimate[table$estimate %in% 0] <- NA
  middle <- data.frame(
    time = table$time[seq_len(nrow(trace$price))], estimate = apply(trace[[field]], 1, stats::median, na.rm = TRUE)
  )
  new_plot(table, aes(.data$time, .data$estimate)) +
    ggplot2::geom_line(
      aes(group = .data$location), alpha = max(0.05, min(0.4, 15 / ncol(trace$price))), linewidth = 0.3, na.rm = TRUE
    ) +
    ggplot2::geom_line(
      aes(group = 1), middle[middle$estimate > 0, ], colour = safe_colours[["blue"]], linewidth = 1.2, na.rm = TRUE
    ) +
    time_axis(table$time) +
    ggplot2::scale_y_log10(labels = short_numbers) +
    ggplot2::labs(x = "Time", y = paste(field_titles[[field]], "(log scale)"), caption = caption_text(sprintf(
      "Grey: each of %s locations. Blue: their median. `locations` picks some for detail.",
      number_text(ncol(trace$price))
    )))
}
