# Agents with a few states who meet through whole sums of them, as src/inference/chain_tables.h takes them. Their paths
# are then redrawn from tables, and not by revising the program.

# So many numbers in the tables of chances, and so many links from an agent to a stratum.
coupling_limits <- c(tables = 2e7, links = 3e6)

# For the core of a sampled program with so many `agents`. NULL if it has no such form.
couple_chains <- function(core, agents, threads) {
  tryCatch(coupled_model(core, agents, threads), labm_uncounted = function(e) NULL)
}

require_coupling <- function(...) if (!isTRUE(all(...))) refuse_classes(NULL, 0, "the agents are not coupled chains")

coupled_model <- function(core, agents, threads) {
  meeting <- agents_axis(with_draws(core$program), agents)
  require_coupling(length(meeting$pools) > 0, meeting$pools > meeting$program$first_step)
  pools <- lapply(meeting$pools, whole_pool, axis = meeting)
  axis <- agents_axis(cut_pools(meeting, pools), agents)
  program <- axis$program
  sums <- program$outputs[seq_along(pools)] + 1L
  sources <- program$outputs[length(pools) + seq_along(pools)] + 1L
  terms <- program$terms + 1L
  met <- downstream(replace(axis$arguments, axis$draws, list(NULL)), seq_along(axis$own) %in% sums)
  require_coupling(length(axis$pools) == 0, !axis$selections, !met[c(terms, sources)], !met[program$op == "state"])
  axis$banded <- FALSE
  axis$graph <- read_program(program)
  within <- replace(axis$arguments, c(sums, which(program$op == "state")), list(NULL))
  chancing <- reachable(within, axis$draws[axis$draws > program$first_step])
  note_keys(axis, integer(), chancing)
  class <- distinct_rows(lapply(axis$keys, `[[`, "values"), agents)
  fits <- chain_edges(axis, seq_len(agents), terms[axis$own[terms]], sources)
  moves <- chain_edges(axis, class, integer(), integer(), fits$states)
  require_coupling(identical(moves$blocks$steps$table, fits$blocks$steps$table))
  found <- c(
    chain_links(pools, lapply(sums, elements_read, axis = axis), fits$amounts, class),
    lapply(fits$blocks, `[[`, "table"), chain_processes(core, program, moves, fits, terms[!axis$own[terms]]),
    varying = any(chancing & (program$op %in% c("time", "data") | program$op == "state" & !axis$own))
  )
  edges <- length(found$steps$to)
  tables <- 2 * edges * max(class) * found$keys * core$steps^found$varying
  require_coupling(tables <= coupling_limits[["tables"]])
  check_memory(threads * (tables + 3 * edges * agents * core$steps), "This fit", "Use fewer steps, agents or threads.")
  found
}

agents_axis <- function(program, agents) {
  axis <- find_agents(replace(program, "line", list(0 * program$line)), NULL)
  require_coupling(!is.null(axis), axis$n == agents, sum(program$op %in% names(families)) == length(axis$draws))
  axis
}

# The held values become draws again, each numbered by where it is held.
with_draws <- function(program) {
  masses <- program$outputs + 1L
  choices <- program$op[masses] == "choice_mass"
  always <- constants_that(program, function(x) all(x == 1))[program$arguments[masses, 3] + 1]
  require_coupling(program$op[masses] == "binomial_mass" | choices & always)
  graph <- read_program(program)
  held <- program$arguments[masses, 1] + 1L
  for (k in seq_along(masses)) {
    graph$in_step <- masses[k] > program$first_step
    given <- lapply(get_node(graph, masses[k])$arguments[-1], node_value, graph = graph)
    if (choices[k]) given <- list(apply_op(graph, "cumsum", given[1]))
    draw <- apply_op(
      graph, if (choices[k]) "category" else "binomial", given, program$size[held[k]], detail = program$detail[held[k]]
    )
    redirect(graph, held[k], draw)
  }
  lists <- list(terms = setdiff(program$terms + 1L, masses), outputs = held)
  write_program(graph, lists, program$inputs, program$allow_infinite)
}

# Each place of the pool is its `base`, and a whole number of its `unit`.
whole_pool <- function(axis, id) {
  program <- axis$program
  terms <- pool_terms(axis, id, Inf)
  has_base <- program$op[id] == "add_at"
  require_coupling(length(terms$slots) == 1, !has_base || is_fixed(axis, id, 1))
  pool <- as.list(subset(as.data.frame(terms$slots[[1]]), terms$slots[[1]]$weight != 0))
  falling <- order(-abs(pool$weight))
  unit <- replace(rep(1, program$size[id]), pool$to[falling], pool$weight[falling])
  weight <- pool$weight / unit[pool$to]
  require_coupling(length(weight) > 0, abs(weight - round(weight)) < 1e-12, weight > 0)
  base <- rep_len(if (has_base) fixed_argument(axis, id, 1) else 0, length(unit))
  c(pool[c("agent", "to")], list(weight = round(weight), id = id, source = terms$source, unit = unit, base = base))
}

# The program with one more input in place of each pool. Its outputs are those pools, their sources and the draws.
cut_pools <- function(axis, pools) {
  program <- axis$program
  graph <- read_program(program)
  graph$in_step <- TRUE
  sums <- vapply(seq_along(pools), function(k) {
    sum <- fold(graph, "multiply", one_if_alike(pools[[k]]$unit), own_inputs(graph, program$inputs + k))
    sum <- apply_op(graph, "add", list(sum, pools[[k]]$base))
    redirect(graph, pools[[k]]$id, sum)
    sum$id
  }, 0L)
  sources <- vapply(pools, function(pool) in_step(graph, changing(pool$source, axis$n)), 0L)
  lists <- list(terms = program$terms + 1L, outputs = c(sums, sources, program$outputs + 1L))
  write_program(graph, lists, program$inputs + length(pools), program$allow_infinite)
}

# The one place of a pool that each agent's draws rest on, or 0.
elements_read <- function(axis, id) {
  items <- data.frame(held = id, group = seq_len(axis$program$size[id]))
  labels <- spread_labels(axis$program, items, 1)$labels[axis$draws]
  read <- pooled_labels(c(integer(axis$n), unlist(labels)), seq_len(axis$n), axis$n)
  require_coupling(read != several)
  read
}

# With agents in these classes: the `graph`, the `states`, each block's `edges` and their `table`, and for each of the
# `sources` an agent x state table of its `amounts`.
chain_edges <- function(axis, class, terms, sources, states = NULL) {
  set_classes(axis, class, rep(1L, max(class)))
  axis$given <- new.env()
  graph <- axis$graph <- read_program(axis$program)
  found <- agent_trees(axis, terms, function(id, values) fold_all(graph, "add", values[[id]]), states)
  trees <- found$trees
  blocks <- lapply(c(start = "start", steps = "steps"), function(block) {
    graph$in_step <- block == "steps"
    edges <- unlist(Map(tree_edges, list(graph), trees[[block]], 1, seq_along(trees[[block]])), recursive = FALSE)
    field <- function(name) lapply(edges, `[[`, name)
    list(edges = edges, table = list(
      from = unlist(field("from")) - 1L, to = match(unlist(field("to")), names(trees$steps)) - 1L,
      value = as.integer(do.call(rbind, field("draws"))), place = axis$program$detail[found$blocks[[block]]$draws]
    ))
  })
  amounts <- lapply(sources, function(id) {
    values <- lapply(trees$steps, function(root) root$values[[id]][[1]])
    require_coupling(!may_change(values), lengths(values) > 0)
    vapply(values, rep_len, numeric(axis$n), axis$n)
  })
  list(graph = graph, blocks = blocks, amounts = amounts, classes = max(class), states = names(trees$steps))
}

# The two programs that fill the tables, from the edges by class and by agent. The second has the `other` terms,
# which no agent's draws reach.
chain_processes <- function(core, program, moves, fits, other) {
  process <- function(found, blocks, terms, value) {
    graph <- found$graph
    outputs <- unlist(lapply(blocks, function(block) {
      graph$in_step <- block == "steps"
      vapply(found$blocks[[block]]$edges, function(edge) {
        block_node(graph, recycle_to(graph, value(graph, edge, block), found$classes))
      }, 0L)
    }))
    own <- write_program(graph, list(terms = terms, outputs = outputs), program$inputs, program$allow_infinite)
    require_coupling(!own$op %in% names(families))
    c(core_program(own, core$steps, core$data), lanes = 1)
  }
  list(
    moves = process(moves, "steps", integer(), function(graph, edge, block) edge$drawn),
    fits = process(fits, c("start", "steps"), other, function(graph, edge, block) {
      fold(graph, "add", edge$loglik, fold(graph, "log", if (block == "start") edge$chance else edge$lead))
    })
  )
}

# Who adds what to each stratum's key. `read` has each agent's place in each pool.
chain_links <- function(pools, read, amounts, class) {
  agents <- length(class)
  all <- do.call(rbind, amounts)
  require_coupling(all >= 0, all == round(all))
  kind <- distinct_rows(asplit(unique(all), 1), ncol(all))
  stratum <- distinct_rows(c(list(class), read), agents)
  first <- match(seq_len(max(stratum)), stratum)
  radix <- unlist(Map(function(pool, amount) {
    1 + max(rowsum(pool$weight * do.call(pmax, asplit(amount, 2))[pool$agent], pool$to))
  }, pools, amounts))
  readers <- Map(function(pool, read) {
    split(seq_along(first), factor(read[first], seq_along(pool$unit)))[pool$to]
  }, pools, read)
  require_coupling(c(prod(radix), sum(unlist(lapply(readers, lengths)))) <= coupling_limits[c("tables", "links")])
  links <- do.call(rbind, Map(function(pool, amount, readers, scale) {
    at <- rep(seq_along(readers), lengths(readers))
    pair <- (pool$agent[at] - 1) * as.double(max(stratum)) + unlist(readers, use.names = FALSE) - 1
    cbind(pair, scale * pool$weight[at] * amount[pool$agent[at], !duplicated(kind), drop = FALSE])
  }, pools, amounts, readers, cumprod(radix) / radix))
  pairs <- sort(unique(links[, 1]))
  list(
    classes = max(class), kinds = max(kind), keys = prod(radix), radix = as.integer(radix), kind = kind - 1L,
    stratum = stratum - 1L, class_of = class[first] - 1L,
    first = c(0L, cumsum(tabulate(pairs %/% max(stratum) + 1, agents))), reader = as.integer(pairs %% max(stratum)),
    amount = as.integer(t(rowsum(links[, -1, drop = FALSE], match(links[, 1], pairs))))
  )
}
