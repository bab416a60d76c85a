# A program is a graph in order, as plain vectors: see src/program/program.h.
# Its `arguments` and lists of nodes count from 0, and all else in R from 1.

# The nodes that `roots` depend on, each after its arguments.
order_nodes <- function(nodes, roots) {
  needs <- lapply(nodes, `[[`, "arguments")
  live <- reachable(needs, roots)
  states <- vapply(nodes, `[[`, "", "op") == "state"
  needs[states] <- lapply(needs[states], `[`, 1)
  status <- order <- path <- integer(length(nodes))
  count <- 0
  for (first in which(live)) {
    depth <- as.integer(status[first] == 0)
    path[1] <- first
    while (depth > 0) {
      id <- path[depth]
      status[id] <- 1L
      waiting <- needs[[id]][status[needs[[id]]] < 2]
      if (length(waiting) == 0) {
        status[id] <- 2L
        order[count <- count + 1] <- id
        depth <- depth - 1
      } else if (status[waiting[1]] == 1) {
        rlang::abort("A value depends on itself.", class = "labm_cycle")
      } else {
        path[depth <- depth + 1] <- waiting[1]
      }
    }
  }
  order[seq_len(count)]
}

reachable <- function(needs, roots) {
  found <- logical(length(needs))
  while (length(roots) > 0) {
    found[roots] <- TRUE
    roots <- unlist(needs[roots])
    roots <- unique(roots[!found[roots]])
  }
  found
}

graph_nodes <- function(graph) unname(mget(as.character(seq_len(graph$count)), graph$nodes))

# A node of the step with this value. A state is fed by one that is its alone.
in_step <- function(graph, value) {
  id <- node_of(graph, value)
  append_node(graph, list(
    op = "copy", arguments = id, size = as.integer(size_of(value)), detail = 0L, in_step = TRUE, line = graph$line
  ))
}

# Drops aliases, and the copies that a block does not need. Returns the nodes in
# order, with the `place` that each old id has among them.
arrange_nodes <- function(nodes, roots) {
  order <- order_nodes(nodes, roots)
  same <- seq_along(nodes)
  stepping <- fed <- logical(length(nodes))
  feeding <- unlist(lapply(nodes[order], function(node) if (node$op == "state") node$arguments[2]))
  for (id in order) {
    node <- nodes[[id]]
    from <- same[node$arguments]
    stepping[id] <- isTRUE(node$in_step) || any(stepping[from])
    feeds <- node$op == "copy" && id %in% feeding
    needless <- node$op == "copy" && all(stepping[from], nodes[[from]]$op != "state", !(feeds & fed[from]))
    if (node$op == "alias" || needless) {
      same[id] <- from
      fed[from] <- fed[from] | feeds
    } else {
      fed[id] <- feeds
    }
  }
  order <- order[same[order] == order]
  order <- c(order[!stepping[order]], order[stepping[order]])
  list(nodes = nodes[order], place = match(same, order), first_step = sum(!stepping[order]))
}

# `lists` names lists of nodes, which are kept along with all that they need.
write_program <- function(graph, lists, inputs = 0, allow_infinite = FALSE) {
  names <- union(names(lists), c("terms", "outputs", "checked"))
  lists <- lapply(stats::setNames(nm = names), function(name) unlist(lists[[name]]) %||% integer())
  # A program is never empty.
  anchor <- node_of(graph, 0)
  arranged <- arrange_nodes(graph_nodes(graph), c(anchor, unlist(lists)))
  field <- function(name) unlist(lapply(arranged$nodes, `[[`, name))
  arguments <- lapply(arranged$nodes, function(node) arranged$place[node$arguments] - 1L)
  c(
    list(
      op = field("op"), size = field("size"), detail = field("detail"), arity = lengths(arguments),
      arguments = t(vapply(arguments, function(x) c(x, 0L, 0L, 0L)[1:3], integer(3))),
      numbers = field("numbers"), line = field("line"), first_step = arranged$first_step,
      inputs = inputs, allow_infinite = allow_infinite
    ),
    lapply(lists, function(ids) stats::setNames(arranged$place[ids] - 1L, names(ids)))
  )
}

program_arguments <- function(program) {
  lapply(seq_along(program$op), function(id) program$arguments[id, seq_len(program$arity[id])] + 1L)
}

read_program <- function(program) {
  graph <- new_graph()
  graph$most <- Inf
  constant <- program$op == "constant"
  ends <- cumsum(program$size * as.double(constant))
  arguments <- program_arguments(program)
  for (id in seq_along(program$op)) {
    append_node(graph, list(
      op = program$op[id], arguments = arguments[[id]], size = program$size[id], detail = program$detail[id],
      numbers = if (constant[id]) program$numbers[ends[id] - program$size[id] + seq_len(program$size[id])],
      in_step = id > program$first_step, line = program$line[id]
    ))
  }
  # What feeds a state may yet be replaced by a constant.
  for (id in which(program$op == "state")) {
    feed_state(graph, id, node_value(graph, arguments[[id]][2]))
  }
  graph
}

feed_state <- function(graph, id, value) {
  node <- get_node(graph, id)
  node$arguments[2] <- in_step(graph, value)
  set_node(graph, id, node)
}

# Spreads marks forward through a program, or a list of each node's arguments, until none
# changes. `rule(id, marks)` gives a node's mark from those of its arguments.
spread_marks <- function(program, marks, rule) {
  arguments <- if (is.null(names(program))) program else program_arguments(program)
  repeat {
    before <- marks
    for (id in seq_along(marks)) {
      marks[id] <- rule(id, marks[arguments[[id]]])
    }
    if (identical(marks, before)) {
      return(marks)
    }
  }
}
