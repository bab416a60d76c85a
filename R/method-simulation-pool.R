# Shared parameters, by simulation. A run of the pool is a run of each trace's model, all with the same values of what
# is shared. Its posterior is learnt from every trace's summary statistics, and each trace then has those beside its
# own.

pool_by_simulation <- function(problems, threads) {
  shared <- problems[[1]]$model$shared
  check_shared_lines(lapply(problems, `[[`, "model"), shared)
  data <- lapply(problems, function(problem) observed_data(problem$trace, problem$model))
  plans <- Map(function(problem, data) {
    table_plan(problem$model, seen_cells_of(data), step_count(problem$trace), threads)
  }, problems, data)
  for (name in setdiff(shared, Reduce(intersect, lapply(plans, learnt_parameters)))) {
    stop_argument("`shared` names `%s`, which is too large for a fit by simulation to learn.", name)
  }
  whole <- vapply(plans, `[[`, 0, "whole")
  plan <- utils::modifyList(plans[[1]], list(
    parameters = shared, derived = character(), whole = max(min(60, whole), min(whole) %/% length(plans))
  ))
  summaries <- function(runs) {
    Map(function(k, plan, data) table_summaries(part_runs(runs, k), plan, list(data)), seq_along(plans), plans, data)
  }
  task <- list(plan = plan, run = function(...) pool_runs(plans, shared, ...), learn = function(runs, scale, pilot) {
    parameters <- run_parameters(runs, plan)
    statistics <- lapply(summaries(runs), shared_statistics, regression_targets(parameters), pilot, threads)
    learn_table(bind_summaries(statistics), parameters, scale, threads, pilot)
  })
  made <- make_rounds(task, no_runs, problems[[1]]$control$simulations %||% affordable_simulations(plans), TRUE)
  pooled <- learn_in_regions(made, task)
  draws <- from_scores(
    pooled$learner$scale, posterior_scores(pooled$learner, pooled$learner$mixture(pooled$given), simulated_draws)
  )
  common <- list(runs = pooled$learner$views$statistics, data = pooled$given$statistics)
  Map(function(k, plan, own) {
    runs <- part_runs(pooled$runs, k)
    part <- replace(made, "runs", list(part_runs(made$runs, k)))
    found <- learn_table(
      bind_summaries(list(own, common)), run_parameters(runs, plan), prior_scale(part, plan), threads, FALSE
    )
    found <- with_hidden_regression(c(found, list(runs = runs)), plan)
    fit <- simulation_result(
      found, 1, part, plan, problems[[k]]$trace, function(scores) given_shared(scores, draws, found$learner)
    )
    fit$diagnostics$coverage[names(pooled$learner$check$coverage)] <- pooled$learner$check$coverage
    fit
  }, seq_along(plans), plans, summaries(pooled$runs))
}

# What is shared must come from the same lines and constants in every model, and from no other draw.
check_shared_lines <- function(models, shared) {
  sources <- lapply(models, function(model) {
    read <- shared
    lines <- list()
    for (line in rev(block_lines(model$start))) {
      if (any(code_names(line)$assigned %in% read)) {
        lines <- c(lines, list(line))
        read <- union(read, all.vars(line))
      }
    }
    values <- named_values(model)[sort(intersect(names(named_values(model)), read))]
    if (all(intersect(drawn_names(model), read) %in% shared)) list(sort(vapply(lines, deparse1, "")), values)
  })
  for (k in which(lengths(sources) == 0 | !vapply(sources, identical, NA, sources[[1]]))) {
    stop_unshared(names(models)[c(1, max(k, 2))])
  }
}

# One table of runs, in which each variable's name begins with the number of its trace.
pool_runs <- function(plans, shared, seeds, whole_from) {
  fixed <- by_variable(prior_draws(plans[[1]]$model, seeds, shared, plans[[1]]$threads))
  parts <- lapply(plans, function(plan) make_runs(plan, draw_seeds(length(seeds)), whole_from, fixed))
  numbered <- function(field) flat_variables(stats::setNames(lapply(parts, field), seq_along(parts))) %||% list()
  runs <- parts[[1]]
  runs$targets <- c(
    numbered(function(part) c(part$targets, list(seed = rbind(part$seed)))), runs$targets[sprintf("start %s", shared)]
  )
  runs[c("observed", "whole")] <- lapply(c("observed", "whole"), function(field) numbered(function(part) part[[field]]))
  runs$failed <- Reduce(function(a, b) ifelse(is.na(a), b, a), lapply(parts, `[[`, "failed"))
  runs$odd <- unlist(lapply(parts, `[[`, "odd"))
  runs
}

part_runs <- function(runs, k) {
  for (field in c("observed", "targets", "whole")) {
    own <- runs[[field]][startsWith(names(runs[[field]]) %||% character(), paste0(k, " "))]
    runs[[field]] <- stats::setNames(own, sub("^[0-9]+ ", "", names(own)))
  }
  runs$seed <- c(runs$targets$seed)
  runs$targets$seed <- NULL
  runs
}

bind_summaries <- function(parts) {
  lapply(c(runs = "runs", data = "data"), function(field) {
    table <- do.call(cbind, lapply(parts, `[[`, field))
    `colnames<-`(
      table,
      ifelse(nzchar(colnames(table) %||% character(ncol(table))), colnames(table), "what they say of the shared draws")
    )
  })
}

# What one trace says of the shared parameters: its predictions, and how sure they are.
shared_statistics <- function(summaries, targets, pilot, threads) {
  learner <- learn_summaries(summaries$runs, targets, learning_effort[[1 + pilot]] / 4, threads)
  lapply(list(runs = learner$views, data = learner$apply(summaries$data)), function(views) {
    unname(cbind(views$statistics, views$spreads))
  })
}

# Draw x parameter, with the `shared` draws in place of a trace's own, and the rest moved by their regression on those.
given_shared <- function(scores, shared, learner) {
  scale <- learner$scale
  draws <- from_scores(scale, scores)
  draws[, colnames(shared)] <- shared
  common <- scale$names[scale$free] %in% colnames(shared)
  slopes <- qr.coef(qr(cbind(1, scores[, common])), scores)[-1, , drop = FALSE]
  moved <- from_scores(
    scale, scores + (to_scores(scale, draws) - scores)[, common, drop = FALSE] %*% replace(slopes, is.na(slopes), 0)
  )
  moved[, colnames(shared)] <- shared
  moved
}
