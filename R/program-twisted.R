# A model of counts as src/inference/twisted.h takes it: once exactly, and once with counts that need not be whole.

# The likelihood, with the prior, or NULL unless all that is hidden is a parameter or a count. A switch is none,
# since a guide would settle on one of its sides. The guide for each point starts from that for the `centre`. The
# `seeds` of a path are its hidden counts, as a replicate holds them, and its `lineage` is the true seeds.
twisted_likelihood <- function(model, data, centre, threads, roles = count_roles) {
  exact <- condition_model(model, data, roles)
  sites <- exact$sites[exact$sites$role != "point", ]
  if (nrow(sites) == 0 || any(sites$kind != "count" | sites$binary)) {
    return(NULL)
  }
  sites$level <- draw_levels(exact$graph, sites$id)
  drawn <- sites[order(sites$in_step, sites$level), ]
  drawn$before <- exact$inputs + stats::ave(drawn$size, drawn$in_step, FUN = cumsum) - drawn$size
  size <- exact$inputs
  smooth <- smooth_counts(condition_model(model, data, roles), drawn)
  process <- c(exact_counts(exact, drawn), smooth$blocks, list(centre = centre, lanes = twisted_lanes))
  process$smooth <- c(smooth$core, list(lanes = twisted_lanes))
  program <- smooth$core$program
  process$states <- min(
    program_size(program)$carried, sum(program$size[program$op == "state"], drawn$size[!drawn$in_step])
  )
  step <- smooth$blocks$step
  variables <- 1 + process$states + step$draws
  steps <- process$steps + 1
  pass <- program_cost(smooth$core)
  process$cost <- process$cost + (length(step$ends) + 1) * pass + steps * (step$draws * 60 + variables^2 / 4)
  process[c("size", "width")] <- list(size, process$width + program_size(program)$carried + 1)
  filter <- particle_likelihood(process, threads)
  order <- held_order(drawn, process$steps, match(drawn$id, sites$id))
  run <- function(points, particles, paths = 0) {
    check_memory(
      2 * (threads + 1) * steps * variables * (variables + step$seen) + 3 * paths * ncol(points) * length(order),
      "This filter", "Use fewer steps."
    )
    found <- filter$run(points, particles, paths)
    c(found[c("loglik", "effective", "lost")], list(seeds = found$values[order, , drop = FALSE], lineage = found$seeds))
  }
  columns <- twisted_lanes * (length(step$ends) + ceiling(variables / twisted_lanes))
  new_likelihood(size, process$cost, FALSE, run, overhead = 2 * columns * pass + steps * variables^3 / 8)
}

# So few particles are needed that the machine runs only this many side by side.
twisted_lanes <- 16

# A filter gives one step's values after another's, with those of the `sites` in turn. A replicate holds each site's for
# all steps, the start's sites first and then by `rank`.
held_order <- function(sites, steps, rank = seq_len(nrow(sites))) {
  stepping <- rep(sites$in_step, sites$size)
  rank <- rep(rank, sites$size)
  order(c(rank[!stepping], max(rank, 0) + rep(rank[stepping], steps)))
}

# For each draw, the length of the longest chain of these draws that its law rests on within its block.
draw_levels <- function(graph, ids) {
  nodes <- graph_nodes(graph)
  stepping <- vapply(nodes[ids], `[[`, NA, "in_step")
  levels <- matrix(0, length(nodes), 2)
  for (id in order_nodes(nodes, ids)) {
    from <- if (nodes[[id]]$op != "state") nodes[[id]]$arguments
    levels[id, ] <- c(max(0, levels[from, 1]), max(0, levels[from, 2])) + c(FALSE, TRUE) %in% stepping[ids == id]
  }
  levels[cbind(ids, 1 + stepping)]
}

# Calls `f(node, input, unseen)` for each of the `drawn` sites, and puts the `value` that it gives in the draw's place.
# `unseen(x, otherwise)` is x but where the data have the draw.
as_inputs <- function(conditioned, drawn, f) {
  conditioned$inputs <- max(drawn$before + drawn$size)
  lapply(seq_len(nrow(drawn)), function(i) {
    site <- drawn[i, ]
    graph <- conditioned$graph
    graph$in_step <- site$in_step
    graph$line <- site$line
    unseen <- function(x, otherwise) {
      columns <- conditioned$columns[[as.character(site$id)]]
      if (is.null(columns)) x else apply_op(graph, "known", list(data_value(graph, columns), otherwise, x), site$size)
    }
    found <- f(get_node(graph, site$id), own_inputs(graph, site$before + seq_len(site$size)), unseen)
    redirect(graph, site$id, found$value)
    vapply(found[names(found) != "value"], block_node, 0L, graph = graph)
  })
}

# A draw whose parameters are out of range is NaN, as it would be if it were drawn.
exact_counts <- function(conditioned, drawn) {
  graph <- conditioned$graph
  terms <- as_inputs(conditioned, drawn, function(node, input, unseen) {
    mass <- apply_family(graph, node, "density", input)
    where_valid <- function(x, otherwise) apply_op(graph, "known", list(mass, x, otherwise), node$size)
    list(value = where_valid(input, NaN), term = unseen(where_valid(mass, 0), 0))
  })
  as_process(conditioned, c(conditioned$terms, conditioned$priors, terms))
}

smooth_counts <- function(conditioned, drawn) {
  graph <- conditioned$graph
  clamp_ranges(graph)
  laws <- as_inputs(conditioned, drawn, function(node, input, unseen) {
    c(list(value = input), lapply(count_moments(graph, node), unseen, 0))
  })
  readings <- Filter(length, lapply(conditioned$readings, reading_residual, graph = graph))
  stepping <- vapply(readings, `[[`, NA, "in_step")
  blocks <- lapply(c(start = FALSE, step = TRUE), function(in_step) {
    own <- drawn[drawn$in_step == in_step, ]
    by_part <- function(ids) c(do.call(rbind, ids))
    list(
      draws = sum(own$size), seen = sum(vapply(readings[stepping == in_step], `[[`, 0, "size")),
      ends = as.integer(cumsum(own$size)[!duplicated(own$level, fromLast = TRUE)]),
      outputs = c(by_part(laws[drawn$in_step == in_step]), by_part(lapply(readings[stepping == in_step], `[[`, "ids")))
    )
  })
  program <- as_program(conditioned, outputs = c(blocks$start$outputs, blocks$step$outputs))
  list(core = core_program(program, ncol(conditioned$data) - 1, conditioned$data), blocks = blocks)
}

# The `ids` of a reading's residual and precision, or NULL if it has no such form. A count that is certain on the
# guide's path need not be so beside it, so it gets some variance, and an exact value gets a little.
reading_residual <- function(reading, graph) {
  graph$in_step <- reading$in_step
  item <- reading$item
  node <- reading[["node"]]
  law <- if (is.null(node)) {
    list(mean = reading$value, variance = 0.01)
  } else if (family_kind(node$op) == "count") {
    moments <- count_moments(graph, node)
    list(mean = moments$mean, variance = fold(graph, "add", moments$variance, 0.2))
  } else if (family_kind(node$op) == "continuous") {
    list(mean = apply_family(graph, node, "mean"), variance = rough_variance(graph, node))
  }
  if (!is.null(law)) {
    size <- length(item$columns)
    precision <- where_active(graph, item, fold(graph, "divide", 1, law$variance), 0)
    parts <- list(
      fold(graph, "subtract", item$given, law$mean),
      apply_op(graph, "known", list(data_value(graph, item$columns), precision, 0), size)
    )
    ids <- vapply(parts, function(part) block_node(graph, recycle_to(graph, part, size)), 0L)
    list(ids = ids, size = size, in_step = reading$in_step)
  }
}

rough_variance <- function(graph, node) {
  given <- draw_parameters(graph, node)
  switch(node$op,
    uniform = 1 / 12,
    gamma = given[[1]],
    weibull = apply_formula(graph, function(shape) 1 / (shape * shape), given[[1]]),
    beta = apply_formula(graph, function(a, b) a * b / ((a + b) * (a + b) * (a + b + 1)), given[[1]], given[[2]]),
    1
  )
}
