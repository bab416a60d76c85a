# A fit by importance sampling: the planner chooses a likelihood, and its weighted draws become the result.

fit_by_weights <- function(problems, threads, start) {
  algorithm <- problems[[1]]$algorithm
  tasks <- lapply(problems, fitting_task, threads)
  control <- problems[[1]]$control
  kinds <- Filter(function(kind) identical(kind$algorithm, algorithm), labm_likelihoods())
  budget <- list(
    effort = weighing_effort[["most"]] / (3 * wanted_draws[["least"]]), variance = 0.5, noise = 1.5,
    particles = control$particles
  )
  # An estimate gets less effort where an approximation stands ready.
  if (all(algorithm == "importance", vapply(tasks, has_large_counts, NA))) budget$effort <- budget$effort / 4
  while (!is.null(plan <- plan_likelihood(tasks, kinds, budget))) {
    found <- (if (plan$kind$exact) weigh_exactly else weigh_approximately)(plan, tasks, control)
    if (!is.null(found)) {
      return(Map(weighed_fit, problems, found$parts, found$samples, plan$name, threads))
    }
    kinds[[plan$name]] <- NULL
  }
  declined("no filter can follow what is hidden")
}

# The first values of continuous states are integrated out with the rest. Any other continuous draw of the start is a
# parameter.
fitting_task <- function(problem, threads) {
  importance <- problem$algorithm == "importance"
  counted <- if (importance && is.list(problem$counted())) problem$counted()
  task <- new_task(
    problem$model, problem$conditioned$data, sampled_parameters(problem), threads, counted,
    sweeps = !importance && is_sweepable(problem)
  )
  c(task, list(
    normal = sum(problem$sites$count[problem$sites$id %in% problem$normal]), blocked = nrow(problem$blocks) > 0
  ))
}

sampled_parameters <- function(problem) {
  sites <- problem$sites
  if (is_state_space(problem)) parameter_numbers(problem$conditioned) else sites$number[is_parameter(sites)]
}

sampled_count <- function(problem) {
  sites <- problem$sites
  sum(sites$count[!sites$in_step & sites$number %in% sampled_parameters(problem)])
}

weighed_fit <- function(problem, part, sample, name, threads) {
  fit <- problem[c("model", "trace", "control", "method", "algorithm")]
  fit$model <- part$counted$model %||% fit$model
  fit$filter <- if (fit$algorithm == "importance" || name == "households") name
  fit$redrawn <- if (name %in% c("sweep", "households")) problem$redrawn
  result <- finish_draws(fit, conditioned_fit(fit), sample, threads)
  result["misfit"] <- list(unexpected_text(sample$terms, problem$conditioned) %||% result$misfit)
  result$filter <- fit[["filter"]]
  if (is.null(part$counted)) {
    return(result)
  }
  agents <- list(problem$model, part$counted, agents_intervals(result$intervals, part$counted, problem$model))
  replace(to_agents(result, part$counted, problem$model), c("model", "counted", "intervals"), agents)
}
