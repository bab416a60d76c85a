# Which held draws make up one agent. A sampler is valid under any grouping, but it mixes
# well only if what moves together is redrawn together: an agent's `caught`, `cured` and first state.
#
# Each element of each node gets a label: 0 if no held draw reaches it, a group's number if
# only that group's do, and `several` otherwise. Groups whose labels meet in one element are joined.

several <- -1L

# `items` has a row for each element of each held draw, with its `group`. The rest says whether
# each term is one group's alone, and the most elements of states that one group can change.
find_groups <- function(program, steps) {
  masses <- program$outputs + 1L
  held <- program$arguments[masses, 1] + 1L
  items <- data.frame(
    mass = rep(masses, program$size[held]), held = rep(held, program$size[held]), at = sequence(program$size[held])
  )
  items$group <- seq_len(nrow(items))
  # A line that draws again and again is a loop over agents.
  looped <- stats::ave(held, program$line[held], FUN = length) > 6
  kinds <- list(held = items$held, line = rep(ifelse(looped, -program$line[held], held), program$size[held]))
  ranks <- meeting_ranks(program, masses)
  for (rank in 1:3) {
    for (round in 1:4) {
      met <- spread_labels(program, items, 3, ranks = ranks <= rank)$met
      joined <- join_groups(items$group, met, kinds[[min(rank, 2)]], if (rank < 3) 40 else 12)
      if (identical(joined, items$group)) break
      items$group <- joined
    }
  }
  items$group <- match(items$group, unique(items$group))
  found <- spread_labels(program, items, min(steps, 60) + 2)
  states <- c(0L, unlist(found$labels[program$op == "state"]))
  unsettled <- !found$settled && steps > 60
  list(
    items = items, alone = !unsettled & !vapply(found$labels[program$terms + 1], function(x) several %in% x, NA),
    reach = if (unsettled) length(states) else max(tabulate(states)) + sum(states == several)
  )
}

# Node x argument: how soon a meeting there joins groups. First a draw and its number of trials,
# then whatever makes one state, and last whatever shares a term.
meeting_ranks <- function(program, masses) {
  ranks <- matrix(3, length(program$op), 3)
  ranks[reachable(program_arguments(program), which(program$op == "state")), ] <- 2
  ranks[masses[program$op[masses] == "binomial_mass"], 2] <- 1
  ranks
}

# With `ranks`, which marks the meetings to list in `met`, a mixed element takes the first of
# its labels or none, so that an agent keeps its own whatever its neighbours do.
spread_labels <- function(program, items, rounds, ranks = NULL) {
  arguments <- program_arguments(program)
  labels <- vector("list", length(arguments))
  own <- split(items$group, items$held)
  labels[as.integer(names(own))] <- own
  reached <- setdiff(which(downstream(program, seq_along(labels) %in% items$held)), items$held)
  met <- list()
  for (round in seq_len(rounds)) {
    before <- labels
    for (id in reached) {
      parts <- label_parts(program, id, labels[arguments[[id]]])
      label <- integer(program$size[id])
      for (k in which(lengths(parts) > 0)) {
        part <- rep_len(if (is.null(ranks)) parts[[k]] else pmax(parts[[k]], 0L), length(label))
        clash <- label != 0 & part != 0 & label != part
        if (any(clash) && isTRUE(ranks[id, k])) met[[length(met) + 1]] <- cbind(label[clash], part[clash])
        label[label == 0] <- part[label == 0]
        if (is.null(ranks)) label[clash] <- several
      }
      labels[[id]] <- label
    }
    if (identical(before, labels)) break
  }
  list(labels = labels, met = do.call(rbind, met), settled = identical(before, labels))
}

# The labels that each argument brings to a node's elements. `pool` says what becomes of several in one place.
label_parts <- function(program, id, from, pool = pooled_labels) {
  size <- program$size[id]
  op <- program$op[id]
  positions <- program$arguments[id, 2] + 1L
  fixed <- op %in% c("take", "put", "add_at") && program$op[positions] == "constant"
  at <- if (fixed) constant_numbers(program, positions)
  rows <- program$detail[id]
  whole <- function(x) pool(x, 1, 1)
  switch(op,
    take = list(if (fixed) from[[1]][at] else whole(from[[1]]), from[[2]]),
    put = if (fixed) {
      list(replace(replace(integer(size), seq_along(from[[1]]), from[[1]]), at, from[[3]] %||% 0L))
    } else {
      list(from[[1]], whole(unlist(from[-1])))
    },
    add_at = list(from[[1]], if (fixed) pool(from[[3]], at, size) else whole(unlist(from[-1]))),
    each = list(rep(from[[1]], each = size / max(1, length(from[[1]])))),
    row_sums = list(pool(from[[1]], seq_len(size), size)),
    column_sums = list(pool(from[[1]], rep(seq_len(size), each = rows), size)),
    product = list(
      pool(from[[1]], seq_len(rows), rows),
      rep(pool(from[[2]], rep(seq_len(size / rows), each = length(from[[2]]) * rows / size), size / rows),
        each = rows
      )
    ),
    expm = list(pool(from[[1]], seq_len(size / rows^2), size / rows^2)),
    choice_mass = list(from[[1]], whole(from[[2]]), from[[3]]),
    if (op %in% whole_array_ops) list(whole(unlist(from))) else from
  )
}

# The operations, besides those above, in which an element may depend on any other.
whole_array_ops <- c("cumsum", "largest", "order", "sorting", "rank")

# One label for each of `size` places, from the labels that `key` sends there.
pooled_labels <- function(labels, key, size) {
  if (length(labels) > 0) {
    key <- rep_len(key, length(labels))[labels != 0]
    labels <- labels[labels != 0]
    pooled <- replace(integer(size), key, labels)
    replace(pooled, key[pooled[key] != labels], several)
  }
}

# Joins the pairs of groups that have `met`, unless both have an item of one kind, which makes
# them two agents, or together they have more than `most` items.
join_groups <- function(group, met, kind, most) {
  kinds <- split(kind, factor(group, seq_along(group)))
  root <- seq_along(group)
  find <- function(i) {
    while (root[i] != i) i <- root[i]
    i
  }
  for (i in which(!duplicated(met[, 1] + met[, 2] * as.double(length(group))))) {
    a <- find(met[i, 1])
    b <- find(met[i, 2])
    if (a != b && all(!kinds[[a]] %in% kinds[[b]], length(kinds[[a]]) + length(kinds[[b]]) <= most)) {
      kinds[[a]] <- c(kinds[[a]], kinds[[b]])
      root[b] <- a
    }
  }
  while (any(root[root] != root)) root <- root[root]
  root[group]
}

# The groups as src/r/program.c takes them.
core_groups <- function(program, groups, steps, budget) {
  items <- groups$items
  run <- 2L * items$group - (items$held <= program$first_step)
  items <- items[order(run, items$held), ]
  draws <- max(tabulate(run))
  list(
    mass = items$mass - 1L, at = items$at - 1L, ends = cumsum(tabulate(run, 2 * max(items$group))), draws = draws,
    budget = budget, cells = (groups$reach + 1) * (draws + 2) + min(4e6, groups$reach * (2 * budget + 32) * (steps + 1))
  )
}
