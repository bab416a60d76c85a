# Results as tidy tables.

field_table <- function(x, intervals = NULL, fields = result_fields) {
  fields <- fields[lengths(x[fields]) > 0]
  times <- time_values(rownames(x$price), x$period)
  stack_rows(lapply(fields, function(field) {
    values <- x[[field]]
    cells <- length(x$price)
    data.frame(
      variable = field, time = rep(times, length.out = length(values)),
      location = rep(colnames(x$price), each = length(times)),
      class = rep(dimnames(values)[3][[1]] %||% NA_character_, each = cells),
      estimate = c(values),
      lower = c(intervals$lower[[field]]) %||% NA_real_,
      upper = c(intervals$upper[[field]]) %||% NA_real_
    )
  }))
}

agent_table <- function(x, intervals = NULL) {
  check_memory(14 * sum(lengths(x$steps)), "This table", "Take the parts that you need from `x$steps`.")
  origin <- x$origin %||% 0
  block_table <- function(block) {
    lapply(names(x[[block]]), function(name) {
      values <- x[[block]][[name]]
      times <- origin + if (block == "steps") seq_len(NROW(values)) else 0
      data.frame(
        variable = name, time = times, index = rep(seq_len(length(values) / length(times)), each = length(times)),
        estimate = as.double(values), lower = c(intervals$lower[[block]][[name]]) %||% NA_real_,
        upper = c(intervals$upper[[block]][[name]]) %||% NA_real_,
        name = rep(
          element_labels(values, block == "steps", if (block == "start") x[["agents"]][[name]]), each = length(times)
        )
      )
    })
  }
  table <- stack_rows(c(block_table("start"), block_table("steps")))
  table[names(table) != "name" | !all(is.na(table[["name"]]))]
}

# The name of each element, such as "north" or "north,2", or NA if it has only numbers.
element_labels <- function(x, stepping, agents = NULL) {
  extents <- dim(x) %||% length(x)
  labels <- dimnames(x) %||% if (is.null(dim(x))) list(names(x) %||% agents)
  own <- seq_along(extents) > stepping
  if (all(vapply(labels[own], is_numbered, NA))) {
    return(NA_character_)
  }
  labels <- Map(
    function(labels, n) ifelse(nzchar(labels %||% character(n)), labels, seq_len(n)), labels[own], extents[own]
  )
  do.call(paste, c(unname(expand.grid(labels)), sep = ","))
}

# The same for terms such as "b[2]", of a fit.
term_labels <- function(terms, fit) {
  start <- fit[["start"]]
  variables <- variable_of(terms)
  labels <- rep(NA_character_, length(terms))
  for (name in intersect(variables, names(start)[lengths(start) > 1])) {
    labels[variables == name] <- element_labels(start[[name]], FALSE, fit[["agents"]][[name]])
  }
  labels
}
