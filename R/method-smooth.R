# A user's model under "bayes".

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
  shared <- unlist(Map(function(before, count) before + seq_len(count), few$before, few$count))
  list(size = conditioned$inputs, own = matrix(setdiff(seq_len(conditioned$inputs), shared)))
}

#' @export
sample_agents.labm_by_bayes <- function(fit, conditioned, threads, start) {
  control <- fit$control
  if (conditioned$inputs == 0) {
    return(list(points = matrix(0, 0, control$laplace_draws), chains = 1, best = 1, algorithm = "exact"))
  }
  warn_if_blocked(fit$blocks)
  posterior <- with_workspace(as_posterior(conditioned, threads), threads)
  iterations <- control$chains * (control$warmup + control$draws)
  algorithm <- control$algorithm
  if (algorithm == "auto") {
    algorithm <- if (posterior$size <= 5000 && posterior$cost * iterations < 1e10) "nuts" else "laplace"
  }
  check_memory(
    6 * posterior$size * if (algorithm == "nuts") control$chains * control$draws else control$laplace_draws,
    "This fit", "Lower `draws` or `laplace_draws` in labm_control()."
  )
  # Smaller steps cost a cheap model little, and spare it most divergences.
  if (posterior$cost < 2e4 && !is_given(control, "acceptance")) {
    control$acceptance <- max(control$acceptance, 0.9)
  }
  modes <- search_modes(posterior, if (length(start) == posterior$size) start, threads)
  if (!is.finite(modes[[1]]$density)) {
    stop_unexplained(conditioned, standard_normals(posterior$size, 20), threads)
  }
  sample <- draw_posterior(posterior, modes, algorithm, control, threads)
  c(sample, algorithm = algorithm, best = best_draw(posterior, sample, threads))
}

warn_if_blocked <- function(blocks) {
  if (nrow(blocks) > 0) {
    warn_labm(
      "gradient", "The gradient is blocked, so the fit may miss what the data say. See %s", blocks$line[1],
      remedy = "Leave `method` out, and labm takes one that needs no gradient."
    )
  }
}
