# The likelihood of agents who never meet, agent by agent. Their discrete states are summed out, and their own effects
# are integrated out by quadrature.

# For the parameters with these numbers, or NULL. If the data fall into `units`, `run(by = "unit")` has a row for each.
# Effects are looked for from `first(conditioned)`, which has all the inputs.
unit_likelihood <- function(model, data, numbers, first, threads) {
  conditioned <- condition_model(model, data, count_roles)
  sites <- conditioned$sites
  effects <- sites[sites$role == "point" & !sites$number %in% numbers, ]
  summed <- if (any(sites$role == "draw")) sum_out_agents(conditioned, effects$id) else conditioned
  if (is.character(summed) || nrow(effects) > length(quadrature_nodes) || any(effects$count != effects$count[1])) {
    return(NULL)
  }
  own <- prior_terms(conditioned, numbers, others = TRUE)
  if (!is.null(summed$edges)) own <- summed$priors[match(own, conditioned$priors)]
  program <- as_program(summed, c(summed$terms, own), summed$kept %||% effects$id)
  units <- term_units(program, if (nrow(effects) > 0) effects$count[1] else agent_count(model, summed), ncol(data) - 1)
  if (nrow(effects) == 0) {
    plain_likelihood(core_program(program, ncol(data) - 1, conditioned$data), units, threads)
  } else if (!is.null(units)) {
    core <- core_program(unit_sums(program, units), ncol(data) - 1, conditioned$data)
    effect_likelihood(core, units, parameter_rows(conditioned, numbers), first(conditioned), threads)
  }
}

agent_count <- function(model, summed) if (is.null(summed$edges)) min(observed_table(model)$size) else summed$agents

# The `count` of units, and for each term each element's unit as its `labels`, or one more than any if it has none. A
# program's outputs are its effects. NULL if two units meet.
term_units <- function(program, count, steps) {
  terms <- program$terms + 1L
  effects <- program$outputs + 1
  labels <- if (length(effects) > 0) {
    found <- spread_labels(
      program, data.frame(held = rep(effects, each = count), group = seq_len(count)), min(steps, 60) + 2
    )
    if (!found$settled && steps > 60) {
      list(several)
    } else {
      Map(function(x, size) x %||% integer(size), found$labels[terms], program$size[terms])
    }
  } else {
    lapply(program$size[terms], function(size) rep_len(if (size %% count == 0) seq_len(count) else 0, size))
  }
  if (!several %in% unlist(labels)) {
    list(count = count, whole = count > 1 && all(unlist(labels) > 0), labels = lapply(labels, function(x) {
      replace(x, x == 0, count + 1)
    }))
  }
}

# A program whose one output is the running total of each unit's terms.
unit_sums <- function(program, units) {
  graph <- read_program(program)
  terms <- program$terms + 1L
  total <- function(from, kept) {
    sums <- Map(
      function(id, labels) sum_by(graph, units$count + 1, labels, changing(id, program$size[id])), terms[kept],
      units$labels[kept]
    )
    fold_all(graph, "add", c(list(from), sums))
  }
  first <- recycle_to(graph, total(0, terms <= program$first_step), units$count + 1)
  graph$in_step <- TRUE
  state <- apply_op(graph, "state", list(first))
  last <- total(state, terms > program$first_step)
  feed_state(graph, state$id, last)
  write_program(graph, list(outputs = in_step(graph, last)), program$inputs, TRUE)
}

# Unit x point, or with `by_step` (step, unit) x point.
run_units <- function(core, points, threads, by_step = FALSE) {
  values <- run_batch(
    new_batch(core, seq_len(ncol(points)), list(points = points), c(1L, 1L)), NULL, threads, !by_step
  )[[1]]
  replace(values, is.na(values), -Inf)
}

plain_likelihood <- function(core, units, threads) {
  whole <- certain_likelihood(core, threads)
  run <- function(points, particles = 1, by = "step") {
    if (by == "step") {
      return(whole$run(points)["loglik"])
    }
    core$program <- unit_sums(core$program, units)
    list(loglik = run_units(core, points, threads)[seq_len(units$count), , drop = FALSE])
  }
  c(new_likelihood(whole$size, whole$cost, TRUE, run), list(predictive = TRUE, units = if (units$whole) units$count))
}

# The parameters are the inputs at these `rows`, and the others are the effects.
effect_likelihood <- function(core, units, rows, first, threads) {
  count <- units$count
  effects <- setdiff(seq_along(first), rows)
  axes <- length(effects) / count
  integrals <- function(points, by_step, steps = core$steps) {
    core[c("steps", "data")] <- list(steps, core$data[, seq_len(steps + 1), drop = FALSE])
    inputs <- matrix(first, length(first), ncol(points))
    inputs[rows, ] <- points
    sums <- function(values, by_step = FALSE) {
      inputs[effects, ] <- aperm(array(values, c(count, ncol(points), axes)), c(1, 3, 2))
      found <- run_units(core, inputs, threads, by_step)
      if (by_step) t(matrix(found, core$steps)) else found
    }
    start <- matrix(first[effects], count)[rep(seq_len(count), ncol(points)), , drop = FALSE]
    own <- function(values) c(sums(values)[-count - 1, ])
    found <- integrate_each(own, start, if (by_step) function(values) sums(values, TRUE)[-count - 1, ] else own)
    rbind(matrix(found, count), sums(start, by_step)[count + 1, ])
  }
  cost <- (program_cost(core) + 150 * count * axes) * (quadrature_nodes[axes]^axes + 10 * axes * (axes + 1))
  run <- function(points, particles = 1, by = "total", steps = core$steps) {
    chunks <- unname(split(seq_len(ncol(points)), seq_len(ncol(points)) %/% max(1, 2e5 %/% count)))
    found <- do.call(cbind, lapply(chunks, function(at) integrals(points[, at, drop = FALSE], FALSE, steps)))
    list(loglik = if (by == "unit") found[-count - 1, , drop = FALSE] else t(colSums(found)))
  }
  # One-step terms need the integrals afresh after each step.
  stepwise <- new_likelihood(length(rows), cost * core$steps, TRUE, function(points, particles = 1) {
    totals <- vapply(seq_len(core$steps), function(steps) c(run(points, steps = steps)$loglik), points[1, ])
    list(loglik = diff(rbind(0, 0, t(matrix(totals, ncol(points))))))
  })
  c(new_likelihood(length(rows), cost, TRUE, run), list(
    units = if (units$whole) count, running = function(point) colSums(integrals(cbind(point), TRUE)),
    stepwise = if (core$steps >= 5 && stepwise$cost < 2e7 && length(rows) > 0) c(stepwise, particles = 1)
  ))
}
