# The table of runs that a fit by simulation learns from. Of each run it keeps the cells that
# the data have, the small variables, and each large variable's mean at each step. Only the last
# runs keep their large variables whole.

# A variable with more elements than this is large, and so is a start with more in all.
small_size <- c(variable = 20, start = 40)

# The numbers that may be spent on whole large variables.
whole_numbers <- 8e6

# What is to be kept, for data of which `seen` has each cell that any trace has: see seen_cells_of().
table_plan <- function(model, seen, steps, threads) {
  sizes <- lapply(c(start = "start", steps = "steps"), variable_sizes, model = model)
  small <- lapply(sizes, function(sizes) names(sizes)[sizes <= small_size[["variable"]]])
  few <- sort(sizes$start[small$start])
  # Constants are small too, but a few runs of the start show which they are.
  trial <- run_model(model, 1:20, 0, threads = threads)$start[names(few)]
  varying <- vapply(trial, function(x) any(x != x[, 1], na.rm = TRUE), NA) & !names(few) %in% names(seen$start)
  large <- sum(
    sizes$start[!names(sizes$start) %in% small$start], sizes$steps[!names(sizes$steps) %in% small$steps] * steps
  )
  list(
    model = model, seen = seen, steps = steps, small = small, threads = threads,
    whole = max(60, whole_numbers %/% large),
    parameters = names(few)[varying & cumsum(few * varying) <= small_size[["start"]]]
  )
}

either_seen <- function(a, b) Map(function(a, b) Map(`|`, a, b), a, b)

seen_cells_of <- function(data) lapply(data, lapply, function(x) !is.na(x))

# The runs from these seeds. Those numbered from `whole_from` on keep everything.
make_runs <- function(plan, seeds, whole_from) {
  cells <- sum(unlist(plan$seen), variable_sizes(plan$model, "steps")[plan$small$steps] * plan$steps)
  check_memory(3 * cells * length(seeds), "These runs", "Lower `simulations` in labm_control().")
  runs <- run_model(
    plan$model, seeds, plan$steps, shrink = shrink_runs, threads = plan$threads, plan = plan, whole_from = whole_from
  )
  c(runs, list(seed = seeds, is_whole = seq_along(seeds) >= whole_from))
}

# Variables are named by their block, as in "steps wealth".
shrink_runs <- function(runs, at, plan, whole_from) {
  flat <- function(blocks) {
    unlist(lapply(names(blocks), function(block) {
      stats::setNames(blocks[[block]], sprintf("%s %s", block, names(blocks[[block]])))
    }), recursive = FALSE)
  }
  values <- flat(runs[c("start", "steps")])
  seen <- flat(plan$seen)
  observed <- Map(function(x, seen) x[c(seen), , drop = FALSE], values[names(seen)], seen)
  blank <- Reduce(`|`, lapply(observed, function(x) colSums(!is.finite(x)) > 0))
  runs$failed[blank & is.na(runs$failed)] <- "What is observed was NA or infinite, or had the wrong length."
  small <- names(values) %in% c(sprintf("start %s", plan$small$start), sprintf("steps %s", plan$small$steps))
  rows <- ifelse(startsWith(names(values), "steps"), plan$steps, 1)
  means <- Map(
    function(x, rows) rowsum(x, rep_len(seq_len(rows), nrow(x))) / (nrow(x) / rows), values[!small], rows[!small]
  )
  list(
    observed = observed, targets = c(values[small], means), whole = pick_columns(values[!small], at >= whole_from),
    failed = runs$failed, odd = runs$odd
  )
}

keep_runs <- function(runs, kept) {
  runs$whole <- pick_columns(runs$whole, kept[runs$is_whole])
  runs[c("observed", "targets")] <- lapply(runs[c("observed", "targets")], pick_columns, kept)
  runs[c("failed", "seed", "is_whole")] <- lapply(runs[c("failed", "seed", "is_whole")], `[`, kept)
  runs
}

# Run x parameter.
run_parameters <- function(values, plan, count) {
  name_draws(stats::setNames(values[sprintf("start %s", plan$parameters)], plan$parameters), plan$model, count)
}

# The summaries of the runs, and then of each trace's `data`, all through the same gaps.
table_summaries <- function(runs, plan, data) {
  variables <- unlist(lapply(names(plan$seen), function(block) {
    lapply(stats::setNames(nm = names(plan$seen[[block]])), function(name) {
      seen <- !is.na(data[[1]][[block]][[name]])
      given <- vapply(data, function(x) x[[block]][[name]][seen], numeric(sum(seen)))
      own <- runs$observed[[paste(block, name)]][seen[plan$seen[[block]][[name]]], , drop = FALSE]
      if (any(seen)) list(seen = seen, values = cbind(own, matrix(given, sum(seen))))
    })
  }), recursive = FALSE)
  variables <- Filter(length, variables)
  table <- summarise_runs(lapply(variables, `[[`, "values"), lapply(variables, `[[`, "seen"))
  list(runs = table[seq_along(runs$seed), , drop = FALSE], data = table[-seq_along(runs$seed), , drop = FALSE])
}

# Seeds whose starts have parameters that lie `inside` a region, which holds about this share of the prior.
seeds_inside <- function(plan, inside, share, count) {
  seeds <- integer()
  for (round in 1:4) {
    tried <- draw_seeds(ceiling(1.1 * (count - length(seeds)) / share))
    seeds <- c(seeds, tried[which(inside(prior_draws(plan$model, tried, plan$parameters, plan$threads)))])
    if (length(seeds) >= count) break
  }
  utils::head(seeds, count)
}

# In plain words, how many runs failed and where in the prior, or NULL.
failure_text <- function(failed, parameters) {
  bad <- !is.na(failed)
  if (!any(bad)) {
    return(NULL)
  }
  ranks <- apply(parameters, 2, rank, na.last = "keep") / length(bad)
  # How much narrower the failures' range is than chance would make it.
  narrowness <- apply(ranks[bad, , drop = FALSE], 2, function(x) {
    -mean((x - mean(x, na.rm = TRUE))^2, na.rm = TRUE) * 12
  })
  most <- if (sum(bad) >= 5) which(narrowness > -0.8)[which.max(narrowness[which(narrowness > -0.8)])]
  where <- if (length(most) == 1) {
    ends <- number_text(stats::quantile(parameters[bad, most], c(0.05, 0.95), na.rm = TRUE), 3)
    sprintf(", mostly where %s is from %s to %s", colnames(parameters)[most], ends[1], ends[2])
  } else {
    if (sum(bad) >= 5) ", all over the prior" else ""
  }
  sprintf(
    "%s of %s failed%s. The first said: %s", number_text(sum(bad)), count_text(length(bad), "run"), where,
    failed[bad][1]
  )
}

# As drawn_misfit(), with the runs as the replicas.
simulated_misfit <- function(runs, plan, trace) {
  agents <- attr(data_table(trace, plan$model), "agents")
  observed <- observed_data(trace, plan$model, plan$steps)
  unlist(lapply(names(Filter(length, observed)), function(block) {
    data <- with_totals(observed[[block]], seen_total)
    ends <- lapply(names(data), function(name) {
      variable <- sub("^total ", "", name)
      seen <- !is.na(observed[[block]][[variable]])
      values <- runs$observed[[paste(block, variable)]][seen[plan$seen[[block]][[variable]]], , drop = FALSE]
      values <- if (name == variable) values else rowsum(values, row(seen)[seen])
      ends <- vapply(seq_len(nrow(values)), function(i) range(values[i, ]), c(0, 0))
      lapply(1:2, function(k) replace(data[[name]], !is.na(data[[name]]), ends[k, ]))
    })
    misfit_text(data, lapply(ends, `[[`, 1), lapply(ends, `[[`, 2), cell_describer(data, agents, block == "steps"))
  }))[1]
}
