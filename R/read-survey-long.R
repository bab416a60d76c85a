# Bands that run down the rows: a place has a row for each, with a count and perhaps its total income.

# The columns of the bands' `labels`, `counts` and `totals`, or NULL if the table is of another kind.
long_bands <- function(table, given) {
  names <- names(table$columns)
  keys <- header_key(names)
  labels <- grep(any_word("band|bracket|stub|range|class|group|size of"), keys)
  pick <- function(wanted, pattern) if (is.null(wanted)) grep(pattern, keys) else find_name(names, wanted)
  counts <- if (length(given$bands) <= 1) {
    pick(given$bands, "^(n|n1|count|number|(number of )?(households|returns|taxpayers|persons|people))$")
  }
  labels <- Filter(function(i) anyDuplicated(table$columns[[i]]) > 0, setdiff(labels, counts))
  if (length(labels) != 1 || length(counts) != 1 || is.null(given$bands) && !is.null(given$income)) {
    return(NULL)
  }
  list(labels = labels, counts = counts, totals = utils::head(pick(given$income, "^(a00100|total income)$"), 1))
}

# The table with a row for each time and place, and the `columns` and `breaks` that it then has.
widen_bands <- function(table, long, columns, breaks, request) {
  labels <- location_text(table$columns[[long$labels]])
  table <- table_rows(table, !grepl(total_names, header_key(labels), perl = TRUE) & labels != "0")
  labels <- location_text(table$columns[[long$labels]])
  place <- row_keys(table$columns[c(columns$time, columns$location)])
  twice <- anyDuplicated(paste(place, labels))
  if (twice > 0) {
    stop_data(
      "%s repeats the band %s for its time and place.", cell_namer(table, long$labels)(twice),
      quote_text(labels[twice]),
      remedy = "Keep one row for each, with `filter`."
    )
  }
  counts <- survey_numbers(table, long$counts, request)
  wide <- table_rows(table, !duplicated(place))
  place <- match(place, unique(place))
  columns$bands <- NULL
  if (length(long$totals) > 0) {
    # The United States' tax office gives its totals in thousands.
    unit <- if (header_key(names(table$columns)[long$totals]) == "a00100") 1000 else 1
    wide$columns[[long$totals]] <- unit * c(rowsum(survey_numbers(table, long$totals, request), place) /
      rowsum(counts, place))
    return(list(table = wide, columns = replace(columns, "income", long$totals)))
  }
  floors <- band_floors(unique(labels))
  bands <- unique(labels)[order(floors)]
  cells <- replace(matrix(0, max(place), length(bands)), cbind(place, match(labels, bands)), counts)
  columns$bands <- length(wide$columns) + seq_along(bands)
  wide$columns <- c(wide$columns, stats::setNames(as.list(as.data.frame(cells)), bands))
  list(table = wide, columns = columns, breaks = breaks %||% if (!anyNA(floors) && max(floors) > 1000) sort(floors)[-1])
}

# The least income of bands such as "Less than $10,000", "$10,000 to $14,999" and "200k or more".
band_floors <- function(labels) {
  text <- gsub("(?<=[0-9])[,. ](?=[0-9]{3})", "", tolower(labels), perl = TRUE)
  first <- suppressWarnings(as.numeric(sub("^[^0-9]*([0-9]+).*$", "\\1", text)))
  first <- first * ifelse(grepl("[0-9] ?k\\b", text) & first < 1000, 1000, 1)
  replace(first, grepl("^(less|under|below|up to|<)", text), 0)
}
