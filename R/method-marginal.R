# Importance sampling of the parameters, with agents who never meet summed out. Their paths are then drawn given each
# draw, so no chain has to carry them.

# With fewer hidden values than this, Gibbs sampling is as quick.
least_summed <- 500

marginal_method <- function() {
  drawing_method(
    "bayes", "the forward algorithm for each agent",
    controls = list(marginal = c("chains", "draws", "paths", "counts")), obstacle = marginal_obstacle,
    reason = function(problem) "the agents never meet, so each one's states can be summed out",
    treatment = "summed out", roles = function(sites, fit) ifelse(is_parameter(sites), "point", "given"),
    run = fit_marginal,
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
  } else if (sum(sites$count[!is_parameter(sites)]) < least_summed) {
    "so few hidden values need no summing"
  } else if (is.character(problem$marginal())) {
    problem$marginal()
  }
  cannot(text %||% problem$control$unweighable, telling = FALSE)
}

fit_marginal <- function(problems, threads, start) {
  fits <- lapply(problems, `[`, c("model", "trace", "control", "method", "algorithm"))
  pool <- new_pool(lapply(fits, conditioned_fit))
  filters <- lapply(problems, function(problem) marginal_likelihood(problem$marginal(), threads))
  pooled <- pool_for_weighing(filters, filters, pool$packing)
  cost <- pooled$likelihood$cost
  modes <- guide_modes(pooled$guide, if (cost < 2e5) 6 else 2)
  wanted <- affordable_draws(cost)
  announce_time(4 * wanted * cost * length(fits), threads)
  weighed <- if (length(modes) > 0) weigh_points(pooled$likelihood$run, modes, wanted, 20 * wanted)
  if (!isTRUE(weighed$effective >= wanted / 2)) {
    return(unweighable(problems[[1]], "the posterior is too far from normal to be weighed"))
  }
  control <- fits[[1]]$control
  held <- vapply(pool$parts, `[[`, 0, "held")
  # Ten million held values are 40 MB.
  count <- control$chains * control$draws
  count <- if (is_given(control, "draws")) count else min(count, max(500, 1e7 %/% sum(held)))
  check_memory(count * sum(held), "This fit", "Lower `draws` in labm_control().")
  samples <- split_pool(weighed_sample(weighed, resample(weighed$weights, count), list()), pool)
  Map(function(fit, conditioned, sample, problem) {
    sample$held <- sample_backwards(problem$marginal(), sample$points, subset_role(conditioned, "given"), threads)
    finish_draws(fit, conditioned, sample, threads)
  }, fits, pool$parts, samples, problems)
}
