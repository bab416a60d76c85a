# A scenario of a user's model: the changed model, and the names of its changes, each of which must reach the future.

#' @export
fit_scenario.labm_agent_model <- function(fit, model, horizon) {
  check_agent_model(model)
  if (is_function_model(model) || is_function_model(fit$model)) check_same_past(fit, model, horizon)
  check_same_classes(model, fit$model)
  model <- keeping_states(model, fit$model)
  if (!is_translated(model) && is_translated(fit$model)) {
    stop_argument(
      "A scenario's `model` must be translated, as the fit's is.", remedy = "Fit the changed model instead."
    )
  }
  values <- named_values(model)
  before <- named_values(fit$model)
  changed <- Filter(function(name) !isTRUE(all.equal(values[[name]], before[[name]], tolerance = 0)), names(values))
  lines <- block_lines(model$start)
  new <- !vapply(lines, function(line) any(vapply(block_lines(fit$model$start), identical, NA, line)), NA)
  fixed <- merge_names(lapply(lines[new], code_names))$assigned
  model$rederived <- rederived_variables(fit, model, c(changed, fixed))
  idle <- c(
    intersect(fixed, state_names(fit$model)),
    if (is_translated(fit$model)) {
      idle_changes(model, fit$model, changed, fixed)
    } else {
      setdiff(c(changed, fixed), names_read(model))
    }
  )
  if (length(idle) > 0) {
    stop_argument(
      "The change to `%s` in `model` would have no effect, since it bears only on the start, which has passed.",
      idle[1],
      remedy = "Change something that the step reads, or fit the changed model."
    )
  }
  list(model = model, changed = c(changed, fixed, if (!identical(model$step, fit$model$step)) "the step"))
}

# The fit knows only how many agents are in each of its own classes.
check_same_classes <- function(model, fitted) {
  classes <- lapply(list(model, fitted), function(own) {
    if (!is.null(own[["as_written"]])) Filter(function(x) !table_of(x) %in% set_names_in(own$start), state_names(own))
  })
  if (is_translated(fitted) && is_translated(model) && !setequal(classes[[1]], classes[[2]])) {
    stop_argument(
      "The scenario's `model` counts its agents in other classes than the fit's, which are %s.",
      list_text(classes[[2]] %||% "none", quote = FALSE),
      remedy = "Fit a model that has the scenario's rule too, with a constant that switches it off."
    )
  }
}

# A variable that the start draws keeps the value that was learnt. But its line may also use a `changed` name outside
# the draw, as in `rate <- k * rgamma(1, 2)`. Then the draw is kept, and the variable is worked out from it again.
rederived_variables <- function(fit, model, changed) {
  found <- character()
  for (line in block_lines(model$start)) {
    assigned <- setdiff(code_names(line)$assigned, state_names(fit$model))
    names <- names_by_draws(line)
    if (!any(setdiff(names$outside, assigned) %in% changed)) next
    changed <- union(changed, assigned)
    if (!is.null(names$inside) && length(assigned) > 0) {
      if (any(names$inside %in% changed) || !method_of(fit)$has_likelihood) {
        stop_argument(
          "The scenario changes how `%s` is made from its draw, which the fit does not hold apart.", assigned[1],
          remedy = "Give the draw a line and a name of its own in `start`, and fit again."
        )
      }
      found <- c(found, assigned)
    }
  }
  found
}

# The names that code has `inside` its calls of draws, if it has any, and `outside` them.
names_by_draws <- function(code) {
  if (is.call(code) && sub("^.*::", "", deparse1(code[[1]])) %in% names(draw_functions())) {
    return(list(inside = all.names(code)))
  }
  parts <- if (is.call(code)) lapply(code_parts(code), names_by_draws) else list(list(outside = all.names(code)))
  lapply(c(inside = "inside", outside = "outside"), function(side) unlist(lapply(parts, `[[`, side)))
}

# A function runs from its beginning, so a scenario must leave the steps before the origin as they were.
check_same_past <- function(fit, model, horizon) {
  origin <- origin_step(fit)
  ahead <- list(
    fitted = fit$model, origin = 0, horizon = origin + horizon, seeds = fit$near$seeds, fixed = fit$near$fixed,
    past = 1:10, futures = 1:10
  )
  pasts <- if (is_function_model(model) && is_function_model(fit$model)) {
    lapply(list(fit$model, model), function(model) {
      runs <- resume_runs(c(ahead, list(model = model)), 1)$steps[fit$model$observed]
      lapply(runs, function(x) x[(seq_len(NROW(x)) - 1) %% ahead$horizon < origin, ])
    })
  }
  if (is.null(pasts) || !isTRUE(all.equal(pasts[[1]], pasts[[2]], tolerance = 1e-12))) {
    stop_argument(
      "A function runs from its beginning, and the scenario's `model` changes the %s before the forecast.",
      count_text(origin, "step"),
      remedy = "Give the function an argument that acts later, such as the time of the change, or use `from = 0`."
    )
  }
}

idle_changes <- function(model, fitted, changed, fixed) {
  future <- function(model) {
    conditioned <- future_model(model, fitted)
    as_program(conditioned, outputs = variable_ids(model, "steps"))[c("op", "size", "arguments", "numbers")]
  }
  scenario <- future(model)
  if (identical(scenario, future(fitted))) {
    return(c(changed, fixed))
  }
  before <- named_values(fitted)
  Filter(function(name) {
    without <- tryCatch(remade(model, before[name]), labm_error = function(e) NULL)
    !is.null(without$program) && identical(future(c(without, model["rederived"])), scenario)
  }, intersect(changed, names(before)))
}

# The names that can bear on a plain model's steps: those that its step or a helper has, and those that
# the start derives them from without a draw.
names_read <- function(model) {
  read <- c(all.names(model$step), simulator_arguments(model), unlist(lapply(helper_code(model), all.names)))
  for (line in rev(block_lines(model$start))) {
    own <- setdiff(code_names(line)$assigned, state_names(model))
    if (any(own %in% read) && !any(all.names(line) %in% names(draw_handlers()))) read <- c(read, all.names(line))
  }
  read
}

# A variable that a step no longer changes is no state, and would go back to its first value. This keeps it one.
keeping_states <- function(model, fitted) {
  if (!is_translated(model) || !is_translated(fitted)) {
    return(model)
  }
  before <- c(variable_sizes(fitted, "start"), lengths(named_values(fitted)))
  after <- variable_sizes(fitted, "steps")
  lost <- setdiff(c(state_names(fitted), names(which(after == before[names(after)]))), state_names(model))
  if (length(lost) == 0) model else remade(replace(model, "kept", list(union(model[["kept"]], lost))))
}
