# Importance sampling of the parameters, with agents who never meet summed out. Their paths are then drawn given each
# draw, so no chain has to carry them.

# With fewer hidden values than this, Gibbs sampling is as quick.
least_summed <- 500

marginal_method <- function() {
  inner <- drawing_method(
    "bayes", "the forward algorithm for each agent",
    controls = list(marginal = c("chains", "draws", "paths", "counts")), obstacle = marginal_obstacle,
    reason = function(problem) "the agents never meet, so each one's states can be summed out",
    treatment = "summed out", roles = function(sites, fit) ifelse(is_parameter(sites), "point", "given"), sample = NULL,
    describe = function(fit, draws) {
      paste(
        "Posterior by importance sampling, with each agent summed out by the forward algorithm:", worth_text(fit, draws)
      )
    }
  )
  replace(inner, "run", list(fit_marginal))
}

marginal_obstacle <- function(problem) {
  if (!is.null(problem$intractable)) {
    return(cannot(problem$intractable))
  }
  sites <- problem$sites
  text <- if (!sum(sites$count[is_parameter(sites)]) %in% 1:20) {
    "it has no parameters, or more than 20"
  } else if (sum(sites$count[!is_parameter(sites)]) < least_summed) {
    "so few hidden values need no summing"
  } else if (is.character(problem$marginal())) {
    problem$marginal()
  }
  cannot(text %||% problem$control$unweighable, telling = FALSE)
}

fit_marginal <- function(problem, threads, start) {
  check_support(problem$conditioned)
  check_reach(problem$model, problem$conditioned$data)
  marginal <- problem$marginal()
  likelihood <- marginal_likelihood(marginal, TRUE, threads)
  run <- function(points) likelihood$run(points, 1)
  modes <- newton_modes(function(points) run(points)$total, likelihood$size, if (likelihood$cost < 2e5) 6 else 2)
  wanted <- affordable_draws(likelihood$cost)
  announce_time(4 * wanted * likelihood$cost, threads)
  weighed <- if (length(modes) > 0) weigh_points(run, modes, wanted, 20 * wanted)
  if (!isTRUE(weighed$effective >= wanted / 2)) {
    return(unweighable(problem, "the posterior is too far from normal to be weighed"))
  }
  fit <- problem[c("model", "trace", "control", "method", "algorithm")]
  conditioned <- conditioned_fit(fit)
  sites <- conditioned$sites[conditioned$sites$role == "given", ]
  # Ten million held values are 40 MB.
  count <- fit$control$chains * fit$control$draws
  count <- if (is_given(fit$control, "draws")) count else min(count, max(500, 1e7 %/% conditioned$held))
  check_memory(count * conditioned$held, "This fit", "Lower `draws` in labm_control().")
  sample <- weighed_sample(weighed, resample(weighed$weights, count), list())
  sample$held <- sample_backwards(marginal, sample$points, sites, threads)
  finish_draws(fit, conditioned, sample, threads)
}
