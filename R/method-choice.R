# Which method a model gets, from its structure.

# A particle filter can follow about this many hidden values at a step.
few_values <- 8

# Adds the `plan` to a fit's settings. A `method` that the user gave stands.
choose_method <- function(settings) {
  plan <- plan_model(settings$model, data_table(settings$trace, settings$model), settings$control)
  if (settings$method_given) {
    if (isTRUE(plan$intractable) && settings$method != "simulation") {
      stop_labm(
        "model", "method = \"%s\" needs a likelihood, but %s.", settings$method, plan$reason,
        remedy = "Leave `method` out, or use method = \"simulation\"."
      )
    }
    plan[c("method", "reason")] <- list(settings$method, NULL)
  } else if (plan$method != "bayes" && is_translated(settings$model)) {
    inform_labm("The fit takes method = \"%s\", since %s.", plan$method, plan$reason)
  }
  plan$algorithm <- if (plan$method == "bayes" && length(plan$redrawn) > 0) "gibbs"
  if (plan$method != "bayes") {
    plan$redrawn <- if (plan$method == "em") first_states(plan$conditioned) else integer()
  }
  check_redrawn(plan)
  plan$conditioned <- NULL
  replace(settings, c("plan", "method"), list(plan, plan$method))
}

# The start's discrete draws that only begin a state.
first_states <- function(conditioned) {
  sites <- conditioned$sites
  setdiff(sites$id[!sites$in_step & (sites$kind == "choice" | sites$binary)], static_nodes(conditioned$model))
}

check_redrawn <- function(plan) {
  if (plan$method == "bayes" && !is.null(plan$reducible)) {
    stop_labm(
      "model", "method = \"bayes\" cannot fit this model, since %s.", plan$reducible, remedy = "Leave `method` out."
    )
  }
}

# As plan_fit(), for any model. It is `intractable` if it has no likelihood. `conditioned` has all its draws drawn.
plan_model <- function(model, data, control, steps = ncol(data) - 1) {
  reason <- model[["plain"]] %||% model$unobservable
  conditioned <- if (is.null(reason)) condition_model(model, data, all_drawn)
  sites <- conditioned$sites
  reason <- reason %||% if (moves_off_data(conditioned, sites$id[sites$kind == "continuous"], TRUE)) {
    "a continuous hidden value would have to match the data exactly"
  } else if (any(sites$op == "distinct" & sites$observed)) {
    "a sample without replacement is observed only in part"
  }
  if (!is.null(reason)) {
    return(list(method = "simulation", reason = reason, intractable = TRUE))
  }
  c(plan_fit(conditioned, control$counts, steps, is_given(control, "counts")), list(conditioned = conditioned))
}

# The `method` and the `reason` for it; the ids of the draws that are `redrawn` under "bayes",
# and the `blocks` that its gradient then meets. `insists` takes `counts` at its word.
plan_fit <- function(conditioned, counts, steps, insists = FALSE) {
  sites <- conditioned$sites[!conditioned$sites$certain, ]
  continuous <- sites$id[sites$kind == "continuous"]
  blocks <- gradient_blocks(conditioned, continuous)
  loose <- sites[sites$kind == "count" & !sites$binary, ]
  smooth <- nrow(loose) > 0 && counts != "exact" && !moves_off_data(conditioned, loose$id, FALSE) &&
    nrow(gradient_blocks(conditioned, loose$id)) == 0 && (insists || may_be_large(conditioned, loose, steps))
  redrawn <- setdiff(sites$id, c(continuous, if (smooth) loose$id))
  reducible <- reducible_text(conditioned, sites, redrawn)
  obstacle <- if (nrow(blocks) > 0) sprintf("the gradient is blocked at %s", blocks$line[1]) else reducible
  choice <- pick_method(conditioned, sites, obstacle, redrawn, smooth)
  list(method = choice[[1]], reason = choice[[2]], redrawn = redrawn, blocks = blocks, reducible = reducible)
}

# Why redrawing one agent at a time could never move, if it could not.
reducible_text <- function(conditioned, sites, redrawn) {
  if (any(sites$op == "distinct")) {
    "a hidden sample without replacement ties its agents together"
  } else if (length(conditioned$model$matched) > 0 && length(redrawn) > 0 && is_matched_jointly(conditioned, redrawn)) {
    "what is observed ties many agents' states together"
  }
}

pick_method <- function(conditioned, sites, obstacle, redrawn, smooth) {
  few <- has_few_hidden(conditioned, sites)
  if (!is.null(obstacle)) {
    return(
      if (few) c("particle", obstacle) else c("simulation", paste("too much is hidden for particles, and", obstacle))
    )
  }
  if (length(redrawn) == 0) {
    return(c("bayes", paste0("the hidden draws are continuous", if (smooth) ", or counts that may be large")))
  }
  if (few && has_accumulating_state(conditioned)) {
    return(c("particle", "a few hidden values at a time add up to a state with many values"))
  }
  c("bayes", "the discrete hidden draws can be redrawn exactly, and nothing blocks the gradient for the rest")
}

has_few_hidden <- function(conditioned, sites) {
  steps <- ncol(conditioned$data) - 1
  drawn <- !particle_parameters(conditioned$model, sites)
  static <- drawn & !sites$in_step & sites$kind == "continuous" & sites$id %in% static_nodes(conditioned$model)
  !any(static) && all(tapply((sites$count / steps^sites$in_step)[drawn], sites$in_step[drawn], sum) <= few_values)
}

is_matched_jointly <- function(conditioned, redrawn) {
  model <- conditioned$model
  program <- sampled_program(condition_model(model, conditioned$data, site_roles(model, "bayes", "normal", redrawn)))
  alone <- find_groups(program, ncol(conditioned$data) - 1)$alone
  observed <- seq_along(conditioned$terms)
  !all(alone[observed][names(conditioned$terms) %in% model$matched])
}

reason_text <- function(fit) {
  if (!is.null(fit$reason)) sprintf("labm chose method = \"%s\", since %s.", fit$method, fit$reason)
}
