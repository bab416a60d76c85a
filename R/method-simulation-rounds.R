# The rounds of a fit by simulation. Each draws its runs from the prior, inside the regions that the earlier ones have
# found. What is `made` has:
#
# * the `runs` that did not fail, each with the number of regions that it was drawn inside as its `depth`;
# * those `regions`, and the `count` of all runs, with what `failed` in each and the parameters that it `tried`.
#
# A `task` has its `plan`; `run(seeds, whole_from)`, which makes runs; and `learn(runs, scale, pilot)`, which gives a
# `learner` of the plan's parameters and the data's `mixture`, or NULL if the data are like no run.

round_shares <- c(0.4, 0.3, 0.3)

# The starts that may be tried in a round, in order to find those inside a region.
most_starts <- c(in_r = 1.5e5, in_c = 5e5)

# The runs that two seconds allow, within limits. Each cell of the data takes time to summarise and to learn from, too.
affordable_simulations <- function(plans) {
  cost <- sum(vapply(plans, function(plan) usual_run_cost(plan$model, plan$steps) + 4000 * sum(unlist(plan$seen)), 0))
  1000 * min(20, max(2, round(2e6 / cost)))
}

make_rounds <- function(task, made, total, in_rounds) {
  ends <- round(total * if (in_rounds && total >= 500) cumsum(round_shares) else 1)
  announced <- total - made$count
  for (end in ends[ends > made$count]) {
    count <- end - made$count
    if (made$count > 0 && in_rounds) {
      before <- length(made$regions)
      made <- with_narrower_region(made, task, count)
      in_rounds <- length(made$regions) > before
    }
    seeds <- seeds_inside(task$plan, made$regions, count)
    new <- first_runs(task, seeds, length(seeds) + total - end - task$plan$whole + 1, announced)
    announced <- NULL
    new$depth <- rep(length(made$regions), length(seeds))
    parameters <- run_parameters(new, task$plan)
    good <- is.na(new$failed) & rowSums(!is.finite(parameters)) == 0
    made[c("count", "failed", "tried")] <- list(end, c(made$failed, new$failed), rbind(made$tried, parameters))
    made$runs <- join_runs(c(if (!is.null(made$runs)) list(made$runs), list(keep_runs(new, good))))
    check_good_runs(length(made$runs$seed), made, task$plan$model)
  }
  made
}

no_runs <- list(count = 0, failed = character(), regions = list())

# Plain R's speed is known only by trying it. The clock decides nothing but the message.
first_runs <- function(task, seeds, whole_from, total) {
  plan <- task$plan
  if (is.null(total) || is_translated(plan$model)) {
    announce_time(
      if (!is.null(total)) total * usual_run_cost(plan$model, plan$steps) else 0, plan$threads
    )
    return(task$run(seeds, whole_from))
  }
  few <- seq_len(min(length(seeds) - 1, 25))
  seconds <- system.time(runs <- task$run(seeds[few], whole_from), FALSE)[["elapsed"]]
  announce_time(1e9 * seconds * total / length(few), workers = future_workers())
  join_runs(list(runs, task$run(seeds[-few], whole_from - length(few))))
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

is_inside <- function(regions, parameters) {
  inside <- rowSums(!is.finite(parameters)) == 0
  for (region in regions) {
    if (any(inside)) inside[inside] <- region_depth(region, parameters[inside, , drop = FALSE]) >= 0
  }
  inside
}

prior_share <- function(regions) prod(vapply(regions, `[[`, 0, "share"))

prior_parameters <- function(made, plan, ...) run_parameters(made$runs, plan, ...)[made$runs$depth == 0, , drop = FALSE]

prior_scale <- function(made, plan) normal_scale(prior_parameters(made, plan))

# The runs that are draws from the prior inside the regions.
runs_in_use <- function(made, plan) {
  keep_runs(
    made$runs, made$runs$depth <= length(made$regions) & is_inside(made$regions, run_parameters(made$runs, plan))
  )
}

with_narrower_region <- function(made, task, count) {
  runs <- runs_in_use(made, task$plan)
  least <- max(count / most_starts[[1 + runs_in_c(task$plan$model)]] / prior_share(made$regions), 0.02)
  found <- if (length(runs$seed) >= 150 && least < 0.5) task$learn(runs, prior_scale(made, task$plan), pilot = TRUE)
  region <- if (!is.null(found$mixture)) posterior_region(found$learner, found$mixture, least)
  replace(made, "regions", list(c(made$regions, if (!is.null(region)) list(region))))
}

seeds_inside <- function(plan, regions, count) {
  seeds <- if (length(regions) == 0) draw_seeds(count)
  for (round in 1:8) {
    if (length(seeds) >= count) break
    tried <- draw_seeds(ceiling((count - length(seeds) + 10) / prior_share(regions)))
    seeds <- c(seeds, tried[is_inside(regions, prior_draws(plan$model, tried, learnt_parameters(plan), plan$threads))])
  }
  utils::head(seeds, count)
}

# The share of a posterior that lies outside a region, or at its very edge.
share_at_edge <- function(region, found) {
  draws <- from_scores(found$learner$scale, posterior_scores(found$learner, found$mixture, 1000))
  mean(region_depth(region, draws) < 0.5)
}

# What is `found` from the runs in use. A region that cuts the posterior is given up, with the runs that were drawn in
# it.
learn_in_regions <- function(made, task) {
  repeat {
    runs <- runs_in_use(made, task$plan)
    found <- task$learn(runs, prior_scale(made, task$plan), pilot = FALSE)
    cutting <- if (!is.null(found$mixture)) which(vapply(made$regions, share_at_edge, 0, found) > 0.03)
    if (length(cutting) == 0) {
      return(c(found, list(runs = runs)))
    }
    made$regions <- made$regions[seq_len(cutting[1] - 1)]
  }
}

# The numbers that a fit may hold for a later one.
kept_numbers <- 5e6

# What a later fit needs in order to use these runs again, or NULL if that is too much for so many `fits` to hold.
kept_table <- function(made, plan, data, fits) {
  runs <- made$runs
  spare <- cumsum(runs$is_whole) <= sum(runs$is_whole) - 200
  runs$whole <- pick_columns(runs$whole, !spare[runs$is_whole])
  runs$is_whole[spare] <- FALSE
  runs$observed[small_names(plan)] <- NULL
  if (fits * sum(unlist(lapply(runs[c("observed", "targets", "whole")], lengths))) <= kept_numbers) {
    c(replace(made, "runs", list(runs)), plan[c("steps", "seen")], list(data = rlang::hash(data)))
  }
}

# An earlier fit's runs, with the cells that this plan sees, or no runs if they lack some.
reused_runs <- function(table, plan) {
  seen <- flat_variables(plan$seen)
  before <- flat_variables(table$seen)
  small <- names(seen) %in% small_names(plan)
  if (!identical(lapply(seen, dim), lapply(before, dim)) || any(unlist(Map(`>`, seen[!small], before[!small])))) {
    return(no_runs)
  }
  table$runs$observed <- Map(function(seen, before, name, small) {
    if (small) {
      table$runs$targets[[name]][c(seen), , drop = FALSE]
    } else {
      table$runs$observed[[name]][seen[before], , drop = FALSE]
    }
  }, seen, before, names(seen), small)
  table$runs <- keep_runs(table$runs, Reduce(`&`, lapply(table$runs$observed, function(x) colSums(!is.finite(x)) == 0)))
  table[c(names(no_runs), "runs", "tried")]
}

# For other data, the regions that hold their posterior too. The runs of the others are dropped.
with_own_regions <- function(made, task) {
  regions <- made$regions
  made$regions <- list()
  for (region in regions) {
    found <- task$learn(runs_in_use(made, task$plan), prior_scale(made, task$plan), pilot = TRUE)
    if (is.null(found$mixture) || share_at_edge(region, found) > 0.01) break
    made$regions <- c(made$regions, list(region))
  }
  aimed <- made$runs$depth > length(made$regions)
  if (any(aimed)) {
    inform_labm(
      "%s were aimed at the earlier data, and are no use for these. A higher `simulations` makes more.",
      count_text(sum(aimed), "run")
    )
  }
  replace(made, "runs", list(keep_runs(made$runs, !aimed)))
}
