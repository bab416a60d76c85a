core_em <- function(trace, model, control) {
  c(core_problem(trace, model), unclass(control), posterior = control$e_step == "posterior")
}

fit_em <- function(trace, model, control, threads) {
  problem <- core_em(trace, model, control)
  city <- problem$city
  check_memory(
    city$locations * city$classes * city$times * (control$epochs * (control$restarts + 2) + 8) +
      threads * (control$candidates + city$locations * city$classes) * (city$classes + 4),
    "This fit", "Use fewer restarts, epochs or candidates."
  )
  starts <- control$initial_sd * draw_starts(city$locations * city$classes, control$restarts)
  runs <- .Call(c_em_fit, with_runner(c(problem, list(starts = starts)), threads, "Running the EM"))
  best <- which.min(runs$loss)
  initial <- runs$residents[, best]
  replay <- .Call(c_em_replay, c(problem, list(residents = initial)))
  first <- list(problem$price[, 1], NA, city$inventory, initial, NA)
  fields <- Map(function(rest, row) rbind(row, rest), replay$fields, first)
  fields <- shape_fields(fields, rownames(trace$price), model, problem$unit)
  labels <- dimnames(fields$residents)
  labels <- c(list(step = labels$time[-1], epoch = as.character(seq_len(control$epochs))), labels[-1])
  estimates <- (city$times - 1) * control$epochs
  path <- runs$path[, (best - 1) * estimates + seq_len(estimates), drop = FALSE]
  c(fields, list(
    model = model, algorithm = "em",
    history = array(t(path), unname(lengths(labels)), labels),
    restarts = data.frame(
      restart = seq_len(control$restarts), loss = drop(runs$loss),
      unconverged_steps = drop(runs$unconverged)
    ),
    last_price = drop(replay$last_price) * problem$unit[city$times]
  ))
}
