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
  origin <- x$origin %||% 0
  block_table <- function(block) {
    lapply(names(x[[block]]), function(name) {
      values <- x[[block]][[name]]
      times <- origin + if (block == "steps") seq_len(NROW(values)) else 0
      data.frame(
        variable = name, time = times, index = rep(seq_len(length(values) / length(times)), each = length(times)),
        estimate = as.double(values), lower = c(intervals$lower[[block]][[name]]) %||% NA_real_,
        upper = c(intervals$upper[[block]][[name]]) %||% NA_real_
      )
    })
  }
  stack_rows(c(block_table("start"), block_table("steps")))
}
