# Hamiltonian Monte Carlo by NUTS (Hoffman and Gelman 2014), or the Laplace approximation, where all that is hidden is
# continuous.

smooth_method <- function() {
  common <- c("algorithm", "paths", "counts")
  drawing_method(
    "bayes", "NUTS or the Laplace approximation",
    controls = list(
      nuts = c(common, "chains", "warmup", "draws", "acceptance", "max_depth"), laplace = c(common, "laplace_draws"),
      exact = c(common, "laplace_draws")
    ),
    obstacle = function(problem) {
      cannot(problem$intractable) %||% cannot(
        if (length(problem$redrawn) > 0) "some hidden draws are discrete", FALSE
      ) %||%
        unwise(blocked_text(problem)) %||% unwise(filterable_text(problem), FALSE)
    },
    reason = function(problem) {
      paste0("the hidden draws are continuous", if (length(problem$normal) > 0) ", or counts that may be large")
    },
    run = sampling_with(sample_smooth, declines = too_small_counts), describe = smooth_text,
    notes = count_notes, problems = laplace_problems, remedy = smooth_remedy
  )
}

# NUTS must move every hidden value, which a filter integrates out. With the scales of a state-space model unknown,
# their joint posterior is also a funnel that NUTS cannot explore.
filterable_text <- function(problem) {
  control <- problem$control
  # The filters that a posterior needs grow faster than the square of its parameters.
  long <- !is_given(control, "counts") && sum(problem$sites$count[problem$sites$id %in% problem$normal]) > 45 &&
    sampled_count(problem) <= 10
  if (control$algorithm == "auto" && (long || is_state_space(problem)) && is.null(filtered_obstacle(problem))) {
    if (long) "a filter follows so many counts faster" else "a filter can integrate out the states"
  }
}

blocked_text <- function(problem) {
  if (nrow(problem$blocks) > 0) sprintf("the gradient is blocked at %s", problem$blocks$line[1])
}

smooth_text <- function(fit, draws) {
  found <- fit$diagnostics
  switch(fit$algorithm,
    nuts = paste("Posterior by NUTS:", draws),
    laplace = if (isTRUE(found$refined)) {
      paste("The Laplace approximation failed its check, and NUTS refined it:", draws)
    } else {
      sprintf("Posterior by the Laplace approximation%s: %s", if (isTRUE(found$trusted)) ", checked" else "", draws)
    },
    exact = "No hidden draw bears on the data, so the rest comes from the prior."
  )
}

laplace_problems <- function(found) {
  c(
    if (is.null(found$table) && isFALSE(found$converged)) "the search for the posterior mode had not settled",
    if (isFALSE(found$trusted) && !found$refined) {
      "the Laplace approximation fails its check, and the model is too large to refine it"
    }
  )
}

smooth_remedy <- function(fit) {
  if (!is.null(fit$diagnostics$trusted)) {
    return("Use labm_control(algorithm = \"nuts\"), or estimate fewer parameters.")
  }
  paste(
    if (any(fit$diagnostics$depth < 8)) "Try labm_control(max_depth = 8), and then raise" else "Raise",
    "`warmup`, `draws` or `acceptance` in labm_control(), or estimate fewer parameters."
  )
}

sample_smooth <- function(fits, pool, threads, start) {
  control <- fits[[1]]$control
  if (pool$inputs == 0) {
    conditioned <- only_part(pool)
    if (!is.finite(posterior_density(as_core(conditioned, conditioned$terms), matrix(0, 0, 1), 1)$density)) {
      stop_unexplained(conditioned, matrix(0, 0, 1), threads)
    }
    return(list(points = matrix(0, 0, control$laplace_draws), chains = 1, best = 1, algorithm = "exact"))
  }
  for (fit in fits) warn_if_blocked(fit$blocks)
  posterior <- with_workspace(pooled_posterior(pool, threads), threads)
  iterations <- control$chains * (control$warmup + control$draws)
  control <- settle_algorithm(control, posterior$size <= 5000 && posterior$cost * iterations < 1e10 * length(fits))
  check_memory(
    6 * posterior$size * control$kept, "This fit", "Lower `draws` or `laplace_draws` in labm_control()."
  )
  # Smaller steps cost a cheap model little, and spare it most divergences.
  if (posterior$cost < 2e4 * length(fits) && !is_given(control, "acceptance")) {
    control$acceptance <- max(control$acceptance, 0.9)
  }
  modes <- search_modes(posterior, if (is.numeric(start)) resized_point(start, pool$parts[[1]]), threads)
  if (!is.finite(modes[[1]]$density)) {
    stop_unexplained(only_part(pool), standard_normals(posterior$size, 20), threads)
  }
  falls_short <- function(sample) {
    length(mixing_problems(diagnose(pooled_coefficients(fits, pool, sample, threads), sample))) > 0
  }
  own_length <- any(is_given(control, c("warmup", "draws", "max_depth")))
  draw_posterior(posterior, modes, control, threads, if (!own_length) falls_short)
}

warn_if_blocked <- function(blocks) {
  if (nrow(blocks) > 0) {
    warn_labm(
      "gradient", "The gradient is blocked, so the fit may miss what the data say. See %s", blocks$line[1],
      remedy = "Leave `method` out, and labm takes one that needs no gradient."
    )
  }
}
