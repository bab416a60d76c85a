# Variables that are text. A program holds their codes, and results hold their labels, with a chance for each.

is_text_variable <- function(model, names) names %in% names(model[["labels"]])

# Cell x label, from a cell x code table of chances. A table of any other variable is left as it is.
by_label <- function(table, model, name) {
  labels <- model[["labels"]][[name]]
  if (is.null(labels)) {
    return(table)
  }
  at <- match(match(labels, model$words), as.numeric(colnames(table)))
  `colnames<-`(cbind(table, 0)[, replace(at, is.na(at), ncol(table) + 1), drop = FALSE], labels)
}

# A trace's text as the model's codes.
text_codes <- function(x, model, name) {
  labels <- model[["labels"]][[name]]
  if (is.null(labels) != is_plain_numbers(x) && !all(is.na(x))) {
    stop_data(
      "`%s` is %s in the model, but not in `trace`.", name, if (is.null(labels)) "a number" else "text",
      remedy = if (is.null(labels)) "Give it as numbers." else sprintf("Give it as text: %s.", list_text(labels))
    )
  }
  for (word in utils::head(setdiff(if (!is.null(labels)) x, c(labels, NA)), 1)) {
    stop_data(
      "`%s` in `trace` has %s, which the model never gives.", name, quote_text(word),
      remedy = sprintf("Use %s, or NA where it was not seen.", list_text(labels))
    )
  }
  if (is_text(x)) `attributes<-`(match(x, model[["words"]]), plain_shape(x)) else x
}

# A simulated trace, with text in place of codes.
with_text <- function(trace, model) {
  for (block in c("start", "steps")) {
    texts <- is_text_variable(model, names(trace[[block]]))
    trace[[block]][texts] <- lapply(trace[[block]][texts], decode_text, model[["words"]])
  }
  trace
}

# In a fit or a forecast, the mean of a variable's codes gives way to its likeliest label. Text with no chances is left
# out, and so are its intervals.
with_likeliest <- function(result, model) {
  for (name in names(model[["labels"]])) {
    chances <- result$chances[[name]]
    if (!is.null(chances) && !is.character(result$steps[[name]])) {
      result$steps[[name]] <- likeliest_labels(matrix(chances, ncol = length(model$labels[[name]])), model, name) |>
        `attributes<-`(attributes(result$steps[[name]]))
    }
    if (is.null(chances)) result$steps[[name]] <- NULL
    result$start[[name]] <- NULL
    for (part in intersect(
      c("intervals", "quantiles"), names(result)
    )) result[[part]] <- without_name(result[[part]], name)
  }
  result
}

likeliest_labels <- function(table, model, name) model$labels[[name]][max.col(table, "first")]

without_name <- function(x, name) if (is.list(x)) lapply(x[rlang::names2(x) != name], without_name, name) else x

# The cell x label chances of a text variable of a trace or of a result.
label_table <- function(x, name, block = "steps") {
  values <- x[[block]][[name]]
  chances <- if (block == "steps") x[["chances"]][[name]]
  labels <- utils::tail(dimnames(chances), 1)[[1]] %||% x[["model"]][["labels"]][[name]] %||% sort(unique(c(values)))
  matrix(chances %||% (outer(c(values), labels, "==") + 0), ncol = length(labels), dimnames = list(NULL, labels))
}

# A trace or a result with numbers alone. Text gives way to a variable for each label, such as "state=ill": its chance,
# or with `totals` the number of agents who have it.
as_numeric_result <- function(x, totals = FALSE) {
  for (block in c("start", "steps")) {
    x[[block]] <- do.call(c, c(list(list()), lapply(names(x[[block]]), function(name) {
      values <- x[[block]][[name]]
      parts <- x[[block]][name]
      if (is.character(values)) {
        parts <- lapply(asplit(label_table(x, name, block), 2), `attributes<-`, attributes(values))
        names(parts) <- paste0(name, "=", names(parts))
      }
      counted <- totals & is_label(names(parts))
      replace(parts, counted, lapply(parts[counted], function(own) rowSums(matrix(own, NROW(values)))))
    })))
  }
  x
}
