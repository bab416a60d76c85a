# Importance sampling of the parameters of a model of counts, whether it was written so or its agents have been counted.
# The forward algorithm weighs them, or else a particle filter, which the linear noise approximation tells where to
# look. Both are exact. Where neither can follow the counts, the approximation stands, and is checked on new runs.

counts_method <- function() {
  inner <- drawing_method(
    "bayes", "importance sampling on counts",
    controls = list(importance = c("chains", "draws", "paths", "particles", "counts")), obstacle = counts_obstacle,
    reason = function(problem) {
      if (is.list(
        problem$counted()
      )) "the agents can be counted by class and state" else "a few hidden counts add up to a state"
    },
    treatment = "filtered as counts", roles = count_roles, sample = NULL, describe = counts_text, notes = counts_notes,
    problems = counts_problems,
    remedy = function(fit) "Check the fit with recovery_experiment(), or try method = \"simulation\"."
  )
  utils::modifyList(inner, list(
    run = fit_counts, follow = follow_counts, forecast = forecast_counts
  ))
}

counts_obstacle <- function(problem) {
  if (!is.null(problem$intractable)) {
    return(cannot(problem$intractable))
  }
  sites <- problem$sites
  counted <- problem$counted()
  choices <- sites$kind == "choice" & sites$size != length(if (is.list(counted)) counted$class)
  text <- if (!is.list(counted) && !is_count_process(problem)) {
    counted
  } else if (sum(sites$count[is_parameter(sites)]) > 20) {
    "it has more than 20 parameters"
  } else if (any(choices | sites$op == "distinct")) {
    "a hidden choice is not an agent's own"
  }
  cannot(text %||% problem$control$unweighable, telling = FALSE)
}

fit_counts <- function(problem, threads, start) {
  counted <- if (is.list(problem$counted())) problem$counted()
  data <- data_table(problem$trace, problem$model)
  check_support(problem$conditioned)
  check_reach(problem$model, data)
  fit <- problem[c("model", "trace", "control", "method", "algorithm")]
  found <- weigh_forward(fit, counted, data, threads) %||% weigh_exactly(fit, counted, data, threads)
  if (is.null(found$sample) && may_approximate(problem, counted)) {
    found <- weigh_approximately(fit, counted, data, threads)
  }
  if (is.null(found$sample)) {
    return(unweighable(problem, "no filter can follow the counts"))
  }
  result <- finish_draws(found$fit, found$conditioned, found$sample, threads)
  result["misfit"] <- list(unexpected_text(found$sample$terms, problem$conditioned) %||% result$misfit)
  result$filter <- found$fit$filter
  if (!is.null(found$counted)) to_agents(c(result, list(counted = found$counted)), problem$model) else result
}

# The moment filter for the parameters of a conditioned model, which may be that of the agents themselves.
approximation <- function(conditioned, counted, data, threads) {
  sites <- conditioned$sites[order(conditioned$sites$in_step), ]
  shared <- !is.null(counted) && length(counted$group) > max(counted$group)
  moment_likelihood(
    counted$model %||% conditioned$model, data, sites$number[sites$role == "point"], threads,
    if (shared) counted$group, counted$numbered %||% Inf, sites[sites$role == "given", ]
  )
}

approximate_modes <- function(likelihood) {
  newton_modes(function(points) likelihood$run(points)$total, likelihood$size, if (likelihood$cost < 2e6) 4 else 2)
}

# The `sample` by a particle filter, if one is affordable. Where classes are bands, or save nothing, the filter runs on
# the agents.
weigh_exactly <- function(fit, counted, data, threads) {
  agents <- any(is.null(counted), counted$banded, 3 * length(counted$group) > length(counted$class))
  fit[c("model", "filter")] <- list(if (agents) fit$model else counted$model, "particle")
  filters <- 3 * wanted_draws[["least"]]
  most <- weighing_effort[["most"]] / filters / program_cost(core_program(fit$model$program, ncol(data) - 1))
  if (most < 100) {
    return(NULL)
  }
  conditioned <- conditioned_fit(fit)
  likelihood <- particle_likelihood(as_process(conditioned, c(conditioned$terms, conditioned$priors)), threads)
  sample <- if (likelihood$size == 0) {
    smooth_particles(likelihood, fit$control)
  } else {
    modes <- approximate_modes(approximation(conditioned, counted, data, threads))
    weigh_particles(likelihood, modes, min(floor(most), 20000), fit$control, threads)
  }
  sound <- all(!is.null(sample$points), sample$filtering$loglik_sd < 3, sample$filtering$distinct >= 30)
  if (sound) list(fit = fit, conditioned = conditioned, counted = if (!agents) counted, sample = sample)
}

weigh_particles <- function(likelihood, modes, most, control, threads) {
  if (length(modes) == 0) {
    return(NULL)
  }
  centre <- modes[[1]]$centre
  particles <- control$particles %||% choose_particles(likelihood, centre, most, 0.6)
  report <- filter_report(likelihood$run(matrix(centre, likelihood$size, 16), particles), particles)
  if (report$loglik_sd < 1.5) {
    weigh_paths(likelihood, particles, modes, control, threads, report[c("particles", "lost", "loglik_sd")])
  }
}

# The same by the forward algorithm, or NULL.
weigh_forward <- function(fit, counted, data, threads) {
  likelihood <- if (!is.null(counted)) forward_likelihood(counted, data, threads)
  if (is.null(likelihood) || likelihood$cost > weighing_effort[["most"]] / 2000) {
    return(NULL)
  }
  fit[c("model", "filter")] <- list(counted$model, "forward")
  conditioned <- conditioned_fit(fit)
  modes <- if (likelihood$size > 0) approximate_modes(likelihood)
  sample <- if (length(modes) > 0) weigh_paths(likelihood, 1, modes, fit$control, threads)
  if (!is.null(sample)) {
    sample$held <- forward_counts(sample$seeds, counted, conditioned$sites[conditioned$sites$role == "given", ])
    list(fit = fit, conditioned = conditioned, counted = counted, sample = sample[names(sample) != "seeds"])
  }
}

counts_text <- function(fit, draws) {
  found <- fit$diagnostics
  how <- switch(fit$filter,
    moment = "Approximate posterior by the linear noise approximation",
    forward = "Posterior by importance sampling, with the forward algorithm",
    particle = sprintf("Posterior by importance sampling, with %s", count_text(found$particles, "particle"))
  )
  sprintf("%s: %s", how, worth_text(fit, draws))
}

counts_notes <- function(fit) {
  counted <- fit[["counted"]]
  check <- fit$diagnostics$check
  c(
    if (!is.null(counted)) classes_text(counted),
    if (!is.null(check)) {
      sprintf(
        "On %d runs of the model it had a bias of up to %.1f deviations, since corrected, and %.1f times its spread.",
        check$runs, max(abs(check$bias)), max(check$spread)
      )
    }
  )
}

counts_problems <- function(found) {
  check <- found$check
  c(
    if (isTRUE(found$lost > 0)) "some particles met impossible values, and were dropped",
    if (!is.null(check) && !isTRUE(max(abs(check$bias)) < 1 && max(check$spread) < 1.6)) {
      "the linear noise approximation fails its check on runs of the model"
    },
    if (isTRUE(found$band_shift > 0.5)) sprintf(
      "finer bands of the covariates move the estimates by %.1f deviations", found$band_shift
    )
  )
}
