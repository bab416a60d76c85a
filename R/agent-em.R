# The paper's online EM for a user's model. At each time, the E-step samples
# candidates for that step's hidden draws and weighs them. The M-step moves the
# start's coordinates by Adagrad, on the likelihood of candidates and data together.
# Earlier steps keep their draws' means. All restarts run side by side, as columns.

#' @export
sample_agents.labm_by_em <- function(fit, variant, threads, start) {
  em <- em_programs(variant, threads)
  control <- agent_em_control(fit$control)
  restarts <- control$restarts
  check_memory(
    restarts * (control$candidates * (em$free + em$carried + 10) + 30 * variant$inputs), "This fit",
    "Use fewer `restarts` or `candidates` in labm_control()."
  )
  points <- matrix(0, variant$inputs, restarts)
  points[seq_len(em$free), ] <- control$initial_sd * draw_starts(em$free, restarts)
  run <- list(points = points, sums = matrix(control$accumulator, em$free, restarts))
  report <- progress_reporter("Running the EM")
  for (epoch in seq_len(control$epochs)) {
    run$unconverged <- run$unconverged %||% numeric(restarts)
    for (time in seq_len(em$steps)) {
      run <- em_time(em, run, time, control, threads)
      report((epoch - 1 + time / em$steps) / control$epochs)
    }
  }
  loss <- numeric(restarts)
  for (time in seq_len(em$steps)) {
    weighed <- em_expect(em, run$points, time, control, threads)
    run$points <- weighed$points
    loss <- loss - weighed$loglik
  }
  if (!any(is.finite(loss))) {
    stop_labm("model", "No candidate can explain the data.", remedy = "Raise `candidates`, or use another `method`.")
  }
  best <- which.min(loss)
  list(
    points = run$points[, best, drop = FALSE], chains = 1, best = 1, algorithm = "em",
    restarts = data.frame(restart = seq_len(restarts), loss = loss, unconverged_steps = run$unconverged)
  )
}

# The paper's rate and weights suit its own model's scale and noise.
agent_em_control <- function(control) {
  own <- list(e_step = "posterior", learning_rate = 0.3, restarts = 8)
  unset <- setdiff(names(own), attr(control, "given"))
  control[unset] <- own[unset]
  control$resets <- !"learning_rate" %in% unset
  control
}

# `state` runs the held past, `sample` one step on from it, and `objective` scores
# the step whose time is its last input.
em_programs <- function(variant, threads) {
  model <- variant$model
  data <- variant$data[seq_len(sum(observed_table(model)$size)), , drop = FALSE]
  roles <- site_roles(model, "em", "normal")
  sampler <- make_variant(model, data, function(sites) sub("held", "draw", roles(sites)), exact = FALSE)
  free <- sampler$inputs
  restart_states(sampler)
  held <- variant$sites[variant$sites$role == "held", ]
  stepping <- function(variant, ids) Filter(function(id) get_node(variant$graph, id)$in_step, unlist(ids))
  drawn <- vapply(seq_len(nrow(held)), function(i) in_step(sampler$graph, changing(held$id[i], held$size[i])), 0L)
  list(
    model = model, steps = ncol(data) - 1, free = free, carried = sampler$inputs - free, held = held,
    places = lapply(seq_len(nrow(held)), function(i) input_places(variant, held[i, ])),
    first = variant_core(variant, outputs = state_ids(model, first = TRUE), steps = 0),
    state = variant_core(variant, outputs = state_ids(model)),
    sample = variant_core(sampler, outputs = c(drawn, stepping(sampler, sampler$terms)), steps = 1),
    objective = em_objective(variant, c(variant$terms, variant$priors))
  )
}

# Element x step: where each value of a held draw is among the inputs, or NA.
input_places <- function(variant, site) {
  unseen <- unseen_cells(variant, site)
  replace(array(NA_real_, dim(unseen)), unseen, site$before + seq_len(site$count))
}

# The start's terms are shared out evenly over the steps.
em_objective <- function(variant, terms) {
  variant <- list2env(as.list(variant))
  wanted <- new_inputs(variant, 1)
  terms <- vapply(unlist(terms), function(id) {
    graph <- variant$graph
    node <- get_node(graph, id)
    graph$in_step <- node$in_step
    term <- changing(id, node$size)
    if (!node$in_step) {
      return(apply_op(graph, "divide", list(term, ncol(variant$data) - 1))$id)
    }
    now <- apply_op(graph, "equal", list(apply_op(graph, "time", list(), 1), wanted))
    apply_op(graph, "choose", list(now, term, 0))$id
  }, 0L)
  variant_core(variant, terms)
}

# Faults only rule a candidate out.
em_run <- function(core, points, chosen, threads) {
  unname(run_despite_faults(core_troupe(core, chosen, list(points = points)), threads, only_last = TRUE))
}

# Sets the step's held draws to their means. `chosen` has a few of each restart's
# candidates, sampled by weight, in place of those means.
em_expect <- function(em, points, time, control, threads) {
  restarts <- ncol(points)
  past <- if (time == 1) em$first else utils::modifyList(em$state, list(steps = time - 1))
  inputs <- do.call(
    rbind, c(list(points[seq_len(em$free), , drop = FALSE]), em_run(past, points, seq_len(restarts), threads))
  )
  count <- if (nrow(em$held) > 0) control$candidates else 1
  restart <- rep(seq_len(restarts), each = count)
  step <- em$sample
  step[c("origin", "data")] <- list(time - 1, cbind(step$data[, 1], step$data[, time + 1]))
  values <- em_run(step, inputs, restart, threads)
  loglik <- matrix(Reduce(`+`, lapply(values[seq_along(values) > nrow(em$held)], colSums), 0), count, restarts)
  loglik[is.na(loglik)] <- -Inf
  best <- pmax(apply(loglik, 2, max), -1e300)
  weight <- exp(loglik - rep(best, each = count))
  total <- best + log(colMeans(weight))
  weight[, !is.finite(total)] <- 1
  if (control$e_step == "prior") weight[] <- 1
  weight <- weight / rep(colSums(weight), each = count)
  each <- min(count, 8)
  picks <- findInterval(
    rep(seq_len(restarts) - 1, each = each) + (seq_len(each) - stats::runif(1)) / each, cumsum(weight)
  ) + 1
  chosen <- points[, rep(seq_len(restarts), each = each), drop = FALSE]
  for (i in seq_len(nrow(em$held))) {
    at <- em$places[[i]][, time]
    drawn <- values[[i]][!is.na(at), , drop = FALSE]
    drawn[is.na(drawn)] <- 0
    at <- at[!is.na(at)]
    chosen[at, ] <- drawn[, pmin(picks, length(weight))]
    points[at, ] <- if (em$held$kind[i] == "choice") {
      drawn[, max.col(t(weight), "first") + count * (seq_len(restarts) - 1)]
    } else {
      t(rowsum(t(drawn) * c(weight), restart))
    }
  }
  list(points = points, chosen = chosen, loglik = total)
}

em_time <- function(em, run, time, control, threads) {
  free <- seq_len(em$free)
  objective <- utils::modifyList(em$objective, list(steps = time))
  open <- seq_len(ncol(run$points))
  if (control$resets) run$sums[] <- control$accumulator
  for (iteration in seq_len(control$max_iterations)) {
    weighed <- em_expect(em, run$points[, open, drop = FALSE], time, control, threads)
    run$points[, open] <- weighed$points
    before <- run$points[free, open, drop = FALSE]
    restart <- rep(seq_along(open), each = ncol(weighed$chosen) / length(open))
    for (update in seq_len(if (em$free > 0) control$updates else 0)) {
      weighed$chosen[free, ] <- run$points[free, open[restart]]
      gradient <- posterior_density(objective, rbind(weighed$chosen, time), threads, TRUE)$gradient
      gradient <- t(rowsum(t(gradient[free, , drop = FALSE]), restart)) * length(open) / length(restart)
      run$sums[, open] <- run$sums[, open] + gradient^2
      run$points[free, open] <- run$points[free, open] + control$learning_rate * gradient / sqrt(run$sums[, open])
    }
    moved <- colSums(abs(run$points[free, open, drop = FALSE] - before)) / max(1, em$free)
    open <- open[moved >= control$tolerance & moved > 0]
    if (length(open) == 0) break
  }
  run$unconverged[open] <- run$unconverged[open] + 1
  run
}
