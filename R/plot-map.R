# Maps, from an sf object of the locations' shapes.

# Each shape's location, from the column that names the most of them.
map_locations <- function(map, locations) {
  check_installed("sf", "to draw maps")
  if (!inherits(map, "sf")) {
    stop_argument(
      "`map` must be an sf object, not %s.", describe(map), remedy = "Read your boundaries with sf::st_read()."
    )
  }
  names <- lapply(frame_table(sf::st_drop_geometry(map), "`map`")$columns, location_text)
  column <- place_column(names, locations, "`map`", "Keep only the right one, as in `map[\"name\"]`.")
  if (is.null(column)) {
    stop_argument(
      "No column of `map` has the locations' names, such as %s.", list_text(locations, 3),
      remedy = sprintf("Add one. Its columns are %s.", list_text(names(names), 12))
    )
  }
  if (length(names) > 1) {
    inform_labm("Joined the map on its column %s.", quote_text(names(names)[column]))
  }
  at <- match_places(names[[column]], locations)
  absent <- locations[!seq_along(locations) %in% at[!sf::st_is_empty(map)]]
  spare <- unique(names[[column]][is.na(at)])
  if (length(absent) > 0) {
    warn_labm(
      "data", "Column %s of `map` has no shape for %s, which cannot be shown.",
      quote_text(names(names)[column]), list_text(absent, 20),
      remedy = if (length(spare) > 0) {
        sprintf("It has no data for %s. Spell the same place alike in both.", list_text(spare, 20))
      }
    )
  } else if (length(spare) > 0) {
    inform_labm("There are no data for %s, which the map shows in grey.", list_text(spare, 20))
  }
  at
}

# For each thing that a map can show: its `values`, its `title`, and whether they are a
# `ratio` about 1, a `change` about 0 or an `amount`.
map_values <- function(x, show, level) {
  last <- nrow(x$price)
  time <- rownames(x$price)[last]
  shown <- function(values, kind, title, ...) list(values = values, kind = kind, title = sprintf(title, ...))
  if (show == "forecast" && !inherits(x, "labm_forecast")) {
    return(map_values(predict(x, 3 * periods_per_year[[x$period %||% "year"]], 400, level, seed = 1), show, level))
  }
  switch(show,
    price = shown(c(naive_forecast(x$price, 1, 1)), "amount", "Price, %s", time),
    deals = shown(c(naive_forecast(x$deals, 1, 1)), "amount", "Deals, %s", time),
    income = shown(x$income[last, ], "ratio", "Residents' income in %s, over the city's", time),
    buyers = shown(x$buyer_income[last, ], "ratio", "Buyers' income in %s, over the city's residents' mean", time),
    change = {
      times <- judged_times(x)
      shown(
        100 * (x$income[times[2], ] / x$income[times[1], ] - 1), "change",
        "Change in residents' income against the city, %s to %s", times[1], times[2]
      )
    },
    forecast = if (is.null(x$baseline)) {
      shown(forecast_changes(x, "price", level)$x, "change", "Forecast change in price by %s", time)
    } else {
      shown(
        100 * (x$price[last, ] / x$baseline$price[last, ] - 1), "change",
        "The scenario's price over the baseline's, %s", time
      )
    },
    uncertainty = {
      if (inherits(x, "labm_fit")) check_bayes(x, "intervals")
      bounds <- (if (inherits(x, "labm_fit")) fit_intervals else forecast_intervals)(x, level)
      width <- (bounds$upper$income - bounds$lower$income)[last, ] / x$income[last, ]
      shown(
        50 * width, "amount", "Half the width of the %s%% interval for income in %s (%% of the estimate)",
        100 * level, time
      )
    }
  )
}

is_one_sided <- function(values) isTRUE(prod(range(values, na.rm = TRUE)) > 0)

map_scale <- function(kind, values) {
  if (kind == "amount") {
    return(ggplot2::scale_fill_viridis_c(NULL, labels = short_numbers, na.value = "grey85"))
  }
  # Where all rise or all fall, the middle of the scale is the typical change.
  middle <- if (is_one_sided(values)) stats::median(values, na.rm = TRUE) else 0
  ends <- if (kind == "ratio") c("#8C510A", "#01665E") else safe_colours[c("red", "blue")]
  ggplot2::scale_fill_gradient2(
    NULL,
    low = ends[[1]], mid = "grey97", high = ends[[2]], na.value = "grey75", midpoint = middle,
    breaks = if (kind == "ratio") ratio_breaks else ggplot2::waiver(),
    labels = if (kind == "ratio") function(x) {
      ratio_text(exp(x))
    } else function(x) sub("^[+]0%", "0%", sprintf("%+g%%", x))
  )
}

# `named` has the labels of some locations, by their names.
plot_map <- function(x, map, show, level = 0.9, named = character()) {
  choices <- c("income", "change", "buyers", "forecast", "uncertainty", "price", "deals")
  choices <- if (inherits(x, "labm_trace")) {
    choices[6:7]
  } else if (inherits(x, "labm_forecast")) {
    union("forecast", choices)
  } else {
    choices
  }
  at <- map_locations(map, colnames(x$price))
  found <- map_values(x, check_choice(show %||% choices, "show", choices), level)
  values <- unname(if (found$kind == "ratio") log(found$values) else found$values)[at]
  new_plot(sf::st_sf(value = values, geometry = sf::st_geometry(map)), aes(fill = .data$value)) +
    ggplot2::geom_sf(colour = "grey40", linewidth = if (length(at) > 150) 0.05 else 0.2) +
    map_scale(found$kind, values) +
    map_labels(sf::st_geometry(map), named[colnames(x$price)[at]]) +
    ggplot2::coord_sf(datum = NA) +
    ggplot2::labs(subtitle = paste(strwrap(found$title, 60), collapse = "\n"), caption = caption_text(c(
      if (found$kind == "change" && is_one_sided(values)) "All move the same way, so white is the typical change.",
      if (anyNA(values)) "Dark grey: no value."
    ))) +
    ggplot2::theme(legend.position = "right", panel.border = ggplot2::element_blank())
}

check_no_map <- function(type, map, show) {
  if (!identical(type, "map") && (!is.null(map) || !is.null(show))) {
    stop_argument("`map` and `show` are for `type = \"map\"`.")
  }
}

# Numbers on the shapes, which a legend spells out, since names would run into each other.
map_labels <- function(shapes, labels) {
  at <- which(!is.na(labels) & !duplicated(labels) & !sf::st_is_empty(shapes))
  if (length(at) > 0) {
    at <- at[order(labels[at])]
    points <- sf::st_coordinates(sf::st_point_on_surface(sf::st_set_crs(shapes[at], NA)))
    table <- data.frame(x = points[, 1], y = points[, 2], name = in_order(short_names(labels[at])))
    list(
      ggplot2::geom_point(aes(.data$x, .data$y), table, inherit.aes = FALSE, shape = 21, fill = "white", size = 4),
      ggplot2::geom_point(aes(.data$x, .data$y, shape = .data$name), table, inherit.aes = FALSE, size = 2.8),
      ggplot2::scale_shape_manual(NULL, values = as.character(seq_along(at))), ggplot2::labs(x = NULL, y = NULL)
    )
  }
}
