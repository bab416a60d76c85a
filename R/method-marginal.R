# Importance sampling of the parameters, with agents who never meet summed out. Their paths are then drawn given each
# draw, so no chain has to carry them.

# With fewer hidden values than this, Gibbs sampling is as quick.
least_summed <- 500

# Counts have too many values for a program to list them. A sweep sums them out instead, if so many agents hold them.
least_swept <- 10

marginal_method <- function() {
  drawing_method(
    "bayes", "the forward algorithm for each agent",
    controls = list(marginal = c("chains", "draws", "paths", "counts")), obstacle = marginal_obstacle,
    reason = function(problem) "the agents never meet, so each one's states can be summed out",
    treatment = "summed out", run = fit_marginal,
    roles = function(sites, fit) {
      if (is.null(fit[["redrawn"]])) ifelse(is_parameter(sites), "point", "given") else gradient_roles(sites, fit)
    },
    describe = function(fit, draws) {
      paste(
        "Posterior by importance sampling, with each agent summed out by the forward algorithm:", worth_text(fit, draws)
      )
    }
  )
}

marginal_obstacle <- function(problem) {
  if (!is.null(problem$intractable)) {
    return(cannot(problem$intractable))
  }
  sites <- problem$sites
  text <- if (!sum(sites$count[is_parameter(sites)]) %in% seq_len(most_weighed)) {
    sprintf("it has no parameters, or more than %d", most_weighed)
  } else if (is_sweepable(problem)) {
    NULL
  } else if (sum(sites$count[!is_parameter(sites)]) < least_summed) {
    "there are too few hidden values to gain from it"
  } else if (is.character(problem$marginal())) {
    problem$marginal()
  }
  cannot(text %||% problem$control$unweighable, telling = FALSE)
}

is_sweepable <- function(problem) {
  sites <- problem$sites[!is_parameter(problem$sites), ]
  counts <- sites$kind == "count" & !sites$binary
  if (!all(sites$id %in% problem$redrawn) || !any(counts & sites$size >= least_swept) || is.list(problem$marginal())) {
    return(FALSE)
  }
  roles <- function(sites) gradient_roles(sites, problem)
  data <- problem$conditioned$data
  all(find_groups(sampled_program(condition_model(problem$model, data, roles)), ncol(data) - 1)$alone)
}

fit_marginal <- function(problems, threads, start) {
  fits <- lapply(problems, function(problem) {
    fit <- problem[c("model", "trace", "control", "method", "algorithm")]
    if (is.list(problem$marginal())) fit else c(fit, problem["redrawn"])
  })
  pool <- new_pool(lapply(fits, conditioned_fit))
  filters <- Map(function(problem, conditioned) {
    listed <- problem$marginal()
    if (is.list(listed)) marginal_likelihood(listed, conditioned, threads) else summed_counts(conditioned, threads)
  }, problems, pool$parts)
  rough <- function() unweighable(problems[[1]], "the counts have too many values to be summed out")
  if (any(lengths(filters) == 0)) {
    return(rough())
  }
  pooled <- pool_for_weighing(filters, filters, pool$packing)
  cost <- run_cost(pooled$likelihood, 1)
  modes <- guide_modes(pooled$guide, if (cost < 2e5) 6 else 2)
  wanted <- affordable_draws(cost)
  announce_time(4 * wanted * cost * length(fits), threads)
  weighed <- if (length(modes) > 0) weigh_points(pooled$likelihood$run, modes, wanted, 20 * wanted)
  if (!isTRUE(weighed$effective >= wanted / 2)) {
    return(unweighable(problems[[1]], "the posterior is too far from normal for importance sampling"))
  }
  control <- fits[[1]]$control
  held <- vapply(pool$parts, `[[`, 0, "held")
  # Ten million held values are 40 MB.
  count <- control$chains * control$draws
  count <- if (is_given(control, "draws")) count else min(count, max(500, 1e7 %/% sum(held)))
  check_memory(count * sum(held), "This fit", "Lower `draws` in labm_control().")
  samples <- split_pool(weighed_sample(weighed, resample(weighed$weights, count), list()), pool)
  samples <- Map(function(sample, filter) c(sample, list(held = filter$held(sample$points))), samples, filters)
  if (any(vapply(samples, function(sample) is.null(sample$held), NA))) {
    return(rough())
  }
  Map(finish_draws, fits, pool$parts, samples, threads)
}

# NULL if the sums are rough at the first possible point, as they would then be elsewhere.
summed_counts <- function(conditioned, threads) {
  posterior <- discrete_posterior(conditioned, threads)
  start <- possible_starts(posterior, 2, threads)
  if (is.null(start$failed) && any(colSums(start$counts[2:3, ]) == 0)) {
    least <- which.min(start$counts[1, ])
    swept_likelihood(posterior, start$points[, least], start$held[, least], threads)
  }
}
