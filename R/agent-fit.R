# Fits of a user's model. Each estimator gives `points` for a variant's inputs, and
# perhaps `seeds` for its draws. Every path is made again from those.

# What each method does with each hidden draw. `redrawn` has the ids of those that "bayes" takes exactly, or
# of the start's that the EM samples. Its stored fits may have none of those.
site_roles <- function(model, method, counts, redrawn = NULL) {
  function(sites) {
    role <- switch(method,
      particle = ifelse(particle_parameters(model, sites), "point", "draw"),
      em = ifelse(
        sites$in_step | sites$id %in% redrawn, "held",
        ifelse(sites$kind != "choice" | sites$id %in% lasting_nodes(model), "point", "draw")
      ),
      bayes = ifelse(
        sites$id %in% redrawn, "redrawn", ifelse(sites$kind == "count" & counts == "mean", "mean", "point")
      )
    )
    unplaced <- which(role == "point" & sites$kind == "choice")[1]
    if (!is.na(unplaced)) {
      stop_labm(
        "model", "The hidden choice `%s` has no gradient, so method = \"%s\" cannot fit it.",
        site_names(model, sites[unplaced, ]), method,
        remedy = "Leave `method` out."
      )
    }
    replace(role, sites$certain & method != "particle", "mean")
  }
}

# Particles cannot learn what no step redraws, so up to 20 such numbers are sampled
# by Metropolis-Hastings. Draws that only start a state stay with the particles.
particle_parameters <- function(model, sites) {
  wanted <- !sites$in_step & sites$kind == "continuous" & !sites$observed & sites$id %in% lasting_nodes(model)
  by_size <- order(sites$count)
  wanted & (cumsum((sites$count * wanted)[by_size]) <= 20)[order(by_size)]
}

# The nodes of the start that the step reads for ever: directly, or through a state
# that no hidden or observed draw of the step moves.
lasting_nodes <- function(model) {
  program <- model$program
  stepping <- seq_along(program$op) > program$first_step
  random <- stepping & program$op %in% names(families)
  moved <- downstream(program, random)
  arguments <- program_arguments(program)
  read <- unlist(arguments[stepping & !(program$op == "state" & moved)])
  which(reachable(arguments, read[!stepping[read]]))
}

agent_variant <- function(fit, replicas = FALSE) {
  roles <- site_roles(fit$model, fit$method, fit$control$counts, fit[["redrawn"]])
  make_variant(fit$model, data_table(fit$trace, fit$model), roles, replicas)
}

variant_core <- function(variant, ..., steps = ncol(variant$data) - 1) {
  core_program(variant_program(variant, ...), steps, variant$data)
}

#' @export
settle_fit.labm_agent_model <- function(settings, trace) {
  if (length(settings$estimate) > 0 || settings$has_prior) {
    stop_argument(
      "`estimate` and `prior` are for housing models. In your own model the draws of `start` are the priors.",
      remedy = "To hold one fixed, use update(model, name = value)."
    )
  }
  settings[c("trace", "model")] <- for_agents(trace, current_model(check_agent_model(settings$model)))
  settings[c("trace", "model")] <- with_start_data(settings$trace, settings$model)
  settings$trace <- in_model_order(settings$trace, settings$model)
  settings["estimate"] <- list(character())
  choose_method(settings)
}

# Of the trace, only data_table() reads anything: the observed variables.
#' @export
run_fit.labm_agent_model <- function(model, trace, settings, start) {
  fit <- c(list(model = model, trace = trace, control = settings$control), settings$plan)
  variant <- agent_variant(fit)
  check_support(variant)
  sample <- sample_agents(fit, variant, settings$threads, start)
  fit$draws <- sample[intersect(c("points", "seeds", "held", "chains"), names(sample))]
  fit$key <- draw_key()
  small <- small_counts(fit, variant, settings$threads)
  if (length(small) > 0 && refits_exactly(small, settings$control)) {
    settings$control$counts <- "exact"
    return(run_fit(model, trace, choose_method(settings), NULL))
  }
  sites <- variant$sites[!variant$sites$certain, ]
  fit$hidden <- data.frame(variable = site_names(model, sites), sites[c("kind", "count", "role")], row.names = NULL)
  fit$draws$parameters <- start_draws(fit, variant, settings$threads)
  paths <- follow_fit(fit, 0.9, settings$threads)
  paths$mean$steps <- lapply(paths$mean$steps, name_agents, variant$agents)
  c(
    paths$mean, paths["predicted"], if (fit$method != "em") paths["intervals"],
    fit[c("model", "draws", "key", "hidden", "method", "reason", "redrawn")],
    sample[intersect(c("algorithm", "restarts"), names(sample))],
    list(
      chances = state_chances(fit, variant, paths$mean$steps, settings$threads),
      diagnostics = if (fit$method != "em") diagnose(fit$draws$parameters, sample),
      centre = rowMeans(sample$points), best = sample$best %||% which.max(sample$density)
    )
  )
}

sample_agents <- function(fit, variant, threads, start) UseMethod("sample_agents", kind_of(fit))

# Members' streams follow from the key, so every call gives the same paths.
fit_troupe <- function(fit, core, chosen) {
  draws <- fit$draws
  if (!is.null(draws$seeds)) {
    draws$seeds <- draws$seeds[seq_len(core$steps + 1), , drop = FALSE]
  }
  core_troupe(core, chosen, draws, fit$key)
}

element_names <- function(name, shape, size) {
  if (size == 1) {
    return(name)
  }
  index <- if (length(shape$dim) > 1) {
    apply(arrayInd(seq_len(size), shape$dim), 1, paste, collapse = ",")
  } else {
    seq_len(size)
  }
  sprintf("%s[%s]", name, index)
}

# The variables of the start that depend on its draws, the smallest first.
coefficient_ids <- function(model) {
  program <- model$program
  random <- program$op %in% names(families)
  ids <- variable_ids(model, "start")
  ids <- ids[downstream(program, random)[ids]]
  ids <- ids[!names(ids) %in% setdiff(model$observed, names(program$steps))]
  ids <- ids[order(program$size[ids])]
  ids[cumsum(program$size[ids]) <= 5000]
}

name_draws <- function(values, model, count) {
  names <- Map(element_names, names(values), model$shapes$start[names(values)], vapply(values, nrow, 0))
  structure(t(do.call(rbind, c(list(matrix(0, 0, count)), values))), dimnames = list(NULL, unname(unlist(names))))
}

start_draws <- function(fit, variant, threads) {
  count <- ncol(fit$draws$points)
  core <- variant_core(variant, outputs = coefficient_ids(fit$model), steps = 0)
  name_draws(run_troupe(fit_troupe(fit, core, seq_len(count)), fit$model, threads), fit$model, count)
}

#' @export
follow_fit.labm_agent_model <- function(fit, level, threads) {
  model <- fit$model
  variant <- agent_variant(fit, replicas = TRUE)
  count <- if (fit$method == "em") 100 else ncol(fit$draws$points)
  chosen <- spread_draws(fit, min(fit$control$paths, count))
  stepping <- observed_table(model)$in_step
  replicas <- unlist(variant$replicas[stepping])
  outputs <- list(
    start = variable_ids(model, "start"),
    steps = c(variable_ids(model, "steps"), stats::setNames(replicas, sprintf(".%s", names(replicas))))
  )
  steps <- ncol(variant$data) - 1
  summaries <- summarise_blocks(model, outputs, level, threads, function(outputs, stepping) {
    fit_troupe(
      fit, variant_core(variant, outputs = outputs, checked = checked_ids(model), steps = steps * stepping), chosen
    )
  })
  predicted <- stats::setNames(summaries$steps$mean[sprintf(".%s", names(replicas))], names(replicas))
  c(shape_summaries(summaries, model, steps, level), list(predicted = shape_block(predicted, model, "steps", steps)))
}

# `troupe(outputs, stepping)` runs one block. Constants need no ensemble.
summarise_blocks <- function(model, outputs, level, threads, troupe) {
  fixed <- fixed_variables(model)
  fixed <- fixed[variable_ids(model, "start")[names(fixed)] == outputs$start[names(fixed)]]
  start <- summarise_troupe(
    troupe(outputs$start[!names(outputs$start) %in% names(fixed)], FALSE), model, level, threads
  )
  list(
    start = lapply(start[c("mean", "lower", "upper")], c, fixed),
    steps = summarise_troupe(troupe(outputs$steps, TRUE), model, level, threads)
  )
}

shape_summaries <- function(summaries, model, steps, level) {
  parts <- lapply(c(mean = "mean", lower = "lower", upper = "upper"), function(part) {
    list(
      start = shape_block(summaries$start[[part]][names(model$program$start)], model, "start"),
      steps = shape_block(summaries$steps[[part]][names(model$program$steps)], model, "steps", steps)
    )
  })
  list(mean = parts$mean, intervals = c(list(level = level), parts[c("lower", "upper")]))
}

# Says why the data have no likelihood: a run's own fault, or the first impossible value.
stop_unexplained <- function(variant, points, threads) {
  core <- variant_core(variant, outputs = variant$terms, checked = checked_ids(variant$model))
  terms <- run_troupe(core_troupe(core, seq_len(ncol(points)), list(points = points)), variant$model, threads)
  stop_at_term(variant, core, terms)
}

# `terms` has a matrix for each of the core's outputs, with a column for each point that was tried.
stop_at_term <- function(variant, core, terms) {
  stepping <- core$program$outputs >= core$program$first_step
  found <- stack_rows(lapply(which(nzchar(names(terms))), function(i) {
    cells <- which(rowSums(is.finite(terms[[i]])) == 0) - 1
    rows <- if (stepping[i]) core$steps else 1
    term <- rep(i, length(cells))
    list(
      term = term, size = 0 * term + nrow(terms[[i]]) / rows, step = (cells %% rows + 1) * stepping[i],
      element = cells %/% rows + 1
    )
  }))
  first <- found[order(found$step)[1], ]
  stop_labm(
    "model", "The model cannot explain the data%s.",
    if (NROW(found) == 0) {
      ""
    } else {
      sprintf(": %s is impossible", impossible_cell(variant, names(terms)[first$term], first))
    },
    remedy = "Check that value and those around it. If they are right, the model or its priors rule out what happened."
  )
}

#' @export
sample_agents.labm_by_particle <- function(fit, variant, threads, start) {
  control <- fit$control
  process <- variant_process(variant, c(variant$terms, variant$priors))
  sample <- (if (process$size == 0) smooth_particles else sample_particles)(process, control, threads)
  if (!is.null(sample$failed)) {
    if (sum(sample$failed$lost) > 0) {
      stop_unexplained(variant, standard_normals(process$size, 50), threads)
    }
    stop_labm(
      "model", "No particle can explain the data at step %d.", max(colSums(is.finite(sample$failed$loglik))),
      remedy = "Raise `particles` in labm_control(), widen the priors, or observe with more noise."
    )
  }
  c(sample, algorithm = "particle")
}

variant_process <- function(variant, terms) {
  core <- variant_core(variant, terms, checked = checked_ids(variant$model))
  c(core, list(size = variant$inputs, cost = program_cost(core), width = program_size(core$program)$carried))
}
