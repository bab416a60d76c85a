#' Plots
#'
#' Every result has a `plot()` method and a `ggplot2::autoplot()` method, which
#' are the same and return a ggplot. Colours are safe for colour-blind readers,
#' and the truth or a survey is overlaid where there is one.
#'
#' Up to a dozen locations get a panel each. Past that, the default is an overview of
#' them all, and `locations` picks some for detail. More than five classes are drawn as
#' stacked shares; `as.data.frame()` has their intervals.
#'
#' | Result | `type` |
#' |---|---|
#' | trace | `"price"`, `"deals"`, `"residents"`, `"buyers"`, `"inventory"`, `"map"` |
#' | fit | `"overview"`, `"income"`, `"buyer_income"`, a trace's types, `"history"`, `"check"` |
#' | forecast | `"price"`, the other fields, `"map"` |
#' | fit of an [agent_model()] | `"steps"`, `"start"`, `"agents"`, `"check"` |
#' | [recovery_experiment()] | `"correlation"`, `"r_squared"`, `"median"` (the median trace in detail) |
#' | [forecast_experiment()] | `"both"`, `"authors"`, `"realised"` |
#' | [labm_identify()] | `"spectrum"`, `"directions"` |
#' | [labm_backtest()] | `"error"`, `"coverage"` |
#'
#' `"overview"` ranks the incomes, and sets the first against the last. `"history"` is
#' the EM's estimate of the initial residents over steps and epochs.
#' `"agents"` draws one variable as agents by time, with the data on top. `"check"` shows the data
#' among new runs whose parameters come from the posterior.
#' [hyperparameter_experiment()], [labm_loglik()] and [labm_loss_surface()] have
#' one plot each. A scenario's `effect` is shown at each step and as a running total, or for some `locations`.
#' Housing's incomes are ratios to the city's, so look at their effect by `locations`.
#'
#' @param x,object A result.
#' @param type String: what to show.
#' @param locations The locations to show, by name or number.
#' @param map An sf object with the locations' shapes. The column that has their names is
#'   found whatever its case, and a warning lists those that it lacks.
#' @param show String: what a map shows at the last time. `"income"`, its `"change"` since
#'   the first, the `"buyers"`' income, the `"forecast"` change in price, the income's
#'   `"uncertainty"`, `"price"` or `"deals"`.
#' @param variables Character vector: the variables of an [agent_model()] to show. By
#'   default its states and what is observed.
#' @param level Number under 1: the probability of the intervals.
#' @param truth A trace with the truth, or with what followed a forecast.
#' @param source,method Strings: whose median trace to show. By default the first.
#' @param ... For `plot()`, arguments of `autoplot()`. Otherwise must be empty.
#'
#' @return A ggplot object.
#' @examples
#' trace <- simulate(auction_model(), seed = 1)
#' fit <- fit_labm(trace, seed = 1)
#' plot(fit)
#' plot(fit, type = "price", locations = 1:2)
#' @name labm_plots
NULL

#' @importFrom ggplot2 aes autoplot
#' @export
ggplot2::autoplot

#' @rdname labm_plots
#' @export
plot.labm_trace <- function(x, ...) autoplot(x, ...)

#' @export
plot.labm_fit <- plot.labm_trace

#' @export
plot.labm_forecast <- plot.labm_trace

#' @export
plot.labm_study <- plot.labm_trace

#' @export
plot.labm_loglik <- plot.labm_trace

# Okabe and Ito's palette.
safe_colours <- c(
  blue = "#0072B2", orange = "#E69F00", green = "#009E73", red = "#D55E00", pink = "#CC79A7",
  grey = "#666666"
)

field_titles <- c(
  price = "Price", deals = "Deals", inventory = "Unsold homes", residents = "Residents",
  buyers = "Buyers", income = "Residents' income over the city's", buyer_income = "Buyers' income over the city's"
)

method_titles <- c(em = "The paper's EM", bayes = "Bayesian")

new_plot <- function(data, mapping) {
  ggplot2::ggplot(data, mapping) +
    ggplot2::theme_bw(base_size = 11) +
    ggplot2::theme(
      legend.position = "bottom", panel.grid.minor = ggplot2::element_blank(),
      strip.background = ggplot2::element_rect(fill = "grey95", colour = NA),
      panel.spacing = ggplot2::unit(0.7, "lines")
    )
}

in_order <- function(x) factor(x, unique(x))

discrete_palette <- function(count) {
  (if (count <= 5) safe_colours else grDevices::hcl.colors(count + 1, "viridis"))[seq_len(count)]
}

discrete_colours <- function(levels, name = NULL, colours = discrete_palette(length(levels))) {
  ggplot2::scale_colour_manual(
    name,
    values = stats::setNames(unname(colours), levels), aesthetics = c("colour", "fill")
  )
}

short_numbers <- function(x) {
  top <- max(abs(x), 0, na.rm = TRUE)
  size <- 1 + (top >= 1e4) + (top >= 1e6)
  text <- paste0(number_text(x / c(1, 1e3, 1e6)[size]), c("", "k", "M")[size])
  ifelse(x == 0, "0", text)
}

location_titles <- function(locations) {
  titles <- ifelse(grepl("^[0-9]+$", locations), paste("Location", locations), locations)
  vapply(titles, function(title) paste(strwrap(title, 17), collapse = "\n"), "", USE.NAMES = FALSE)
}

wants_overview <- function(x, locations) is.null(locations) && ncol(x$price) > 12

# Without `locations`, up to a dozen, from the dearest to the cheapest.
shown_locations <- function(x, locations) {
  all <- colnames(x$price)
  if (wants_overview(x, locations)) {
    return(all[order(-colMeans(x$price, na.rm = TRUE))[round(seq(1, length(all), length.out = 12))]])
  }
  unique(all[pick_positions(locations %||% all, "locations", all)])
}

omitted_text <- function(x, locations) {
  if (wants_overview(x, locations)) {
    sprintf(
      "12 of %s locations, from the dearest to the cheapest; choose others with `locations`.",
      number_text(ncol(x$price))
    )
  }
}

# Classes that are merely numbered are called by their place among the incomes, or by budget.
class_titles <- function(model, classes) {
  if (is.null(model) || !is_numbered(classes) || length(classes) != length(model$shares)) {
    return(classes)
  }
  budgets <- c(schedule_rows(model, "incomes", Inf))
  if (any(!is_suggested(model), is.unsorted(budgets), length(classes) == 1, model$shares < 0.01)) {
    return(make.unique(paste("Budget", short_numbers(signif(budgets, 3)))))
  }
  top <- round(100 * cumsum(model$shares))
  titles <- sprintf("%d to %d%%", c(0, top[-length(top)]), top)
  replace(titles, c(1, length(top)), sprintf(c("Poorest %d%%", "Richest %d%%"), c(top[1], 100 - top[length(top) - 1])))
}

# One field of some locations, ready to plot.
plot_table <- function(x, field, shown, intervals = NULL, model = x$model) {
  if (is.null(x[[field]])) {
    return(NULL)
  }
  keep <- function(source) {
    lapply(source[c("price", field)], function(values) {
      if (length(dim(values)) == 3) values[, shown, , drop = FALSE] else values[, shown, drop = FALSE]
    })
  }
  bounds <- if (!is.null(intervals)) lapply(intervals[c("lower", "upper")], keep)
  table <- field_table(c(keep(x), list(period = x$period)), bounds, field)
  table$location <- factor(table$location, shown)
  table$class <- in_order(table$class)
  levels(table$class) <- class_titles(model, levels(table$class))
  table
}

time_axis <- function(times) {
  if (inherits(times, "Date")) {
    ggplot2::scale_x_date(
      breaks = function(limits) pretty(limits, 3),
      date_labels = if (diff(range(times)) > 1000) "%Y" else "%b %Y",
      guide = ggplot2::guide_axis(check.overlap = TRUE)
    )
  } else if (is.numeric(times)) {
    ggplot2::scale_x_continuous(
      breaks = function(limits) unique(round(pretty(limits, 3))),
      guide = ggplot2::guide_axis(check.overlap = TRUE)
    )
  } else {
    ggplot2::scale_x_discrete(limits = unique(times), guide = ggplot2::guide_axis(check.overlap = TRUE))
  }
}

# Whether a shared axis would flatten some location's series.
differ_in_size <- function(table) {
  peaks <- tapply(replace(table$estimate, is.na(table$estimate), 0), table$location, max)
  max(peaks) > 4 * min(peaks)
}

# A panel per location, with time across and a colour per class if there are any.
series_plot <- function(table, field, caption = NULL) {
  many <- nlevels(table$location) > 12
  by_class <- nlevels(table$class) > 0
  new_plot(table, aes(.data$time, .data$estimate, group = .data$class)) +
    ggplot2::facet_wrap(
      "location",
      scales = if (differ_in_size(table)) "free_y" else "fixed",
      labeller = ggplot2::as_labeller(location_titles)
    ) +
    time_axis(table$time) +
    ggplot2::scale_y_continuous(labels = short_numbers, n.breaks = if (many) 4 else 5) +
    (if (by_class) {
      list(
        aes(colour = .data$class, fill = .data$class),
        discrete_colours(levels(table$class), "Class")
      )
    }) +
    ggplot2::labs(
      x = "Time", y = field_titles[[field]],
      caption = caption_text(caption)
    ) +
    (if (many) {
      ggplot2::theme(
        strip.text = ggplot2::element_text(size = 7.5, margin = ggplot2::margin(2, 0, 2, 0)),
        axis.text = ggplot2::element_text(size = 7), panel.spacing = ggplot2::unit(0.3, "lines")
      )
    })
}

band_layer <- function(data, ...) {
  if (!all(is.na(data$lower))) {
    ggplot2::geom_ribbon(
      aes(ymin = .data$lower, ymax = .data$upper), data[!is.na(data$lower + data$upper), ],
      alpha = 0.2, colour = NA, na.rm = TRUE, ...
    )
  }
}

dot_layer <- function(data, ...) {
  if (!is.null(data)) ggplot2::geom_point(data = data, size = if (nrow(data) > 600) 0.4 else 0.9, na.rm = TRUE, ...)
}

caption_text <- function(sentences) {
  if (length(sentences) > 0) paste(strwrap(paste(sentences, collapse = " "), 95), collapse = "\n")
}
