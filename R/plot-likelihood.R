#' @rdname labm_plots
#' @export
autoplot.labm_loglik <- function(object, ...) {
  check_no_dots(...)
  table <- as.data.frame(object)
  new_plot(table, aes(.data$time, factor(.data$location, rev(unique(.data$location))), fill = .data$loglik)) +
    ggplot2::geom_tile() +
    ggplot2::facet_wrap("variable", labeller = ggplot2::as_labeller(field_titles)) +
    ggplot2::scale_fill_viridis_c("Log-likelihood") +
    ggplot2::labs(x = "Time", y = "Location") +
    ggplot2::theme(legend.position = "right")
}

#' @rdname labm_plots
#' @export
autoplot.labm_loss_surface <- function(object, ...) {
  check_no_dots(...)
  if (length(object$labels) == 1) {
    return(plot_slice(object))
  }
  reference <- data.frame(x = object$reference[1], y = object$reference[2])
  least <- min(object$results$loss)
  excess <- c(0, 10^(0:12))
  new_plot(object$results, aes(.data$x, .data$y)) +
    ggplot2::geom_raster(aes(fill = log1p(.data$loss - least))) +
    ggplot2::geom_point(data = reference, shape = 23, size = 3.5, fill = "white") +
    ggplot2::scale_fill_viridis_c(
      "Loss",
      direction = -1, breaks = log1p(excess), labels = number_text(least + excess, 3)
    ) +
    ggplot2::labs(x = object$labels[1], y = object$labels[2], caption = "Diamond: the truth, or the estimate.") +
    ggplot2::theme(legend.position = "right", panel.grid = ggplot2::element_blank())
}

plot_slice <- function(surface) {
  table <- surface$results
  locations <- unique(table$location)
  new_plot(table, aes(.data$x, .data$loglik, colour = factor(.data$location, locations))) +
    ggplot2::geom_vline(xintercept = surface$reference, colour = "grey50", linetype = "dashed") +
    ggplot2::geom_line() +
    ggplot2::facet_wrap("variable", scales = "free_y", labeller = ggplot2::as_labeller(field_titles)) +
    discrete_colours(locations, "Location") +
    ggplot2::labs(x = surface$labels, y = "Log-likelihood", caption = "Dashed: the truth, or the estimate.")
}

#' @rdname labm_plots
#' @export
autoplot.labm_identification <- function(object, type = "spectrum", ...) {
  check_no_dots(...)
  if (nrow(object$results) == 0) {
    stop_argument("With one class the initial residents have no directions to plot.")
  }
  if (check_choice(type, "type", c("spectrum", if (!is.null(object$directions)) "directions")) == "directions") {
    return(plot_directions(object))
  }
  table <- object$results
  finite <- c(table$std_error[is.finite(table$std_error)], 0.1)
  decades <- 10^(floor(log10(min(finite))):ceiling(log10(max(finite))))
  top <- 10 * max(decades)
  new_plot(
    table,
    aes(.data$direction, pmin(.data$std_error, top), colour = .data$status, shape = .data$status)
  ) +
    ggplot2::geom_point(size = 2.5) +
    ggplot2::scale_y_log10(
      breaks = c(decades, top), labels = c(paste0(number_text(100 * decades), "%"), "infinite")
    ) +
    ggplot2::scale_x_continuous(breaks = function(limits) unique(round(pretty(limits)))) +
    discrete_colours(identification_levels, colours = safe_colours[c("blue", "orange", "grey")]) +
    ggplot2::labs(
      x = "Direction, best determined first",
      y = sprintf("Standard error (%% of the %s)", error_unit(object)), shape = NULL
    )
}

# The first few directions of each kind.
plot_directions <- function(found) {
  rows <- unlist(lapply(split(found$results$direction, found$results$status), utils::head, 4))
  table <- as.data.frame.table(found$directions[rows, , , drop = FALSE], responseName = "change")
  table$panel <- in_order(paste0(rows, ": ", found$results$status[rows])[table$direction])
  new_plot(
    table,
    aes(.data$class, factor(.data$location, rev(levels(.data$location))), fill = .data$change)
  ) +
    ggplot2::geom_tile() +
    ggplot2::facet_wrap("panel", ncol = 5) +
    ggplot2::scale_fill_gradient2(
      "Change\nin share",
      low = safe_colours[["red"]], high = safe_colours[["blue"]]
    ) +
    ggplot2::labs(x = "Income class", y = "Location") +
    ggplot2::theme(legend.position = "right", panel.grid = ggplot2::element_blank())
}
