# Fits of a user's model. Each estimator gives `points` for a variant's inputs, and
# perhaps `seeds` for its draws. Every path is made again from those.

# What each method does with each hidden draw.
site_roles <- function(model, method, counts) {
  function(sites) {
    role <- switch(method,
      particle = ifelse(particle_parameters(model, sites), "point", "draw"),
      em = ifelse(
        sites$in_step, "held", ifelse(sites$kind != "choice" | sites$id %in% lasting_nodes(model), "point", "draw")
      ),
      bayes = ifelse(sites$kind == "count" & counts == "mean", "mean", "point")
    )
    unplaced <- which(role == "point" & sites$kind == "choice")[1]
    if (!is.na(unplaced)) {
      stop_labm(
        "model", "The hidden choice `%s` has no gradient, so method = \"%s\" cannot fit it.",
        site_names(model, sites[unplaced, ]), method,
        remedy = "Use method = \"particle\", or observe the choice in full."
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
  roles <- site_roles(fit$model, fit$method, fit$control$counts)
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
  settings[c("trace", "model")] <- for_agents(trace, check_agent_model(settings$model))
  if (!settings$method_given) {
    free <- function(sites) rep("draw", nrow(sites))
    if (any(make_variant(settings$model, data_table(settings$trace, settings$model), free)$sites$kind == "choice")) {
      inform_labm("A hidden choice has no gradient, so the fit uses method = \"particle\".")
      settings$method <- "particle"
    }
  }
  settings["estimate"] <- list(character())
  settings
}

# Of the trace, only data_table() reads anything: the observed variables.
#' @export
run_fit.labm_agent_model <- function(model, trace, settings, start) {
  fit <- list(model = model, trace = trace, method = settings$method, control = settings$control)
  variant <- agent_variant(fit)
  check_support(variant)
  sample <- sample_agents(fit, variant, settings$threads, start)
  fit$draws <- sample[intersect(c("points", "seeds", "chains"), names(sample))]
  fit$key <- draw_key()
  sites <- variant$sites[!variant$sites$certain, ]
  fit$hidden <- data.frame(variable = site_names(model, sites), sites[c("kind", "count", "role")], row.names = NULL)
  fit$draws$parameters <- start_draws(fit, variant, settings$threads)
  paths <- follow_fit(fit, 0.9, settings$threads)
  c(
    paths$mean, paths["predicted"], if (fit$method != "em") paths["intervals"],
    fit[c("model", "draws", "key", "hidden")], sample[intersect(c("algorithm", "restarts"), names(sample))],
    list(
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
  stepping <- core$program$outputs >= core$program$first_step
  first <- mapply(function(values, stepping) {
    impossible <- rowSums(is.finite(values)) == 0
    if (stepping) min(Inf, (which(impossible) - 1) %% core$steps + 1) else if (any(impossible)) 0 else Inf
  }, terms, stepping)
  stop_labm(
    "model", "The model cannot explain the data%s.",
    if (is.finite(min(first))) {
      sprintf(": `%s` at step %d is impossible", names(terms)[which.min(first)], min(first))
    } else {
      ""
    },
    remedy = "Widen the priors, or observe the variable with more noise, as in rpois(1, x + 0.1)."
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
  c(core, list(size = variant$inputs, cost = program_cost(core), width = program_size(core$program, FALSE)$carried))
}
