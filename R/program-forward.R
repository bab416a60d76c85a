# A count model of two states, whose classes never meet, as src/inference/forward.h takes it.

# Past this many agents in a class a particle filter is quicker.
most_forward_agents <- 600

# How a block's draws move the count of the first state, or NULL if they do so in any but the plainest way. It has a
# row for the agents who begin in each state: whether they end in the first but for a draw (`base`), and the `sign` and
# the `number` of that draw. `count` is the first state's next count, and `roots` the counts that the block is given.
two_state_moves <- function(graph, count, roots) {
  atoms <- lapply(as.integer(names(count)), get_node, graph = graph)
  trials <- vapply(atoms, function(node) if (node$op == "binomial") as.character(node$arguments[1]) else "", "")
  drawn <- match(roots, trials)
  if (length(count) == sum(roots %in% names(count), !is.na(drawn)) && all(abs(count) == 1)) {
    moves <- data.frame(
      base = unname(count[roots]), sign = unname(count[drawn]), number = vapply(atoms, `[[`, 0L, "detail")[drawn]
    )
    replace(moves, is.na(moves), 0)
  }
}

# The exact likelihood, with the prior, or NULL if a class's data or chances rest on more than its own count. The `seeds`
# of its paths are for forward_counts().
forward_likelihood <- function(counted, data, threads) {
  sizes <- tabulate(counted$class)
  model <- counted$model
  if (length(counted$moves) < 2 || counted$banded || max(sizes) > most_forward_agents || !rests_on_count(model, counted)) {
    return(NULL)
  }
  program <- model$program
  table <- observed_table(model)
  drawn <- is_counted_draw(program, counted)
  own <- program$op %in% names(families) & !drawn & seq_along(drawn) > program$first_step
  noisy <- downstream(replace(without_states(program), drawn, list(NULL)), own)
  model$matched <- union(model$matched, table$name[!noisy[table$id] & table$in_step])
  conditioned <- condition_model(model, data, count_roles)
  size <- conditioned$inputs
  conditioned$inputs <- size + 1
  core <- forward_core(conditioned, lapply(c(FALSE, TRUE), at_count, conditioned, counted), length(sizes))
  if (is.null(core)) {
    return(NULL)
  }
  counts <- max(sizes) + 1
  varying <- any(downstream(program, program$op == "time")[drawn])
  cost <- counts * program_cost(core) + sum(sizes^2 * (core$steps / 8 + 10 * if (varying) core$steps else 1))
  new_likelihood(size, cost, TRUE, function(points, particles = 1, paths = 0) {
    check_memory(
      length(sizes) * (core$steps + 1) * (3 * counts * threads + 2 * paths * ncol(points)), "This filter",
      "Use fewer steps."
    )
    settings <- list(
      agents = sizes, lanes = min(64, 2^ceiling(log2(counts))), points = points, filters = ncol(points), paths = paths,
      key = draw_key()
    )
    found <- .Call(c_forward, with_runner(c(core, settings), threads, "Filtering"))
    list(loglik = found$loglik, seeds = found$moves)
  })
}

# Makes a block begin and end at the count that is the last input. Returns the ids of each class's `count`, and of its
# `chances` of staying and joining.
at_count <- function(in_step, conditioned, counted) {
  graph <- conditioned$graph
  program <- conditioned$model$program
  graph$in_step <- in_step
  sizes <- as.double(tabulate(counted$class))
  moves <- counted$moves[[1 + in_step]]
  count <- fold(graph, "minimum", own_inputs(graph, conditioned$inputs), sizes)
  roots <- list(count, fold(graph, "subtract", sizes, count))
  if (in_step) Map(redirect, list(graph), variable_ids(conditioned$model, "states")[counted$states], roots)
  drawn <- is_counted_draw(program, counted) & (seq_along(program$op) > program$first_step) == in_step
  # The draws are those that would leave the count as it is. The start's would make it.
  ends <- if (in_step) list(count, 0) else list(0, count)
  chances <- vapply(1:2, function(k) {
    chance <- moves$base[k]
    for (id in which(drawn & program$detail == moves$number[k])) {
      given <- draw_parameters(graph, get_node(graph, id))
      chance <- fold(graph, "add", chance, fold(graph, "multiply", moves$sign[k], given[[2]]))
      rest <- fold(graph, "subtract", ends[[k]], fold(graph, "multiply", moves$base[k], given[[1]]))
      redirect(graph, id, fold(graph, "multiply", moves$sign[k], rest))
    }
    block_node(graph, recycle_to(graph, chance, length(sizes)))
  }, 0L)
  list(count = count$id, chances = chances)
}

# The program, with each term's elements added up by class. NULL unless each belongs to one class at most.
forward_core <- function(conditioned, blocks, classes) {
  graph <- conditioned$graph
  terms <- unname(unlist(c(conditioned$terms, conditioned$priors)))
  chances <- unlist(lapply(blocks, `[[`, "chances"))
  whole <- as_program(conditioned, outputs = c(vapply(blocks, `[[`, 0L, "count"), chances, terms))
  lots <- linked_draws(whole, 2)
  ids <- whole$outputs[-(1:2)] + 1
  stepping <- ids > whole$first_step
  # Each element's class, or 0 if no count reaches it, or NA if the other block's does.
  owners <- Map(
    function(lot, in_step) match(lot, c(lots$lots, classes * in_step + seq_len(classes))) - 1,
    split(lots$terms, rep(seq_along(ids), whole$size[ids])), stepping
  )
  alone <- lots$lots == 2 * classes + 1 && !anyNA(unlist(owners)) &&
    all(unlist(owners[1:4]) == 0 | unlist(owners[1:4]) == seq_len(classes))
  if (!alone || any(whole$op %in% c("state", names(families)))) {
    return(NULL)
  }
  sums <- lapply(c(FALSE, TRUE), function(in_step) {
    graph$in_step <- in_step
    sum <- numeric(classes + 1)
    for (k in which(stepping[-(1:4)] == in_step)) {
      sum <- write_at(graph, "add_at", sum, owners[[4 + k]] + 1, changing(terms[k], length(owners[[4 + k]])))
    }
    c(rest = block_node(graph, take(graph, sum, 1)), own = block_node(graph, take(graph, sum, 1 + seq_len(classes))))
  })
  as_core(
    conditioned, vapply(sums, `[[`, 0L, "rest"), c(chances[1:2], sums[[1]][["own"]], chances[3:4], sums[[2]][["own"]])
  )
}

is_counted_draw <- function(program, counted) program$op == "binomial" & program$detail > counted$numbered

without_states <- function(program) replace(program_arguments(program), program$op == "state", list(NULL))

# Whether the data read the agents only through the counts that a step ends at, and the chances only through those that
# it begins at.
rests_on_count <- function(model, counted) {
  program <- model$program
  needs <- without_states(program)
  drawn <- is_counted_draw(program, counted)
  ends <- program$arguments[variable_ids(model, "states")[counted$states], 1:2] + 1
  ends <- c(ends, program$arguments[ends[program$op[ends] == "copy"], 1] + 1)
  starting <- seq_along(needs) <= program$first_step
  table <- observed_table(model)
  seen <- function(in_step) {
    cut <- ends[starting[ends] != in_step]
    reachable(replace(needs, cut, list(NULL)), table$id[table$in_step == in_step]) & !seq_along(needs) %in% cut
  }
  steps <- counted$moves[[2]]
  all(steps$number > 0 | steps$base == 1:0) && !any((seen(TRUE) | seen(FALSE)) & (drawn | program$op == "state")) &&
    !any(drawn & reachable(needs, program$arguments[drawn, 2] + 1))
}

# The values of a conditioned model's given `sites`, from the stayers and the joiners of each class and step.
forward_counts <- function(moves, counted, sites) {
  sizes <- tabulate(counted$class)
  joined <- rep_len(rep(c(FALSE, TRUE), each = length(sizes)), nrow(moves))
  sides <- list(moves[!joined, , drop = FALSE], moves[joined, , drop = FALSE])
  before <- rbind(matrix(0, length(sizes), ncol(moves)), utils::head(sides[[1]] + sides[[2]], -length(sizes)))
  trials <- list(before, sizes - before)
  held <- lapply(order(sites$in_step), function(i) {
    own <- counted$moves[[1 + sites$in_step[i]]]
    k <- match(sites$number[i], own$number)
    rows <- seq_along(sizes) * if (sites$in_step[i]) -1 else 1
    (own$sign[k] * (sides[[k]] - own$base[k] * trials[[k]]))[rows, , drop = FALSE]
  })
  `storage.mode<-`(do.call(rbind, c(list(moves[0, , drop = FALSE]), held)), "integer")
}
