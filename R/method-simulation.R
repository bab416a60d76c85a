# Fits of a user's model from its runs alone.

# For one trace, the shares of the runs that each round makes.
round_shares <- c(0.4, 0.3, 0.3)

simulation_method <- function() {
  new_method(
    "simulation", "approximate Bayesian computation",
    controls = list(simulation = "simulations"), obstacle = function(problem) NULL,
    run = function(problems, threads, start) fit_by_simulation(problems, threads),
    together = fit_by_simulation, follow = follow_simulated, forecast = forecast_simulated,
    describe = function(fit, draws) {
      sprintf(
        "Approximate posterior from %s, of which %s were learnt from: %s",
        count_text(fit$diagnostics$simulations, "run"), number_text(fit$diagnostics$used), draws
      )
    },
    notes = simulation_notes, problems = simulation_problems,
    remedy = function(fit) "See plot(fit, type = \"check\"). Widen the priors, mend the model, or raise `simulations`."
  )
}

fit_by_simulation <- function(problems, threads) {
  model <- problems[[1]]$model
  traces <- lapply(problems, `[[`, "trace")
  steps <- max(vapply(traces, step_count, 0))
  data <- lapply(traces, observed_data, model, steps)
  seen <- lapply(data, seen_cells_of)
  plan <- table_plan(model, Reduce(either_seen, seen), steps, threads)
  total <- problems[[1]]$control$simulations %||% 2000
  made <- make_rounds(plan, data, if (length(traces) == 1 && total >= 500) round_shares * total else total)
  results <- vector("list", length(traces))
  report <- progress_reporter("Learning from the runs")
  for (alike in split(seq_along(seen), match(seen, seen))) {
    regression <- learn_table(made$runs, plan, data[alike])
    for (i in seq_along(alike)) {
      results[[alike[i]]] <- simulation_result(regression, i, made, plan, traces[[alike[i]]])
      report(mean(lengths(results) > 0))
    }
  }
  results
}

# The `runs` that are left to learn from, all from the prior as it is cut down to where the posterior is.
make_rounds <- function(plan, data, counts) {
  counts <- diff(c(0, round(cumsum(counts))))
  made <- list(count = 0, failed = character())
  inside <- function(parameters) rep(TRUE, nrow(parameters))
  for (round in seq_along(counts)) {
    share <- if (round > 1) max(mean(inside(made$prior)), 0.005) else 1
    seeds <- if (share < 1) seeds_inside(plan, inside, share, counts[round]) else draw_seeds(counts[round])
    later <- sum(counts[-seq_len(round)])
    new <- first_runs(plan, seeds, length(seeds) + later - plan$whole + 1, if (round == 1) sum(counts))
    parameters <- run_parameters(new$targets, plan, length(seeds))
    good <- is.na(new$failed) & rowSums(!is.finite(parameters)) == 0
    made[c("count", "failed", "tried")] <- list(
      made$count + length(seeds), c(made$failed, new$failed), rbind(made$tried, parameters)
    )
    made$runs <- join_runs(c(if (round > 1) list(made$runs), list(keep_runs(new, good))))
    if (round == 1) {
      check_good_runs(sum(good), made, plan$model)
      made$prior <- parameters[good, , drop = FALSE]
    }
    if (later > 0 && ncol(parameters) > 0) {
      inside <- narrowed_region(inside, made, plan, data)
      made$runs <- keep_runs(made$runs, inside(run_parameters(made$runs$targets, plan, length(made$runs$seed))))
    }
  }
  made
}

# Plain R's speed is known only by trying it. The clock decides nothing but the message.
first_runs <- function(plan, seeds, whole_from, total) {
  if (is.null(total) || is_translated(plan$model)) {
    announce_time(
      if (!is.null(total)) total * program_cost(core_program(plan$model$program, plan$steps)) else 0, plan$threads
    )
    return(make_runs(plan, seeds, whole_from))
  }
  few <- seq_len(min(length(seeds) - 1, 25))
  seconds <- system.time(runs <- make_runs(plan, seeds[few], whole_from), FALSE)[["elapsed"]]
  announce_time(1e9 * seconds * total / length(few), future_workers())
  join_runs(list(runs, make_runs(plan, seeds[-few], whole_from - length(few))))
}

check_good_runs <- function(count, made, model) {
  if (count < 40) {
    stop_if_missing(model)
    stop_labm(
      "model", "Too few runs are left to learn from: %s",
      failure_text(made$failed, made$tried) %||% "they have no parameters.",
      remedy = "Mend the model, narrow its priors, or raise `simulations` in labm_control()."
    )
  }
}

narrowed_region <- function(inside, made, plan, data) {
  force(inside)
  summaries <- table_summaries(made$runs, plan, data)
  if (nrow(summaries$runs) < 150 || length(outlier_test(summaries$runs)(summaries$data)) > 0) {
    return(inside)
  }
  learner <- learn_runs(summaries$runs, run_parameters(made$runs$targets, plan, length(made$runs$seed)))
  # A start in plain R costs a hundred times what one in C does.
  least <- if (is_translated(plan$model)) 0.01 else 0.05
  region <- posterior_region(learner, learner$apply(summaries$data)$statistics, made$prior, least)
  if (is.null(region)) inside else function(parameters) inside(parameters) & region(parameters)
}

# What the runs teach about traces with the same gaps: of the parameters, and of each cell of the `targets`.
learn_table <- function(runs, plan, data) {
  summaries <- table_summaries(runs, plan, data)
  parameters <- run_parameters(runs$targets, plan, length(runs$seed))
  usable <- vapply(runs$targets, function(x) mean(is.finite(x)) > 0.5, NA) & !names(runs$targets) %in% runs$odd
  cells <- t(do.call(rbind, c(list(matrix(0, 0, length(runs$seed))), runs$targets[usable])))
  cells[!is.finite(cells)] <- NA
  usual <- colMeans(cells, na.rm = TRUE)
  learner <- learn_runs(summaries$runs, parameters)
  list(
    summaries = summaries, data = data, learner = learner, given = learner$apply(summaries$data), cells = cells,
    variable = rep(names(runs$targets)[usable], vapply(runs$targets[usable], nrow, 0)),
    hidden = ridge(
      learner$design, ifelse(is.na(cells), rep(replace(usual, is.nan(usual), 0), each = nrow(cells)), cells)
    ),
    outlying = outlier_test(summaries$runs), ends = cell_quantiles(t(cells), 0:1),
    check = if (ncol(parameters) > 0) held_back_coverage(summaries$runs, parameters)
  )
}

simulation_result <- function(regression, i, made, plan, trace) {
  given <- lapply(regression$given, function(x) x[i, , drop = FALSE])
  parameters <- regression$learner$scale$from(posterior_scores(regression$learner, given$statistics))
  paths <- simulated_paths(regression, given, made$runs, plan, regression$data[[i]], parameters, step_count(trace))
  remaining <- (row_sd(t(parameters)) / row_sd(t(made$prior)))[is_varying(made$prior)]
  fit <- c(paths[c("start", "steps", "predicted", "quantiles", "near")], list(
    model = plan$model, method = "simulation", algorithm = "simulation",
    misfit = simulated_misfit(made$runs, plan, trace), draws = list(parameters = parameters, chains = 1),
    key = draw_key(),
    diagnostics = c(regression$check, list(
      simulations = made$count, used = length(made$runs$seed), failed = sum(!is.na(made$failed)),
      failures = failure_text(made$failed, made$tried), remaining = remaining,
      outside = regression$outlying(regression$summaries$data[i, ])
    ))
  ))
  tell_findings(fit)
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
    if (!is.null(found$coverage)) {
      sprintf(
        "On %d runs that were held back, 90%% intervals held the truth %.0f%% of the time.", found$held_back,
        100 * mean(found$coverage)
      )
    },
    if (length(uninformed) > 0) sprintf("The data hardly inform %s.", list_text(uninformed, quote = FALSE)),
    found$failures
  )
}

tell_findings <- function(fit) {
  found <- fit$diagnostics
  if (found$failed > 0) {
    warn_labm(
      "runs", "%s", found$failures, remedy = "The fit rests on the others, and takes the data to come from such a run."
    )
  }
  if (any(found$remaining > uninformed_share, na.rm = TRUE)) {
    inform_labm("%s", grep("hardly inform", simulation_notes(fit), value = TRUE))
  }
}

simulation_problems <- function(found) {
  c(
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
