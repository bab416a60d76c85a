# Which hidden draws are a model's parameters. A likelihood integrates out the rest: states, and agents' own effects.

# More values than this in one draw are each some agent's own, unless the model reads them as coefficients.
most_parameters <- 20

# The `number` of each parameter among the start's draws. It is continuous, and is read for ever or by another draw.
parameter_numbers <- function(conditioned) {
  program <- conditioned$model$program
  sites <- conditioned$sites[is_parameter(conditioned$sites), ]
  arguments <- program_arguments(program)
  drawn <- program$op %in% names(families)
  above <- reachable(arguments, unlist(arguments[drawn & seq_along(drawn) <= program$first_step]))
  seen <- observed_table(conditioned$model)
  above <- above | reachable(arguments, seen$id[!seen$in_step])
  ids <- Filter(
    function(id) !is_effect(program, id), sites$id[above[sites$id] | sites$id %in% static_nodes(conditioned$model)]
  )
  hidden <- downstream(program, drawn & !seq_along(drawn) %in% ids)
  program$detail[ids[!hidden[ids]]]
}

# Whether a draw's values are random effects: several that share a drawn shape or scale, or very many.
is_effect <- function(program, id) {
  size <- program$size[id]
  arguments <- program_arguments(program)
  drawn <- program$op %in% names(families)
  others <- downstream(program, drawn & seq_along(drawn) != id & seq_along(drawn) <= program$first_step)
  stepping <- downstream(program, drawn & seq_along(drawn) > program$first_step)
  # The values as they were drawn, though perhaps repeated, picked out or scaled by constants.
  bare <- spread_marks(arguments, seq_along(drawn) == id, function(node, from) {
    node == id || any(from) && !others[node] && program$size[node] >= size &&
      program$op[node] %in% c("copy", "take", "each", "multiply", "put")
  })
  reads <- vapply(arguments, function(from) any(bare[from]), NA)
  scaled <- reads & program$op %in% c("multiply", "divide") & vapply(arguments, function(from) {
    any(others[from] & !stepping[from] & !bare[from] & program$size[from] == 1)
  }, NA)
  coefficients <- all((program$op == "product" | program$size < size | bare)[reads])
  size > 1 && (others[id] || any(scaled) || size > most_parameters && !coefficients)
}

parameter_roles <- function(numbers, rest = function(sites) "draw") {
  function(sites) ifelse(!sites$in_step & sites$number %in% numbers, "point", rest(sites))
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

# The log prior at each column of points, for a model whose only inputs are its parameters.
prior_density <- function(conditioned) {
  core <- as_core(conditioned, conditioned$priors, steps = 0)
  function(points) if (nrow(points) > 0) c(posterior_density(core, points, 1)$density) else numeric(ncol(points))
}

without_prior <- function(likelihood, prior) {
  run <- likelihood$run
  likelihood$run <- new_likelihood(0, 0, TRUE, function(points, ...) {
    loglik <- run(points, ...)$loglik
    loglik[1, ] <- loglik[1, ] - prior(points)
    list(loglik = replace(loglik, is.na(loglik), -Inf))
  })$run
  likelihood
}
