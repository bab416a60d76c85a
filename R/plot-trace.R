#' @rdname labm_plots
#' @export
autoplot.labm_trace <- function(object, type = "price", locations = NULL, ...) {
  check_no_dots(...)
  check_trace(object, "object")
  type <- check_choice(type, "type", field_names[lengths(object[field_names]) > 0])
  shown <- shown_locations(object, locations)
  series_plot(plot_table(object, type, shown), type, omitted_text(object, shown)) +
    ggplot2::geom_line(na.rm = TRUE)
}
