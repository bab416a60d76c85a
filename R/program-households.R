# Coupled chains that meet only within small households, summed out as in src/inference/households.h.

# A household may have so many members, and so many joint states. A run may take so many nanoseconds.
household_limits <- c(members = 10, states = 1024, cost = 3e7)

# The model as the core takes it, with the `cost` of a run, or NULL. The sites that are `hidden` must all be draws of 0
# or 1, one for each agent. They are held, as they are for Gibbs sampling.
household_form <- function(model, data, hidden) {
  agents <- hidden$size[1]
  steps <- ncol(data) - 1
  if (nrow(hidden) == 0 || !all(hidden$binary, hidden$size == agents)) {
    return(NULL)
  }
  roles <- function(sites) gradient_roles(sites, list(redrawn = hidden$id))
  program <- sampled_program(condition_model(model, data, roles))
  coupling <- couple_chains(core_program(program, steps, data), agents, 1)
  if (agents * (length(coupling$start$place) + steps * length(coupling$steps$place)) < program$held) {
    return(NULL)
  }
  home <- find_households(coupling)
  sizes <- tabulate(home)
  states <- length(coupling$kind)^sizes
  edges <- length(coupling$steps$to)
  cost <- program_cost(coupling$fits) + steps * (20 * agents * edges + sum(states * (10 * sizes + 3 * 2^sizes)))
  if (all(c(max(sizes), max(states), cost) <= household_limits)) {
    list(
      coupling = coupling, size = program$inputs, held = program$held, member = order(home) - 1L,
      first = c(0L, cumsum(sizes)), cost = cost
    )
  }
}

# Each agent's household: those who add to one sum or read it, and so on.
find_households <- function(coupling) {
  agents <- length(coupling$stratum)
  reading <- which(coupling$stratum %in% coupling$reader)
  adding <- rep(seq_len(agents), diff(coupling$first))
  pairs <- cbind(c(adding, reading), agents + 1L + c(coupling$reader, coupling$stratum[reading]))
  root <- connected_roots(pairs, agents + length(coupling$class_of))[seq_len(agents)]
  match(root, unique(root))
}

# It is exact, and has the prior.
household_likelihood <- function(form, threads) {
  filter <- function(points, paths) {
    settings <- list(
      points = points, filters = ncol(points), paths = sum(paths), path = c(0L, cumsum(paths)), key = draw_key()
    )
    .Call(c_households, with_runner(c(form, settings), threads, "Filtering"))
  }
  # A chance out of range is for Gibbs sampling to report.
  draws <- function(points, seeds) {
    copies <- rle(distinct_rows(asplit(points, 1), ncol(points)))$lengths
    found <- filter(points[, cumsum(copies), drop = FALSE], copies)
    if (all(found$faulty == 0)) list(held = found$values)
  }
  run <- function(points, ...) filter(points, integer(ncol(points)))["loglik"]
  c(new_likelihood(form$size, form$cost, TRUE, run), list(predictive = TRUE, draws = draws, path_size = form$held))
}
