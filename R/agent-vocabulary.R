# What each of R's functions does to changing values. A handler takes the graph,
# and then the function's own arguments.

vocabulary <- local({
  known <- NULL
  function() {
    known <<- known %||% c(arithmetic_handlers(), summary_handlers(), array_handlers(), draw_handlers())
    known
  }
})

# A function is known by what it is, so it may go by another name.
find_handler <- function(f, name) {
  if (is_s4_generic(f)) {
    return(vocabulary()[[f@generic]])
  }
  is_it <- function(name) identical(f, own_function(name))
  if (name %in% names(vocabulary()) && is_it(name)) {
    return(vocabulary()[[name]])
  }
  if (!is_helper(f)) vocabulary()[[Find(is_it, names(vocabulary())) %||% NA_character_]]
}

own_function <- function(name) baseenv()[[name]] %||% topenv()[[name]] %||% exported_function(name)

# What to write in place of functions that modellers reach for.
replacements <- list(
  "Use rowSums(), colSums(), rowMeans(), colMeans() or outer(), or a `for` loop over a constant range." =
    c("apply", "sapply", "lapply", "vapply", "mapply", "Map", "Reduce", "replicate", "sweep", "do.call"),
  "Count with add_at(numeric(n), index, 1), or add up values with add_at(numeric(n), index, values)." =
    c("table", "tabulate", "tapply", "rowsum", "aggregate", "ave"),
  "An array cannot change its length. Keep every element, and weigh it by the condition: sum(x * (x > 0))." =
    c("which", "subset", "unique", "setdiff", "intersect", "union", "Filter", "split", "na.omit"),
  "Lengths must be constant. Use the longest that can occur, and switch off the rest with ifelse()." =
    c(":", "seq", "seq_len", "seq.int", "numeric", "integer", "logical", "vector"),
  "Rank by comparing all pairs: rowSums(outer(x, x, \">=\"))." =
    c("sort", "order", "rank", "median", "quantile"),
  "Write exp(sum(log(x))), or exp(cumsum(log(x)))." = c("prod", "cumprod"),
  "Write the density as a formula, with exp() and log()." = c("dnorm", "dpois", "dbinom", "dexp"),
  "Use draw_multinomial(size, prob)." = "rmultinom",
  "The values do not exist yet. Look at them in simulate(model), or run the blocks in plain R." =
    c("print", "cat", "message", "str", "stopifnot", "paste", "sprintf", "format")
)

refuse_function <- function(name) {
  known <- vapply(replacements, function(names) name %in% names, NA)
  refuse(
    "the language cannot apply `%s()` to a changing value, or to a function that draws", name,
    remedy = c(names(replacements)[known], "Write it with the functions listed in ?agent_model.")[1]
  )
}
