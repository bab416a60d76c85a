# What a fit by simulation learns from its runs, and what it reports.

simulated_draws <- 4000

# What runs teach about traces with the same gaps: the `learner`, the traces' views as `given`, the summaries in which
# each lies `outside` the runs, and for one trace that does not, its `mixture`.
learn_table <- function(summaries, parameters, scale, threads, pilot) {
  outlying <- outlier_test(summaries$runs)
  outside <- apply(summaries$data, 1, outlying, simplify = FALSE)
  steers <- length(outside) == 1 && length(outside[[1]]) == 0 && ncol(parameters) > 0
  if (pilot && !steers) {
    return(NULL)
  }
  learner <- learn_posterior(summaries$runs, parameters, scale, threads, pilot)
  given <- learner$apply(summaries$data)
  list(
    learner = learner, given = given, outside = outside,
    mixture = if (steers && !is.null(learner$check)) learner$mixture(given)
  )
}

# `revise(scores)` may change the draws of the learnt parameters.
simulation_result <- function(found, i, made, plan, trace,
                              revise = function(scores) from_scores(found$learner$scale, scores)) {
  learner <- found$learner
  given <- take_views(found$given, i)
  mixture <- if (!is.null(learner$check)) learner$mixture(given)
  scores <- posterior_scores(learner, mixture, simulated_draws)
  parameters <- with_derived(revise(scores), plan)
  paths <- simulated_paths(found, given, plan, trace, parameters)
  prior <- prior_parameters(made, plan, plan$parameters)
  remaining <- row_sd(t(parameters)) / row_sd(t(prior))
  if (!is.null(mixture)) {
    free <- learner$scale$names[learner$scale$free]
    remaining[free] <- pmin(remaining[free], remaining_spread(mixture, scores))
    remaining <- pmin(remaining, max(remaining[free]))
  }
  fit <- c(paths, list(
    model = plan$model, method = "simulation", algorithm = "simulation",
    misfit = simulated_misfit(found$runs, plan, trace), draws = list(parameters = parameters, chains = 1),
    key = draw_key(),
    diagnostics = c(learner$check[c("held_back", "coverage", "joint")], list(
      simulations = made$count, used = length(found$runs$seed), failed = sum(!is.na(made$failed)),
      failures = failure_text(made$failed, made$tried), remaining = remaining[is_varying(prior)],
      outside = found$outside[[i]], seeded = mean(duplicated(made$runs$streams, NA)) > 0.2
    ))
  ))
  c(fit, follow_simulated(fit, 0.9, 1)["intervals"])
}

follow_simulated <- function(fit, level, threads) {
  bounds <- lapply(c(lower = 1 - level, upper = 1 + level) / 2, function(chance) {
    lapply(c(start = "start", steps = "steps"), function(block) {
      Map(
        function(mean, quantiles) replace(mean, TRUE, quantile_from(quantiles, chance)), fit[[block]],
        fit$quantiles[[block]]
      )
    })
  })
  list(intervals = c(list(level = level), bounds))
}

# A posterior that keeps this much of the prior's spread has learnt little.
uninformed_share <- 0.8

simulation_notes <- function(fit) {
  found <- fit$diagnostics
  uninformed <- names(which(found$remaining > uninformed_share))
  c(
    if (!is.null(found$coverage) && is.null(found$filters)) {
      sprintf(
        "On %d runs that were held back, 90%% intervals held the truth %.0f%% of the time%s.", found$held_back,
        100 * mean(found$coverage),
        if (length(found$coverage) > 1 && !is.null(found$joint)) {
          sprintf(", and 90%% regions %.0f%%", 100 * found$joint[2])
        } else {
          ""
        }
      )
    },
    if (!is.null(found[["particles"]]) && is.null(found$filters)) {
      sprintf(
        "The hidden variables come from filters of %s on the model's runs.", count_text(found$particles, "particle")
      )
    },
    if (length(uninformed) > 0) sprintf("The data hardly inform %s.", list_text(uninformed, quote = FALSE)),
    unlearnt_text(fit), found$failures
  )
}

unlearnt_text <- function(fit) {
  sprintf(
    "The fit has no %s, since a fit by simulation cannot tell what an agent's own record says of that agent.",
    list_text(sprintf("`%s`", fit[["left_out"]]), quote = FALSE)
  )[length(fit[["left_out"]]) > 0]
}

tell_findings <- function(fit) {
  found <- fit$diagnostics
  if (found$failed > 0) {
    warn_labm(
      "runs", "%s", found$failures, remedy = "The fit rests on the others, and takes the data to come from such a run."
    )
  }
  for (text in unlearnt_text(fit)) inform_labm("%s", text)
  if (any(found$remaining > uninformed_share, na.rm = TRUE)) {
    inform_labm("%s", grep("hardly inform", simulation_notes(fit), value = TRUE))
  }
  fit
}

simulation_problems <- function(found) {
  # An exact posterior does not rest on the neural estimate. Runs that fail have a warning of their own.
  if (!is.null(found$filters)) {
    lost <- found$lost > 0 && found$failed == 0
    return(c(weight_problems(found), if (lost) "some particles failed, and were dropped"))
  }
  levels <- c(0.5, 0.9)
  astray <- which(abs(found[["joint"]] - levels) > c(0.1, 0.05) + 3 * sqrt(levels * (1 - levels) / found$held_back))[1]
  c(
    if (isTRUE(found$seeded)) "the model sets its own seed, so its runs all have the same noise",
    if (!is.na(astray)) {
      sprintf(
        "the posterior's shape is wrong on held-back runs, where its %.0f%% regions held %.0f%% of the truths",
        100 * levels[astray], 100 * found$joint[astray]
      )
    },
    if (length(found$outside) > 0) {
      sprintf("the data lie outside all that the model produces, in %s", list_text(found$outside, 3, quote = FALSE))
    },
    if (isTRUE(found$held_back > 0) && min(found$coverage) < 0.85 - 3 * 0.3 / sqrt(found$held_back)) {
      sprintf(
        "on runs that were held back, only %.0f%% of the 90%% intervals of %s held the truth",
        100 * min(found$coverage),
        names(which.min(found$coverage))
      )
    }
  )
}
