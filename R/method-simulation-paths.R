# The hidden variables of a fit by simulation. A small one's cells are predicted by regression, and
# get the errors of the runs that are most like the data. A large one is taken from those runs,
# and moved to the mean that the regression predicts at each step.

# Adds the regression of each cell of the runs' `targets`, on a few thousand `runs` at most, and the `ties` among them.
with_hidden_regression <- function(found, plan) {
  used <- rev(seq_along(found$runs$seed)) <= max(2000, min(4000, 4e6 / sum(vapply(found$runs$targets, nrow, 0))))
  runs <- keep_runs(found$runs, used)
  views <- take_views(found$learner$views, used)
  usable <- vapply(runs$targets, function(x) mean(is.finite(x)) > 0.5, NA) & !names(runs$targets) %in% runs$odd
  cells <- t(do.call(rbind, c(list(matrix(0, 0, length(runs$seed))), runs$targets[usable])))
  cells[!is.finite(cells)] <- NA
  usual <- colMeans(cells, na.rm = TRUE)
  levels <- startsWith(colnames(views$plain) %||% "", "the level")
  narrow <- function(views) cbind(views$plain[, levels, drop = FALSE], 5 * views$statistics, 0)
  filled <- replace(cells, is.na(cells), replace(usual, is.nan(usual), 0)[col(cells)[is.na(cells)]])
  c(found, list(hidden = c(ridge_in_turn(views, filled, narrow, bent_design(views)), list(
    runs = runs, statistics = views$statistics, cells = cells,
    ends = t(vapply(seq_along(usual), function(j) range(filled[, j]), c(0, 0))),
    variable = rep(names(runs$targets)[usable], vapply(runs$targets[usable], nrow, 0)), ties = find_ties(runs, plan)
  ))))
}

simulated_paths <- function(found, given, plan, trace, parameters) {
  hidden <- found$hidden
  runs <- hidden$runs
  steps <- step_count(trace)
  data <- observed_data(trace, plan$model, plan$steps)
  known <- known_values(hidden$ties, data$steps, plan)
  predicted <- hidden$predict(given)
  place <- function(cells, count) {
    turn <- main_directions(hidden$own[, cells, drop = FALSE], count)
    gaps_from(
      cbind(hidden$statistics, turn(hidden$own[, cells, drop = FALSE])),
      cbind(given$statistics, turn(predicted[, cells, drop = FALSE]))
    )
  }
  stepping <- startsWith(hidden$variable, "steps")
  time <- (seq_along(stepping) - match(hidden$variable, hidden$variable)) %% plan$steps + 1
  gaps <- place(stepping & time <= steps, 3)
  near <- nearest_runs(gaps, 0)
  values <- t(hidden$cells[near, , drop = FALSE] - hidden$own[near, , drop = FALSE]) + c(predicted)
  draws <- lapply(split(seq_along(stepping), factor(hidden$variable, unique(hidden$variable))), function(at) {
    pmin(pmax(values[at, , drop = FALSE], hidden$ends[at, 1]), hidden$ends[at, 2])
  })
  own <- by_variable(parameters)
  small <- intersect(names(draws), sprintf("steps %s", plan$small$steps))
  paths <- list(
    seeds = runs$seed[near], fixed = pick_columns(runs$fixed, near), gaps = gaps[near, , drop = FALSE],
    steps = plan$steps,
    offsets = gaps_from(hidden$own[near, stepping, drop = FALSE], predicted[, stepping]), time = time[stepping],
    draws = draws[c(intersect(sprintf("start %s", names(own)), names(draws)), small)]
  )
  # The adjusted paths give the summaries. Those that are handed out are the real runs that are most like them.
  unseen <- setdiff(small, sprintf("steps %s", plan$model$observed))
  unseen <- if (length(unseen) > 0) unseen else small
  real <- lapply(runs$targets[small], function(x) replace(x, !is.finite(x), NA))
  paths$draws[small] <- pick_columns(real, most_alike(draws[unseen], real[unseen], length(near)))
  whole <- nearest_runs(
    gaps[runs$is_whole, , drop = FALSE], 0, max(min(60, sum(runs$is_whole)), min(100, sum(runs$is_whole) %/% 5))
  )
  for (name in intersect(names(draws), names(runs$whole))) {
    draws[[name]] <- moved_to(runs$whole[[name]][, whole, drop = FALSE], rowMeans(draws[[name]], na.rm = TRUE))
  }
  unlearnt <- unlearnt_states(hidden, plan)
  draws[unlearnt] <- NULL
  paths$draws[unlearnt] <- NULL
  draws[sprintf("start %s", names(own))] <- own
  last <- place(stepping & time == steps, 4)
  ahead <- matching_runs(last, hidden, data$steps, steps, plan)
  c(summarised_paths(draws, data, known, plan, steps), list(
    predicted = replicated_data(runs, plan, nearest_runs(hidden$statistics, given$statistics), steps),
    near = c(ahead["unmet"], list(
      seeds = runs$seed[ahead$runs], fixed = pick_columns(runs$fixed, ahead$runs),
      gaps = last[ahead$runs, , drop = FALSE]
    )),
    left_out = unique(sub("^[a-z]+ ", "", unlearnt)), paths = paths,
    known = c(list(bounds = known), hidden$ties[c("trends", "exact")])
  ))
}

# The hidden variables that have a value for each of some agents who are seen one by one. The runs are compared with the
# data only through summaries over those agents, so they do not say what one agent's record means for its own state. A
# variable that is a copy of what is seen is known all the same. So are a few agents' continuous values, since each of
# those agents has summaries of its own.
unlearnt_states <- function(hidden, plan) {
  agents <- setdiff(vapply(plan$seen$steps, ncol, 0), 1)
  sizes <- flat_variables(lapply(c(start = "start", steps = "steps"), function(block) {
    as.list(variable_sizes(plan$model, block))
  }))
  copies <- unlist(lapply(hidden$ties$links, function(links) {
    names(Filter(function(link) length(link$cells) > 0, links))
  }))
  known <- c(sprintf("steps %s", copies), sprintf("start %s", plan$parameters), names(flat_variables(plan$seen)))
  Filter(function(name) {
    values <- hidden$runs$whole[[name]] %||% hidden$runs$targets[[name]]
    discrete <- length(unique(c(values[, seq_len(min(ncol(values), 50))]))) <= most_states
    any(values != values[, 1], na.rm = TRUE) && (sizes[[name]] > most_series || discrete)
  }, setdiff(intersect(names(sizes)[unlist(sizes) %in% agents], hidden$variable), known))
}

# For each draw of the parameters, the path of a real run that came near the data with parameters like those.
paths_of_runs <- function(fit, names, threads) {
  draws <- fit[["paths"]]$draws
  for (name in names[!sprintf("steps %s", names) %in% names(draws)]) {
    stop_argument(
      "This fit by simulation has no draws of `%s`, but only its means and intervals.", name,
      remedy = sprintf(
        "Name a total in the step, since up to %d elements are kept, and fit again.", small_size[["variable"]]
      )
    )
  }
  starting <- draws[startsWith(names(draws), "start")]
  own <- t(do.call(rbind, c(list(matrix(0, 0, length(fit$paths$seeds))), starting)))
  owners <- sprintf("start %s", variable_of(colnames(fit$draws$parameters) %||% character()))
  parameters <- fit$draws$parameters[, owners %in% names(starting), drop = FALSE]
  run <- if (ncol(own) > 0) {
    nearest_columns(t(parameters), t(own), row_sd(t(parameters)) + 1e-12)
  } else {
    rep_len(seq_len(nrow(own)), nrow(parameters))
  }
  lapply(stats::setNames(nm = names), function(name) {
    paths <- within_known(draws[[paste("steps", name)]][, run, drop = FALSE], fit$known$bounds[[name]])
    paths[(seq_len(nrow(paths)) - 1) %% fit$paths$steps < step_count(fit), , drop = FALSE]
  })
}

# Cell x draw, with the attribute `mean` at these means by step. Each cell moves by its own variance.
moved_to <- function(draws, means) {
  time <- rep_len(seq_along(means), nrow(draws))
  own <- rowMeans(draws, na.rm = TRUE)
  variance <- rowMeans((draws - own)^2, na.rm = TRUE)
  by_step <- function(x) stats::ave(x, time, FUN = function(x) mean(x, na.rm = TRUE))
  # Agents differ only by as much as so few draws could not give by chance.
  apart <- own - by_step(own)
  real <- pmax(1 - by_step(variance) / ncol(draws) / pmax(by_step(apart^2), 1e-300), 0)
  variance <- real * variance + (1 - real) * by_step(variance)
  moved <- by_step(own) + real * apart + (means[time] - by_step(own)) * variance / pmax(by_step(variance), 1e-300)
  ends <- suppressWarnings(range(draws, finite = TRUE))
  structure(draws, mean = pmin(pmax(moved, ends[1]), ends[2]))
}

# The `start` and `steps` as means, and their `quantiles`. None contradicts what is `known`.
summarised_paths <- function(draws, data, known, plan, steps) {
  known <- list(start = lapply(data$start, exactly), steps = known)
  blocks <- lapply(c(start = "start", steps = "steps"), function(block) {
    names <- names(plan$model$shapes[[block]])
    lapply(stats::setNames(nm = names[paste(block, names) %in% names(draws)]), function(name) {
      own <- draws[[paste(block, name)]]
      bounds <- known[[block]][[name]]
      mean <- attr(own, "mean") %||% rowMeans(within_known(own, bounds), na.rm = TRUE)
      quantiles <- cell_quantiles(own)
      # The mean of a large variable is known better than its draws show.
      if (!is.null(attr(own, "mean")) && any(own != round(own), na.rm = TRUE)) {
        quantiles <- quantiles + mean - rowMeans(own, na.rm = TRUE)
      }
      mean <- with_known_mean(within_known(mean, bounds), bounds, suppressWarnings(range(own, finite = TRUE)))
      table <- cbind(mean, within_known(quantiles, bounds))
      unname(table[block == "start" | (seq_along(mean) - 1) %% plan$steps < steps, , drop = FALSE])
    })
  })
  means <- lapply(blocks, lapply, function(table) replace(table[, 1], is.nan(table[, 1]), NA))
  list(
    start = shape_block(means$start, plan$model, "start"), steps = shape_block(means$steps, plan$model, "steps", steps),
    quantiles = lapply(blocks, lapply, function(table) table[, -1, drop = FALSE])
  )
}

# The mean of what is observed in runs whose parameters are like the data's.
replicated_data <- function(runs, plan, near, steps) {
  means <- lapply(stats::setNames(nm = names(plan$seen$steps)), function(name) {
    seen <- plan$seen$steps[[name]]
    replace(seen + NA, seen, rowMeans(runs$observed[[paste("steps", name)]][, near, drop = FALSE]))[seq_len(steps), ]
  })
  shape_block(means, plan$model, "steps", steps)
}

# The fit with the `tables` of a few of its paths, if its model has any whose length changes.
with_changing_tables <- function(fit, problem) {
  model <- fit$model
  if (!is.null(model[["changing"]])) {
    if (!is.null(fit[["filter"]])) model <- weighed_model(model, data_table(problem$trace, model), replays = TRUE)
    at <- round(seq(1, length(fit$near$seeds), length.out = 4))
    fixed <- some_runs(fit$near$fixed, at)
    fit$tables <- changing_tables(model, fit$near$seeds[at], step_count(problem$trace), fixed = fixed)
  }
  fit
}
