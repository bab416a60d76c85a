# An observed variable is a draw seen through steps that can be undone. This pass
# undoes them on the data, which gives the draw's value and so the likelihood.
# Whatever else uses the draw then uses that value, wherever the data have it.

# For each node that can be undone: its argument from the result and its other
# argument, and the log of the factor that this puts on the density.
inverses <- list(
  add = function(y, other, first) list(y - other, 0),
  subtract = function(y, other, first) list(if (first) y + other else other - y, 0),
  multiply = function(y, other, first) list(y / other, -log(abs(other))),
  divide = function(y, other, first) list(y * other, log(abs(other))),
  exp = function(y, other, first) list(log(pmax(y, 0)), -log(pmax(y, 1e-300))),
  plogis = function(y, other, first) list(stats::qlogis(y), -log(y * (1 - y))),
  copy = function(y, other, first) list(y, 0)
)

# Where each observed variable is in the program and in the table of data.
observed_table <- function(model) {
  program <- model$program
  in_step <- model$observed %in% names(program$steps)
  id <- ifelse(in_step, program$steps[model$observed], program$start[model$observed]) + 1L
  size <- program$size[id]
  data.frame(name = model$observed, in_step = in_step, id = id, size = size, before = cumsum(size) - size)
}

is_dirichlet <- function(program, id) {
  from <- program$arguments[id, ] + 1
  program$op[id] == "divide" && program$op[from[1]] == "gamma" && program$op[from[2]] == "row_sums" &&
    program$arguments[from[2], 1] + 1 == from[1]
}

# The arguments through which a node could be undone.
undoable <- function(program, id) {
  from <- program$arguments[id, seq_len(program$arity[id])] + 1L
  op <- program$op[id]
  places <- if (op %in% c("take", "put")) {
    if (program$op[from[2]] == "constant") c(1, if (op == "put") 3)
  } else if (op %in% names(inverses)) {
    setdiff(which(program$size[from] == program$size[id]), if (op == "divide") 2)
  }
  as.integer(places[(from[places] > program$first_step) == (id > program$first_step)])
}

# How good a source of noise each node is. Best is a draw that nothing else uses,
# and then the latest.
noise_scores <- function(program, uses) {
  score <- rep(-Inf, length(program$op))
  for (id in seq_along(score)) {
    best <- max(-Inf, score[program$arguments[id, undoable(program, id)] + 1])
    if (program$op[id] %in% names(families) || is_dirichlet(program, id)) {
      best <- id
    }
    score[id] <- if (uses[id] > 1 && best > 0) best - length(score) else best
  }
  score
}

# `seen` says which cells of the data are present, and `exact` that no count is
# taken as continuous. Returns the log-likelihood's `terms`, each variable's
# `replicas` drawn afresh, and for each observed draw its `columns`.
observe <- function(graph, model, seen, exact) {
  program <- model$program
  uses <- tabulate(unlist(program_arguments(program)), length(program$op))
  work <- list2env(list(
    graph = graph, program = program, seen = seen, exact = exact, scores = noise_scores(program, uses),
    shared = uses > 1 | seq_along(uses) %in% (c(program$start, program$steps) + 1),
    claimed = logical(length(uses)), terms = list(), columns = list(), checks = list(), lines = model$lines
  ))
  table <- observed_table(model)
  replicas <- lapply(seq_len(nrow(table)), function(i) observe_variable(work, table[i, ]))
  c(mget(c("terms", "columns", "checks"), work), list(replicas = stats::setNames(replicas, table$name)))
}

observe_variable <- function(work, variable) {
  graph <- work$graph
  graph$in_step <- variable$in_step
  graph$line <- work$program$line[variable$id]
  work$variable <- variable
  columns <- variable$before + seq_len(variable$size)
  given <- where_seen(work, columns, data_value(graph, columns), 0.5)
  queue <- list(list(id = variable$id, columns = columns, given = given, factor = 0, direct = TRUE))
  replica <- NULL
  while (length(queue) > 0) {
    item <- queue[[1]]
    raw <- claim(work, item)
    replica <- replica %||% raw
    queue <- c(queue[-1], lapply(undo(work, item, raw), c, parent = raw))
  }
  replica
}

data_value <- function(graph, columns) apply_op(graph, "data", list(columns))

seen_cells <- function(seen, columns, in_step) {
  rbind(FALSE, seen)[columns + 1, if (in_step) -1 else 1, drop = FALSE]
}

where_seen <- function(work, columns, yes, no) {
  if (all(seen_cells(work$seen, columns, work$graph$in_step))) {
    return(recycle_to(work$graph, yes, length(columns)))
  }
  apply_op(work$graph, "known", list(data_value(work$graph, columns), yes, no), length(columns))
}

refuse_observed <- function(work, id, reason) {
  line <- work$program$line[id]
  stop_labm(
    "language", "`%s` cannot be observed, because %s.%s", work$variable$name, reason,
    if (line > 0) paste("\nSee", line_text(work$lines[[line]])) else "",
    remedy = paste(
      "An observed variable must be a draw of its own, perhaps shifted and scaled.",
      "Add a line such as `seen <- rnorm(length(x), x, 0.1)` or `seen <- rpois(length(x), x)`, and observe that."
    )
  )
}

# Lets the node's users have the data, and returns a node that still has the draw.
claim <- function(work, item) {
  graph <- work$graph
  if (work$scores[item$id] == -Inf || work$claimed[item$id]) {
    refuse_observed(work, item$id, if (work$claimed[item$id]) {
      "another observed value comes from the same draw"
    } else {
      "it follows from other values, with no chance of its own"
    })
  }
  work$claimed[item$id] <- TRUE
  if (!work$shared[item$id]) {
    return(item$id)
  }
  raw <- append_node(graph, get_node(graph, item$id))
  redirect(graph, item$id, where_seen(work, item$columns, item$given, changing(raw, length(item$columns))))
  if (!is.null(item$parent)) {
    parent <- get_node(graph, item$parent)
    parent$arguments[item$place] <- raw
    set_node(graph, item$parent, parent)
  }
  raw
}

# The items for a node's arguments. A draw has none, and gives a term.
undo <- function(work, item, raw) {
  graph <- work$graph
  node <- get_node(graph, raw)
  if (node$op %in% names(families) || is_dirichlet(work$program, item$id)) {
    return(score_draw(work, item, raw))
  }
  if (node$op %in% c("take", "put")) {
    return(undo_moving(work, item, node))
  }
  places <- undoable(work$program, item$id)
  place <- places[which.max(work$scores[node$arguments[places]])]
  other <- if (length(node$arguments) > 1) node_value(graph, node$arguments[3 - place])
  undone <- apply_formula(graph, inverses[[node$op]], item$given, other, place == 1)
  list(list(
    id = node$arguments[place], place = place, columns = item$columns, given = undone[[1]],
    factor = apply_formula(graph, function(a, b) a + b, item$factor, undone[[2]]),
    direct = item$direct && node$op == "copy"
  ))
}

undo_moving <- function(work, item, node) {
  graph <- work$graph
  at <- node_value(graph, node$arguments[2])
  if (anyDuplicated(at)) {
    refuse_observed(work, item$id, "it holds one draw twice")
  }
  part <- function(place, move, columns) {
    moved <- lapply(item[c("given", "factor")], function(x) {
      if (is_number(x, 0)) 0 else move(recycle_to(graph, x, node$size))
    })
    c(list(id = node$arguments[place], place = place, columns = columns, direct = item$direct), moved)
  }
  size <- work$program$size[node$arguments[1]]
  parts <- if (node$op == "take") {
    spread <- function(x) write_at(graph, "put", rep(1, size), at, x)
    list(part(1, spread, replace(numeric(size), at, item$columns)))
  } else {
    list(part(1, identity, replace(item$columns, at, 0)), part(3, function(x) take(graph, x, at), item$columns[at]))
  }
  Filter(function(part) any(part$columns > 0), parts)
}

nearly_whole <- function(x) ifelse(abs(x - round(x)) < 1e-6, round(x), -1)

score_draw <- function(work, item, raw) {
  graph <- work$graph
  node <- get_node(graph, raw)
  if (node$op == "divide") {
    raw <- node$arguments[1]
    table <- list(dim = c(work$program$size[node$arguments[2]], node$size / work$program$size[node$arguments[2]]))
    concentration <- recycle_to(graph, node_value(graph, get_node(graph, raw)$arguments), node$size)
    density <- apply_formula(graph, dirichlet_density, item$given, reshape_as(concentration, table))
    work$checks <- c(work$checks, list(list(op = "dirichlet", rows = table$dim[1], item = item)))
  } else {
    density <- draw_density(work, item, node)
  }
  if (node$op == "divide" || family_kind(node$op) == "continuous") {
    density <- apply_formula(graph, function(a, b) as.vector(a) + b, density, item$factor)
  }
  term <- list(where_seen(work, item$columns, density, 0))
  work$terms <- c(work$terms, stats::setNames(list(block_node(graph, term[[1]])), work$variable$name))
  work$columns[[as.character(raw)]] <- item$columns
  list()
}

# Data that are the draw itself are checked beforehand, in check_support().
draw_density <- function(work, item, node) {
  graph <- work$graph
  given <- item$given
  if (item$direct) {
    fixed <- lapply(draw_parameters(graph, node), function(x) if (is_changing(x)) stand_in(x, Inf) else x)
    work$checks <- c(work$checks, list(list(op = node$op, parameters = fixed, item = item)))
  } else if (work$exact && family_kind(node$op) != "continuous") {
    given <- apply_formula(graph, nearly_whole, given)
  }
  density <- apply_family(graph, node, "density", given)
  if (item$direct || is.null(families[[node$op]]$supports)) {
    return(density)
  }
  choose_between(graph, apply_family(graph, node, "supports", given), density, -Inf)
}

block_node <- function(graph, value) if (graph$in_step) in_step(graph, value) else node_of(graph, value)
