# A conditioned model as the samplers take it.

as_posterior <- function(conditioned, threads) {
  core <- as_core(conditioned, c(conditioned$terms, conditioned$priors))
  size <- program_size(core$program, "reversing")
  check_memory(
    threads * (2 * size$workspace + size$tape * core$steps) + 600 * conditioned$inputs, "This fit",
    "Use fewer steps, agents or threads."
  )
  c(core, coordinate_layout(conditioned), cost = 2 * program_cost(core))
}

# A posterior's `size` and `own`. The start's smallest draws are the shared coordinates.
coordinate_layout <- function(conditioned) {
  sites <- conditioned$sites[conditioned$sites$role == "point" & !conditioned$sites$in_step, ]
  sites <- sites[order(sites$count), ]
  few <- sites[cumsum(sites$count) <= 24, ]
  shared <- site_inputs_at(few)
  list(size = conditioned$inputs, own = matrix(setdiff(seq_len(conditioned$inputs), shared)))
}

discrete_posterior <- function(conditioned, threads) {
  program <- sampled_program(conditioned)
  core <- core_program(program, ncol(conditioned$data) - 1, conditioned$data)
  groups <- find_groups(program, core$steps)
  regroup <- function(budget) list(groups = core_groups(program, groups, core$steps, budget), budget = budget)
  first <- regroup(max(path_budget[1], min(path_budget[2], 5e5 %/% core$steps)))$groups
  size <- program_size(program, "revising")
  check_memory(
    threads * (
      (2 * size$tape + (2 * first$budget + 32) * (4 + first$draws / 2)) * (core$steps + 2) + 3 * first$cells +
        3 * program$held + 2 * size$workspace * (first$draws + 2)
    ) + 600 * conditioned$inputs + 20 * program$held, "This fit", "Use fewer steps, agents or threads."
  )
  held <- program$arguments[program$outputs + 1, 1] + 1
  by_value <- function(x) rep(x, program$size[held] * core$steps^(held > program$first_step))
  core$program$outputs <- in_causal_order(program)
  c(core, coordinate_layout(conditioned), list(
    cost = 2 * program_cost(core), groups = first, budget = first$budget, regroup = regroup,
    coupling = if (!all(groups$alone)) couple_chains(core, max(groups$items$group), threads),
    group_count = max(groups$items$group), independent = all(groups$alone),
    owner = by_value(factor(paste0(names(program$outputs), ifelse(held > program$first_step, "", " at the start")))),
    first_held = by_value(as.integer(program$op[program$outputs + 1] == "choice_mass"))
  ))
}

as_process <- function(conditioned, terms) {
  core <- as_core(conditioned, terms, checked = checked_ids(conditioned$model))
  c(core, list(size = conditioned$inputs, cost = program_cost(core), width = program_size(core$program)$carried))
}

# The likelihood of a program that draws nothing.
certain_likelihood <- function(core, threads) {
  process <- c(
    core, list(size = core$program$inputs, cost = program_cost(core), width = program_size(core$program)$carried)
  )
  filter <- particle_likelihood(process, threads)
  new_likelihood(filter$size, filter$cost, TRUE, function(points, ...) filter$run(points, 1)["loglik"])
}
