#' @rdname labm_plots
#' @export
autoplot.labm_trace <- function(object, type = if (is.null(map)) "price" else "map", locations = NULL, ...,
                                map = NULL, show = NULL) {
  check_no_dots(...)
  check_trace(object, "object")
  type <- check_choice(type, "type", c(field_names[lengths(object[field_names]) > 0], "map"))
  check_no_map(type, map, show)
  if (type == "map") {
    return(plot_map(object, map, show))
  }
  if (wants_overview(object, locations) && is.matrix(object[[type]])) {
    return(plot_trace_overview(object, type))
  }
  shown <- shown_locations(object, locations)
  series_plot(plot_table(object, type, shown), type, omitted_text(object, locations)) +
    ggplot2::geom_line(na.rm = TRUE)
}
