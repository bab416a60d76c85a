# A loop whose turns do not depend on each other becomes one operation on all of them, as the vmap() of JAX does
# (Frostig, Johnson and Leary 2018). One turn is walked with a node that stands for its number, the lane. Then each node
# that rests on the lane is lifted: `count` lanes of `size` elements become a count x size matrix.
#
# A variable that the loop sets begins the turn as a placeholder. What comes of that must be one of:
#
# * a version of an array, in which each turn reads and writes only its own elements;
# * a version of a running total, which nothing else reads.

# `before` is the last node from before the turn, and `entries` has the value that each placeholder stands for.
new_lanes <- function(graph, count, before, entries) {
  lanes <- list2env(list(graph = graph, count = count, lifted = new.env(), owners = list(), entries = entries))
  lanes$varies <- logical(graph$count)
  lanes$base <- integer(graph$count)
  for (id in seq(before + 1, graph$count)) {
    node <- get_node(graph, id)
    bases <- lanes$base[node$arguments]
    is_entry <- as.character(id) %in% names(entries)
    lanes$varies[id] <- is_entry || node$op %in% c("lane", names(families)) || any(lanes$varies[node$arguments])
    lanes$base[id] <- if (is_entry) id else switch(node$op,
      put = ,
      subtract = bases[1],
      add = if (min(bases) == 0) max(bases) else 0L,
      choose = if (bases[2] == bases[3]) bases[2] else 0L,
      0L
    )
  }
  lanes
}

refuse_lanes <- function(reason = "a turn of the loop reads what another has written") refuse("%s", reason)

# A node's values in all lanes, or as few of them as recycle to those.
lifted <- function(lanes, id) {
  key <- as.character(id)
  if (is.null(lanes$lifted[[key]])) {
    graph <- lanes$graph
    node <- get_node(graph, id)
    if (lanes$base[id] > 0) refuse_lanes()
    outer <- graph$line
    graph$line <- node$line
    lanes$lifted[[key]] <- if (lanes$varies[id]) {
      lift_node(lanes, node, id)
    } else {
      in_each_lane(lanes, node_value(graph, id))
    }
    graph$line <- outer
  }
  lanes$lifted[[key]]
}

in_each_lane <- function(lanes, x) {
  check_size(lanes$count * as.double(size_of(x)))
  if (size_of(x) == 1) x else take(lanes$graph, x, rep(seq_len(size_of(x)), each = lanes$count))
}

lifted_whole <- function(lanes, id, size = get_node(lanes$graph, id)$size) {
  recycle_to(lanes$graph, lifted(lanes, id), lanes$count * size)
}

lift_node <- function(lanes, node, id) {
  graph <- lanes$graph
  from <- node$arguments
  size <- lanes$count * node$size
  check_size(as.double(lanes$count) * node$size)
  if (node$op %in% names(families)) {
    return(lift_draw(lanes, node))
  }
  switch(node$op,
    lane = as.double(seq_len(lanes$count)),
    position = lift_position(lanes, node),
    take = lift_take(lanes, node),
    each = take(
      graph, lifted_whole(lanes, from),
      lane_places(lanes, rep(seq_len(get_node(graph, from)$size), each = size / get_node(graph, from)$size))
    ),
    put = ,
    add_at = {
      at <- lane_places(lanes, lifted_index(lanes, from[2], node$size))
      put_values(graph, node$op, lifted_whole(lanes, from[1]), at, lifted(lanes, from[3]))
    },
    row_sums = sum_slots(graph, lifted_whole(lanes, from), size),
    column_sums = lift_sums(lanes, node),
    product = lift_product(lanes, node),
    expm = apply_op(graph, "expm", list(lifted_whole(lanes, from)), size, detail = node$detail),
    largest = fold_all(graph, "maximum", lane_slots(lanes, from)),
    cumsum = rearrange(
      graph, c,
      Reduce(
        function(a, b) fold(graph, "add", a, b), lane_slots(lanes, from), accumulate = TRUE
      ) |> lapply(recycle_to, graph = graph, size = lanes$count)
    ),
    {
      if (!node$op %in% names(constant_ops)) refuse_lanes("a turn of the loop sorts or ranks values of its own")
      do.call(fold, c(list(graph, node$op), lapply(from, lifted, lanes = lanes)))
    }
  )
}

# From each lane's positions among its own elements, to positions among all.
lane_places <- function(lanes, index) {
  index <- recycle_to(lanes$graph, index, max(size_of(index), lanes$count))
  apply_formula(lanes$graph, function(index, count) seq_len(count) + count * (floor(index) - 1), index, lanes$count)
}

# A constant index that is in range needs no guard.
lifted_index <- function(lanes, id, most) {
  node <- get_node(lanes$graph, id)
  for (own in c(if (id %in% lanes$graph$guarded) node$arguments[2], id)) {
    index <- lifted_whole(lanes, own, node$size)
    if (!is_changing(index) && isTRUE(all(index >= 1 & index < most + 1))) {
      return(floor(index))
    }
  }
  if (is_changing(index)) index else refuse_lanes("an index is out of range")
}

lift_position <- function(lanes, node) {
  index <- lifted_index(lanes, node$arguments, node$detail)
  if (is_changing(index)) apply_op(lanes$graph, "position", list(index), detail = node$detail) else index
}

lift_take <- function(lanes, node) {
  graph <- lanes$graph
  id <- node$arguments[1]
  index <- lifted_index(lanes, node$arguments[2], get_node(graph, id)$size)
  if (lanes$base[id] > 0) {
    owner <- if (!is_changing(index)) element_owners(lanes, lanes$base[id])[index]
    if (is.null(owner) || any(owner != 0 & owner != seq_len(lanes$count))) refuse_lanes()
    return(take(graph, lifted_array(lanes, id), index))
  }
  size <- get_node(graph, id)$size
  if (!lanes$varies[id]) {
    take(graph, node_value(graph, id), index)
  } else if (!is_changing(index) || size * node$size > most_states^2 || size > 50) {
    take(graph, lifted_whole(lanes, id), lane_places(lanes, index))
  } else {
    # A choice among a few of an agent's own values is made element by element, so that the agents stay apart.
    slots <- lane_slots(lanes, id)
    index <- apply_op(graph, "position", list(index), detail = size)
    choose <- function(k, rest) fold(graph, "choose", fold(graph, "equal", index, k), slots[[k]], rest)
    Reduce(choose, seq_len(size - 1), slots[[size]], right = TRUE)
  }
}

# Each element of a node, as a value in every lane.
lane_slots <- function(lanes, id) {
  size <- get_node(lanes$graph, id)$size
  if (size > 50) refuse_lanes("a turn of the loop takes the extreme or the running sum of many values")
  whole <- lifted_whole(lanes, id)
  lapply(seq_len(size) - 1, function(k) take(lanes$graph, whole, k * lanes$count + seq_len(lanes$count)))
}

put_values <- function(graph, op, x, at, values) {
  values <- recycle_to(graph, values, size_of(at))
  if (op == "put" && !is_changing(at)) {
    return(call_on_wholes(graph, "[<-", list(x, at, value = values)))
  }
  write_at(graph, op, x, at, values)
}

sum_slots <- function(graph, x, rows) {
  if (!is_changing(x)) {
    return(rowSums(matrix(x, rows)))
  }
  if (x$size == rows) x else apply_op(graph, "row_sums", list(x), rows, detail = rows)
}

# A sum over all agents with each one's own constant weights is a matrix product, which a sparse matrix makes cheap.
lift_sums <- function(lanes, node) {
  graph <- lanes$graph
  terms <- get_node(graph, node$arguments)
  if (node$size > 1) {
    places <- lane_places(lanes, rep(seq_len(node$size), each = lanes$count * node$detail))
    return(sum_by(graph, lanes$count * node$size, places, lifted_whole(lanes, node$arguments)))
  }
  is_mask <- terms$op == "choose" && identical(get_node(graph, terms$arguments[3])$numbers, 0)
  factors <- if (terms$op %in% c("multiply", "both") || is_mask) terms$arguments[1:2]
  if (sum(lanes$varies[factors]) == 1) {
    own <- lanes$varies[factors]
    weights <- lifted_whole(lanes, factors[own], terms$size)
    shared <- recycle_to(graph, node_value(graph, factors[!own]), terms$size)
    if (!is_changing(weights)) {
      tested <- terms$op == "both" | is_mask & seq_along(factors) == 1
      weights <- matrix(if (tested[own]) weights != 0 else weights, lanes$count)
      shared <- if (tested[!own]) fold(graph, "both", shared, 1) else shared
      return(reshape_as(call_on_wholes(graph, "%*%", list(weights, shared)), NULL))
    }
  }
  sum_slots(graph, lifted_whole(lanes, node$arguments), lanes$count)
}

lift_product <- function(lanes, node) {
  graph <- lanes$graph
  own <- lanes$varies[node$arguments]
  inner <- get_node(graph, node$arguments[1])$size / node$detail
  if (all(own) || own[2] && node$size > 1) {
    # Each lane multiplies its own matrices, term by term.
    terms <- arrayInd(seq_len(node$size * inner), c(node$detail, node$size / node$detail, inner))
    places <- list(terms[, 1] + node$detail * (terms[, 3] - 1), terms[, 3] + inner * (terms[, 2] - 1))
    sides <- Map(function(id, at) {
      take(graph, lifted_whole(lanes, id), lane_places(lanes, rep(at, each = lanes$count)))
    }, node$arguments, places)
    return(sum_slots(graph, fold(graph, "multiply", sides[[1]], sides[[2]]), lanes$count * node$size))
  }
  sides <- list(lifted_whole(lanes, node$arguments[own]), node_value(graph, node$arguments[!own]))
  dims <- list(c(size_of(sides[[1]]) / inner, inner), c(inner, size_of(sides[[2]]) / inner))
  reshape_as(
    call_on_wholes(graph, "%*%", Map(function(x, dim) reshape_as(x, list(dim = as.integer(dim))), sides, dims)), NULL
  )
}

lift_draw <- function(lanes, node) {
  graph <- lanes$graph
  by_items <- node$op %in% c("index", "category", "distinct")
  if (node$op == "category" && lanes$varies[node$arguments] && node$size == 1) {
    weights <- lane_slots(lanes, get_node(graph, node$arguments)$arguments)
    return(draw_in_turn(graph, lanes$count, weights, seq_along(weights)))
  }
  if (by_items && any(lanes$varies[node$arguments], node$op == "distinct")) {
    refuse_lanes("a turn of the loop samples several items of its own")
  }
  given <- lapply(node$arguments, function(id) if (by_items) node_value(graph, id) else lifted(lanes, id))
  apply_op(graph, node$op, given, lanes$count * node$size, detail = node$detail)
}

# The ids of a placeholder's versions that are `op`.
versions <- function(lanes, base, op) Filter(function(id) get_node(lanes$graph, id)$op == op, which(lanes$base == base))

# For each element of an array, the one lane that writes it, or 0.
element_owners <- function(lanes, base) {
  key <- as.character(base)
  if (is.null(lanes$owners[[key]])) {
    size <- size_of(lanes$entries[[key]])
    at <- lapply(
      versions(lanes, base, "put"), function(id) lifted_index(lanes, get_node(lanes$graph, id)$arguments[2], size)
    )
    if (may_change(at) || length(at) == 0) refuse_lanes()
    at <- unlist(at)
    lanes$owners[[key]] <- replace(integer(size), at, rep_len(seq_len(lanes$count), length(at)))
    if (any(lanes$owners[[key]][at] != seq_len(lanes$count))) refuse_lanes("two turns of the loop write to one place")
  }
  lanes$owners[[key]]
}

# A version of an array, with every lane's writes up to there.
lifted_array <- function(lanes, id) {
  key <- as.character(id)
  graph <- lanes$graph
  node <- get_node(graph, id)
  from <- node$arguments
  owner <- element_owners(lanes, lanes$base[id])
  lanes$lifted[[paste(key, "array")]] <- lanes$lifted[[paste(key, "array")]] %||%
    lanes$entries[[key]] %||% switch(node$op,
    put = put_values(
      graph, "put", lifted_array(lanes, from[1]), lifted_index(lanes, from[2], node$size), lifted(lanes, from[3])
    ),
    choose = {
      if (get_node(graph, from[1])$size != 1) refuse_lanes()
      test <- lifted(lanes, from[1])
      if (size_of(test) > 1 && !identical(owner, rep_len(seq_len(lanes$count), length(owner)))) {
        test <- take(graph, test, pmax(owner, 1))
      }
      recycle_to(
        graph, fold(graph, "choose", test, lifted_array(lanes, from[2]), lifted_array(lanes, from[3])), node$size
      )
    },
    refuse_lanes()
  )
  lanes$lifted[[paste(key, "array")]]
}

# What each lane has added to a running total.
lifted_increment <- function(lanes, id) {
  node <- get_node(lanes$graph, id)
  if (lanes$base[id] == id) {
    return(0)
  }
  parts <- lapply(seq_along(node$arguments), function(k) {
    from <- node$arguments[k]
    carries <- lanes$base[from] > 0 && k %in% switch(node$op, subtract = 1, add = 1:2, 2:3)
    if (carries) lifted_increment(lanes, from) else lifted(lanes, from)
  })
  do.call(fold, c(list(lanes$graph, node$op), parts))
}

# A variable after the loop, from its value at the end of a turn. One that each turn sets anew has the last turn's
# value, and is `transient`: results leave it out.
after_lanes <- function(lanes, end, entry = NULL) {
  graph <- lanes$graph
  if (!is_changing(end) || !is_usable(end)) {
    return(if (may_change(end)) unusable_value() else end)
  }
  base <- lanes$base[end$id]
  if (base > 0 && !identical(base, entry)) refuse_lanes()
  value <- if (base == 0) {
    take(graph, lifted_whole(lanes, end$id), lanes$count * seq_len(end$size))
  } else if (length(versions(lanes, base, "put")) > 0) {
    lifted_array(lanes, end$id)
  } else {
    added <- reshape_as(
      recycle_to(graph, lifted_increment(lanes, end$id), lanes$count * end$size), list(dim = c(lanes$count, end$size))
    )
    fold(graph, "add", lanes$entries[[as.character(base)]], call_on_wholes(graph, "colSums", list(added)))
  }
  value <- like_value(graph, recycle_to(graph, value, end$size), end)
  if (is_changing(value) && base == 0) replace(value, "transient", TRUE) else value
}

# Numbers with the shape and type of a changing value.
like_value <- function(graph, x, like, shape = like$shape) {
  if (!is_changing(x) && like$logical) x <- x != 0
  as_text(graph, reshape_as(x, shape, like$logical), like[["text"]])
}

# The draws that the turn has noted, each as one call in every lane: see note_draw().
lift_calls <- function(lanes, calls) {
  first <- min(unlist(lapply(calls, `[[`, "when")), Inf)
  span <- max(unlist(lapply(calls, `[[`, "when")), 0) - first + 1
  lapply(calls, function(call) {
    turns <- length(call$when)
    lift <- function(x) {
      if (!is.list(x)) {
        return(x)
      }
      if (is.null(x[["id"]])) {
        return(replace(x, TRUE, lapply(x, lift)))
      }
      lane <- rep(x[["lane"]] %||% rep(1, turns), each = lanes$count)
      if (lanes$varies[x$id]) {
        x$id <- node_of(lanes$graph, lifted_whole(lanes, x$id))
        lane <- seq_len(lanes$count) + lanes$count * (lane - 1)
      }
      replace(x, "lane", list(lane))
    }
    when <- first + c(outer(seq_len(lanes$count) - 1, (call$when - first) / span, "+")) * span / lanes$count
    replace(call, c("values", "guard", "when"), list(lift(call$values), lift(call$guard), when))
  })
}
