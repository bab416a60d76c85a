# A count model of one class and two states, as src/inference/forward.h takes it.

# Past this many agents a particle filter is quicker.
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

# The exact likelihood, with the prior, or NULL if the data or the chances rest on more than the count. The `seeds` of
# its paths are for forward_counts().
forward_likelihood <- function(counted, data, threads) {
  n <- length(counted$class)
  model <- counted$model
  if (length(counted$moves) < 2 || n > most_forward_agents || !rests_on_count(model, counted)) {
    return(NULL)
  }
  program <- model$program
  table <- observed_table(model)
  stepping <- seq_along(program$op) > program$first_step
  drawn <- is_counted_draw(program, counted)
  own <- program$op %in% names(families) & !drawn & stepping
  noisy <- downstream(replace(without_states(program), drawn, list(NULL)), own)
  model$matched <- union(model$matched, table$name[!noisy[table$id] & table$in_step])
  conditioned <- condition_model(model, data, count_roles)
  size <- conditioned$inputs
  conditioned$inputs <- size + 1
  outputs <- lapply(c(FALSE, TRUE), function(in_step) {
    graph <- conditioned$graph
    graph$in_step <- in_step
    moves <- counted$moves[[1 + in_step]]
    count <- own_inputs(graph, size + 1)
    roots <- list(count, fold(graph, "subtract", n, count))
    if (in_step) Map(redirect, list(graph), variable_ids(model, "states")[counted$states], roots)
    # The draws are those that would leave the count as it is. The start's would make it.
    ends <- if (in_step) list(count, 0) else list(0, count)
    vapply(1:2, function(k) {
      chance <- moves$base[k]
      for (id in which(drawn & program$detail == moves$number[k] & stepping == in_step)) {
        given <- draw_parameters(graph, get_node(graph, id))
        chance <- fold(graph, "add", chance, fold(graph, "multiply", moves$sign[k], given[[2]]))
        rest <- fold(graph, "subtract", ends[[k]], fold(graph, "multiply", moves$base[k], given[[1]]))
        redirect(graph, id, fold(graph, "multiply", moves$sign[k], rest))
      }
      block_node(graph, chance)
    }, 0L)
  })
  core <- as_core(conditioned, c(conditioned$terms, conditioned$priors), unlist(outputs))
  if (any(core$program$op %in% c("state", names(families)))) {
    return(NULL)
  }
  varying <- any(downstream(program, program$op == "time")[drawn])
  cost <- (n + 1) * program_cost(core) + n^2 * (core$steps / 8 + 10 * if (varying) core$steps else 1)
  new_likelihood(size, cost, TRUE, function(points, particles = 1, paths = 0) {
    settings <- list(agents = n, points = points, filters = ncol(points), paths = paths, key = draw_key())
    found <- .Call(c_forward, with_runner(c(core, settings), threads, "Filtering"))
    list(loglik = found$loglik, seeds = found$moves)
  })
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

# The values of a conditioned model's given `sites`, from the stayers and the joiners of each step.
forward_counts <- function(moves, counted, sites) {
  sides <- list(moves[c(TRUE, FALSE), , drop = FALSE], moves[c(FALSE, TRUE), , drop = FALSE])
  before <- rbind(0, utils::head(sides[[1]] + sides[[2]], -1))
  trials <- list(before, length(counted$class) - before)
  held <- lapply(order(sites$in_step), function(i) {
    own <- counted$moves[[1 + sites$in_step[i]]]
    k <- match(sites$number[i], own$number)
    (own$sign[k] * (sides[[k]] - own$base[k] * trials[[k]]))[if (sites$in_step[i]) -1 else 1, , drop = FALSE]
  })
  `storage.mode<-`(do.call(rbind, c(list(moves[0, , drop = FALSE]), held)), "integer")
}
