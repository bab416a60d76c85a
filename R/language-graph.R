# While a model is translated, its program is a graph that grows node by node.
# A changing value stands for a node, and has the attributes that R would give it.

language_limits <- c(operations = 20000, elements = 1e7, nesting = 100, statements = 1e5)

new_graph <- function() {
  list2env(list(
    nodes = new.env(), seen = new.env(), count = 0L, most = language_limits[["operations"]],
    in_step = FALSE, sites = c(0L, 0L), line = 0L, lines = list(), depth = 0, statements = 0,
    words = character(), codes = list(), narrowed = list()
  ))
}

get_node <- function(graph, id) graph$nodes[[as.character(id)]]

set_node <- function(graph, id, node) assign(as.character(id), node, envir = graph$nodes)

append_node <- function(graph, node) {
  # Making the node may add others.
  force(node)
  graph$count <- graph$count + 1L
  if (graph$count > graph$most) {
    refuse_length(graph)
  }
  set_node(graph, graph$count, node)
  graph$count
}

# `graph$unlifted` says why the loop under way had to be written out in full.
refuse_length <- function(graph) {
  refuse(
    "the model needs more than the limit of %s operations%s", number_text(language_limits[["operations"]]),
    if (is.null(graph$unlifted)) "" else paste(", since", graph$unlifted),
    remedy = "Let each turn of a loop read the state from before the loop, or work on whole vectors."
  )
}

check_size <- function(size) {
  if (!isTRUE(size <= language_limits[["elements"]])) {
    refuse(
      "it makes an array of %s numbers, and the limit is %s", number_text(size),
      number_text(language_limits[["elements"]]),
      remedy = "Hold a network as a sparse matrix and multiply by it with %*%, or as edges for add_at().", size = size
    )
  }
}

# These belong to the block that they stand in. Any other node belongs to the
# step only if one of its arguments does.
is_anchored <- function(op) op %in% c("time", "state", "data", "held", names(families))

# The same computation gets the same node, except that every draw is a new one.
add_node <- function(graph, op, arguments = integer(), size, detail = 0L, numbers = NULL) {
  check_size(size)
  node <- list(
    op = op, arguments = arguments, size = as.integer(size), detail = as.integer(detail), numbers = numbers,
    in_step = graph$in_step && is_anchored(op), line = graph$line
  )
  if (op == "state" || op %in% names(families)) {
    return(append_node(graph, node))
  }
  content <- if (length(numbers) > 1) rlang::hash(numbers) else sprintf("%a", numbers)
  key <- paste(c(op, arguments, size, detail, node$in_step, content), collapse = " ")
  graph$seen[[key]] <- graph$seen[[key]] %||% append_node(graph, node)
  graph$seen[[key]]
}

changing <- function(id, size, shape = NULL, logical = FALSE) {
  `class<-`(list(id = as.integer(id), size = size, shape = shape, logical = logical), "labm_changing")
}

node_value <- function(graph, id) {
  node <- get_node(graph, id)
  node$numbers %||% changing(id, node$size)
}

is_changing <- function(x) inherits(x, "labm_changing")

is_numbers <- function(x) is_changing(x) || is_plain_numbers(x)

size_of <- function(x) if (is_changing(x)) x$size else length(x)

is_logical <- function(x) if (is_changing(x)) x$logical else is.logical(x)

# A plain array like `x`, on which R itself can work out the shape of a result.
stand_in <- function(x, values = if (x$logical) TRUE else 1) {
  if (!is_changing(x)) {
    return(x)
  }
  values <- rep_len(values, x$size)
  attributes(values) <- x$shape
  values
}

reshape_as <- function(x, shape, logical = is_logical(x)) {
  if (is_changing(x)) changing(x$id, x$size, shape, logical) else `attributes<-`(as.vector(x), shape)
}

node_of <- function(graph, x) {
  if (is_changing(x)) {
    return(
      if (is_usable(x) && !is_text(x)) {
        x$id
      } else {
        refuse("it needs numbers of a fixed length, and has text or a selection")
      }
    )
  }
  if (!is_numbers(x) || length(x) == 0) {
    refuse(
      "it needs numbers, and has %s", describe(x),
      remedy = "Use a numeric vector or matrix with at least one element."
    )
  }
  add_node(graph, "constant", size = length(x), numbers = as.double(x))
}

apply_op <- function(graph, op, arguments, size = max(vapply(arguments, size_of, 0)), shape = NULL,
                     logical = FALSE, detail = 0L) {
  ids <- vapply(arguments, node_of, 0L, graph = graph, USE.NAMES = FALSE)
  changing(add_node(graph, op, ids, size, detail), size, shape, logical)
}

# Makes every use of a node a use of `value`.
redirect <- function(graph, id, value) {
  set_node(graph, id, list(op = "alias", arguments = node_of(graph, value), size = get_node(graph, id)$size))
}

# The distances from dist() keep their class, so that as.matrix() unfolds them.
shape_of <- function(x) {
  if (is_changing(x)) {
    x$shape
  } else {
    if (inherits(x, "dist")) attributes(x)[names(attributes(x)) != "call"] else plain_shape(x)
  }
}

# Of a node's arguments' marks, those of the arguments whose values it only passes on.
passed_on <- function(op, from) {
  switch(op,
    state = ,
    copy = ,
    each = ,
    largest = ,
    minimum = ,
    maximum = from,
    within = ,
    take = from[1],
    put = from[-2],
    known = ,
    choose = from[-1]
  )
}

# A variable with more values than this is a quantity, and no state.
most_states <- 12
