# A user's model with discrete hidden draws, under "bayes".

discrete_posterior <- function(conditioned, threads) {
  program <- sampled_program(conditioned)
  core <- core_program(program, ncol(conditioned$data) - 1, conditioned$data)
  groups <- find_groups(program, core$steps)
  regroup <- function(budget) core_groups(program, groups, core$steps, budget)
  first <- regroup(max(path_budget[1], min(path_budget[2], 5e5 %/% core$steps)))
  size <- program_size(program, "revising")
  check_memory(
    threads * (
      (2 * size$tape + (2 * first$budget + 32) * (4 + first$draws / 2)) * (core$steps + 2) + 3 * first$cells +
        2 * size$workspace * (first$draws + 2)
    ) + 600 * conditioned$inputs + 20 * program$held, "This fit", "Use fewer steps, agents or threads."
  )
  held <- program$arguments[program$outputs + 1, 1] + 1
  lowest <- as.integer(program$op[program$outputs + 1] == "choice_mass")
  c(core, coordinate_layout(conditioned), list(
    cost = 2 * program_cost(core), groups = first, regroup = regroup, group_count = max(groups$items$group),
    independent = all(groups$alone),
    first_held = rep(lowest, program$size[held] * core$steps^(held > program$first_step))
  ))
}

#' @export
sample_agents.labm_by_gibbs <- function(fit, conditioned, threads, start) {
  warn_if_blocked(fit$blocks)
  posterior <- discrete_posterior(conditioned, threads)
  judge <- function(sample) {
    fit$draws <- sample[c("points", "held", "chains")]
    fit$key <- c(1L, 1L)
    found <- diagnose(start_draws(fit, conditioned, threads), with_disagreement(sample))
    sizes <- c(Inf, found$table$ess_bulk, found$table$ess_tail, 5 / found$between)
    rhat <- max(1, found$table$rhat, na.rm = TRUE)
    if (rhat > 1.3 || found$stuck > 0) 0 else min(sizes, if (rhat > 1.05) 100, na.rm = TRUE)
  }
  sample <- sample_gibbs(posterior, fit$control, judge, threads)
  if (!is.null(sample$failed)) {
    stop_impossible(conditioned, posterior, sample$failed)
  }
  c(with_disagreement(sample), algorithm = "gibbs")
}

with_disagreement <- function(sample) {
  sample$sweeping <- c(sample$sweeping, held_disagreement(sample$held, sample$chains))
  sample
}

# Names the first value that even the nearest miss leaves impossible.
stop_impossible <- function(conditioned, posterior, miss) {
  core <- posterior[c("program", "steps", "data", "origin")]
  core$program$outputs <- core$program$terms
  stop_at_term(conditioned, core, run_batch(new_batch(core, 1, miss), NULL, 1))
}

# Where no two agents share a term, their states are summed out exactly, or with little noise.
#' @export
step_logliks.labm_by_gibbs <- function(fit, chosen, particles) {
  conditioned <- conditioned_fit(fit)
  placed <- conditioned$sites[conditioned$sites$role == "point", ]
  conditioned$priors <- list()
  posterior <- discrete_posterior(conditioned, default_threads())
  if (!posterior$independent || any(placed$in_step)) {
    return(filtered_terms(fit, chosen, particles))
  }
  draws <- lapply(fit$draws[c("points", "held")], function(x) x[, chosen, drop = FALSE])
  found <- with_seed(fit$key[1], run_sweeps(posterior, draws$points, draws$held, 0, default_threads()))
  scored_steps(found$by_step, conditioned)
}
