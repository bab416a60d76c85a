# Each estimator runs its own conditioned model of a model's program: the data take the place
# of observed draws, and each hidden draw that bears on them is given a role.
#
# * "draw": it stays random.
# * "point": it is placed by coordinates, which are inputs of the program.
# * "mean": it is replaced by its mean.
# * "held": its value is an input.
# * "given": it is a count that the replicate holds, cut down to what it can be.
# * "redrawn": it is a whole number that the replicate holds, and that a Gibbs sampler moves.

# `data` is column x time, from the start. `role` takes a table of the hidden draws.
# With `replicas`, observed draws are drawn afresh too, for predictions. Without `exact`,
# counts may have fractions whatever the roles.
condition_model <- function(model, data, role, replicas = FALSE, exact = TRUE) {
  graph <- read_program(model$program)
  conditioned <- list2env(c(
    list(
      graph = graph, model = model, data = data, agents = attr(data, "agents"), inputs = 0, held = 0, priors = list(),
      afresh = replicas
    ),
    observe(graph, model, !is.na(data))
  ))
  conditioned$sites <- hidden_sites(conditioned)
  conditioned$sites$role <- as.character(role(conditioned$sites))
  conditioned$sites$before <- numeric(nrow(conditioned$sites))
  conditioned$drawn <- lapply(conditioned$sites$id, get_node, graph = graph)
  needed <- needed_where(conditioned, conditioned$sites$id[conditioned$sites$role == "redrawn"])
  for (i in order(conditioned$sites$in_step)) {
    conditioned$sites$before[i] <- conditioned$inputs
    cast_site(conditioned, conditioned$sites[i, ], needed[[as.character(conditioned$sites$id[i])]])
  }
  if (!exact || any(is_relaxed(conditioned$sites) | conditioned$sites$role == "given")) {
    relax_counts(conditioned)
  }
  conditioned
}

all_drawn <- function(sites) rep("draw", nrow(sites))

# The counts that have a continuous relaxation in a conditioned model.
is_relaxed <- function(sites) sites$kind == "count" & !sites$certain & sites$role %in% c("point", "mean", "held")

unseen_cells <- function(conditioned, site) {
  columns <- conditioned$columns[[as.character(site$id)]] %||% numeric(site$size)
  !seen_cells(!is.na(conditioned$data), columns, site$in_step)
}

# A row for each draw that the likelihood depends on, that other traces share, or that is among the model's
# `parameters`, with its `count` of unknowns.
hidden_sites <- function(conditioned) {
  nodes <- graph_nodes(conditioned$graph)
  model <- conditioned$model
  kept <- c(shared_ids(model), draw_ids(model$program, list(number = model[["parameters"]], in_step = FALSE)))
  live <- reachable(lapply(nodes, `[[`, "arguments"), c(unlist(conditioned$terms), kept))
  ids <- setdiff(which(live & vapply(nodes, `[[`, "", "op") %in% names(families)), conditioned$summed)
  field <- function(name, type) vapply(nodes[ids], `[[`, type, name)
  sites <- data.frame(
    id = ids, op = field("op", ""), size = field("size", 0L), in_step = field("in_step", NA),
    line = field("line", 0L), number = field("detail", 0L)
  )
  sites$kind <- vapply(sites$op, family_kind, "", USE.NAMES = FALSE)
  sites$observed <- as.character(ids) %in% names(conditioned$columns)
  sites$count <- vapply(seq_along(ids), function(i) {
    all <- sites$size[i] * (ncol(conditioned$data) - 1)^sites$in_step[i]
    if (sites$observed[i]) sum(unseen_cells(conditioned, sites[i, ])) else all
  }, 0)
  # The last class of a multinomial draw takes what is left.
  sites$certain <- vapply(nodes[ids], function(node) {
    node$op == "binomial" && identical(nodes[[node$arguments[2]]]$numbers, 1)
  }, NA)
  sites$binary <- sites$op == "bernoulli" | vapply(nodes[ids], function(node) {
    node$op == "binomial" && isTRUE(conditioned$binary[node$arguments[1]])
  }, NA)
  sites[sites$count > 0, ]
}

# An input for each of a draw's unknowns, and a `mask` that is missing elsewhere.
site_inputs <- function(conditioned, site) {
  graph <- conditioned$graph
  before <- conditioned$inputs
  conditioned$inputs <- before + site$count
  at <- before + seq_len(site$size)
  mask <- NULL
  if (site$observed) {
    unseen <- unseen_cells(conditioned, site)
    table <- matrix(NA_real_, site$size, ncol(conditioned$data))
    table[, if (site$in_step) -1 else 1][unseen] <- before + seq_len(site$count)
    at <- data_value(graph, nrow(conditioned$data) + seq_len(site$size))
    mask <- at
    conditioned$data <- rbind(conditioned$data, table)
  } else if (site$in_step) {
    time <- apply_op(graph, "time", list(), 1)
    at <- apply_formula(graph, function(at, time, size) at - size + time * size, at, time, site$size)
  }
  list(value = apply_op(graph, "input", list(at)), mask = mask)
}

cast_site <- function(conditioned, site, needed) {
  graph <- conditioned$graph
  graph$in_step <- site$in_step
  graph$line <- site$line
  node <- get_node(graph, site$id)
  if (site$role == "redrawn") {
    return(cast_redrawn(conditioned, site, node, needed))
  }
  if (site$role == "given") {
    hold_count(conditioned, site, node)
    return(keep_replica(conditioned, site, node))
  }
  if (site$role == "mean") {
    redirect(graph, site$id, recycle_to(graph, apply_family(graph, node, "mean"), site$size))
  }
  if (site$role %in% c("draw", "mean")) {
    return(keep_replica(conditioned, site, node))
  }
  inputs <- site_inputs(conditioned, site)
  placed <- if (site$role == "held") {
    list(inputs$value, apply_family(graph, node, "density", inputs$value))
  } else if (site$kind == "continuous") {
    apply_family(graph, node, "place", inputs$value)
  } else {
    moments <- lapply(c("mean", "variance", "most"), apply_family, graph = graph, node = node)
    call_helper(graph, place_count, c(list(inputs$value), moments), "")
  }
  prior <- if (site$observed) apply_op(graph, "known", list(inputs$mask, placed[[2]], 0)) else placed[[2]]
  conditioned$priors <- c(conditioned$priors, block_node(graph, prior))
  redirect(graph, site$id, placed[[1]])
  keep_replica(conditioned, site, node)
}

# Where the data have an observed draw, its replica is still drawn afresh.
keep_replica <- function(conditioned, site, node) {
  if (conditioned$afresh && site$observed && site$role != "draw") {
    graph <- conditioned$graph
    fresh <- changing(append_node(graph, node), site$size)
    cast <- changing(get_node(graph, site$id)$arguments, site$size)
    seen <- data_value(graph, conditioned$columns[[as.character(site$id)]])
    redirect(graph, site$id, apply_op(graph, "known", list(seen, fresh, cast)))
  }
}

# Once counts are continuous, so may be a number of trials, and what is left for an observed count.
relax_counts <- function(conditioned) {
  graph <- conditioned$graph
  for (ids in conditioned$wholes) {
    redirect(graph, ids[["whole"]], node_value(graph, ids[["given"]]))
  }
  for (id in which(vapply(graph_nodes(graph), `[[`, "", "op") == "binomial")) {
    node <- get_node(graph, id)
    size <- apply_formula(graph, function(size) floor(pmax(size, 0) + 1e-6), node_value(graph, node$arguments[1]))
    node$arguments[1] <- node_of(graph, size)
    set_node(graph, id, node)
  }
}

# A table of data in which nothing is missing.
complete_data <- function(model, steps = 1) matrix(1, sum(observed_table(model)$size), steps + 1)

# Where the coordinates of these draws are among the inputs.
site_inputs_at <- function(sites) as.integer(rep(sites$before, sites$count) + sequence(sites$count))

# A model with no data, in the same form.
unconditioned <- function(model) list2env(list(graph = read_program(model$program), model = model, inputs = 0))

subset_role <- function(conditioned, role) conditioned$sites[conditioned$sites$role == role, ]

# The ids that these `sites` of a conditioned model have in the model's own program.
draw_ids <- function(program, sites) {
  ids <- which(program$op %in% names(families))
  ids[match(sprintf("%s %s", sites$number, sites$in_step), paste(program$detail[ids], ids > program$first_step))]
}

# `matched` are the observed variables that have no density of their own, but are whole numbers,
# which the hidden draws must give exactly. If even that fails, `unobservable` says why.
ways_of_observing <- function(model) {
  program <- model$program
  table <- observed_table(model)
  matchable <- table$name[(lattice_nodes(program) & downstream(program, program$op %in% names(families)))[table$id]]
  while (!is.null(problem <- observing_problem(model))) {
    # A cycle has no one variable to blame, so the last goes first.
    blamed <- setdiff(intersect(problem$variable %||% rev(table$name), matchable), model$matched)
    if (length(blamed) == 0) {
      return(list(unobservable = problem$message))
    }
    model$matched <- c(model$matched, blamed[1])
  }
  list(matched = model$matched)
}

observing_problem <- function(model) {
  tryCatch(
    {
      conditioned <- condition_model(model, complete_data(model), all_drawn)
      as_program(conditioned, conditioned$terms)
      NULL
    },
    labm_unobservable = identity,
    labm_cycle = function(e) list(message = "what is observed has a shift or a scale that depends on its own draw")
  )
}

# The model given its data. Where that spares a sampler hidden draws, the model's `summed` names the variables to sum.
condition_cheaply <- function(model, data) {
  conditioned <- condition_model(model, data, all_drawn)
  hidden <- conditioned$sites$number[conditioned$sites$in_step & conditioned$sites$binary]
  table <- observed_table(model)
  for (i in which(table$in_step & length(hidden) > 0)) {
    complete <- !anyNA(data[table$before[i] + seq_len(table$size[i]), -1])
    if (complete && any(model$program$detail[own_draws(model, table$id[i])$draws] %in% hidden)) {
      wider <- replace(conditioned$model, "summed", list(c(conditioned$model[["summed"]], table$name[i])))
      tried <- tryCatch(condition_model(wider, data, all_drawn), labm_unobservable = function(e) NULL)
      # A count that was undone from the data must not be hidden in their place.
      numbers <- lapply(list(tried, conditioned), function(own) own$sites$number[own$sites$in_step])
      if (all(!is.null(tried), numbers[[1]] %in% numbers[[2]]) && is_settled(wider, data)) conditioned <- tried
    }
  }
  conditioned
}

# Whether every term is the same when the summed draws that the data leave open are all 0, all 1, or tossed.
is_settled <- function(model, data) {
  terms <- lapply(c(0, 1, 0.5), function(open) {
    conditioned <- condition_model(model, data, all_drawn)
    for (id in conditioned$summed) {
      node <- get_node(conditioned$graph, id)
      chance <- node_value(conditioned$graph, node$arguments)
      node$arguments <- apply_formula(
        conditioned$graph, function(p, open) ifelse(p > 0 & p < 1, open, p), chance, open
      )$id
      set_node(conditioned$graph, id, node)
    }
    core <- as_core(conditioned, outputs = conditioned$terms)
    unname(c(run_batch(new_batch(core, rep(1, max(2, min(50, 1e6 %/% output_cells(core)))), key = c(1L, 1L)), NULL, 1)))
  })
  identical(terms[[1]], terms[[2]]) && identical(terms[[1]], terms[[3]])
}

# The start's draws, named so that they can be matched in a changed model.
start_sites <- function(model) {
  program <- model$program
  ids <- which(program$op %in% names(families) & seq_along(program$op) <= program$first_step)
  sites <- data.frame(line = program$line[ids], number = program$detail[ids])
  stats::setNames(ids, make.unique(paste(site_names(model, sites), program$op[ids], program$size[ids])))
}

# The draws behind these variables of the start, in their order.
shared_ids <- function(model, shared = model[["shared"]]) {
  ids <- if (length(shared) > 0) start_sites(model)
  owners <- site_names(model, list(line = model$program$line[ids], number = ids))
  as.integer(ids[order(match(owners, shared), na.last = NA)])
}

# Where the start's draws with these numbers are among a conditioned model's inputs.
parameter_rows <- function(conditioned, numbers) {
  sites <- conditioned$sites[!conditioned$sites$in_step, ]
  site_inputs_at(sites[match(numbers, sites$number), ])
}

# The terms of the prior, for the draws that have these numbers or for the others.
prior_terms <- function(conditioned, numbers, others = FALSE) {
  sites <- conditioned$sites[order(conditioned$sites$in_step), ]
  sites <- sites[sites$role %in% c("point", "held"), ]
  conditioned$priors[(!sites$in_step & sites$number %in% numbers) != others]
}
