# Which method a model gets, from its structure.

# A particle filter can follow about this many hidden values at a step.
few_values <- 8

# Adds the `plan` to a fit's settings. A `method` that the user gave stands.
choose_method <- function(settings) {
  plan <- plan_model(settings$model, data_table(settings$trace, settings$model), settings$control)
  if (settings$method_given) {
    if (isTRUE(plan$hopeless) && settings$method != "simulation") {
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
    plan$redrawn <- if (plan$method == "em") first_states(plan$variant) else integer()
  }
  check_redrawn(plan)
  plan$variant <- NULL
  replace(settings, c("plan", "method"), list(plan, plan$method))
}

# The start's discrete draws that only begin a state.
first_states <- function(variant) {
  sites <- variant$sites
  setdiff(sites$id[!sites$in_step & (sites$kind == "choice" | sites$binary)], lasting_nodes(variant$model))
}

check_redrawn <- function(plan) {
  if (plan$method == "bayes" && !is.null(plan$tangle)) {
    stop_labm(
      "model", "method = \"bayes\" cannot fit this model, since %s.", plan$tangle, remedy = "Leave `method` out."
    )
  }
}

# As plan_fit(), for any model. It is `hopeless` if it has no likelihood. `variant` has all its draws drawn.
plan_model <- function(model, data, control, steps = ncol(data) - 1) {
  reason <- model[["plain"]] %||% model$unobservable
  variant <- if (is.null(reason)) make_variant(model, data, all_drawn)
  sites <- variant$sites
  reason <- reason %||% if (moves_off_data(variant, sites$id[sites$kind == "continuous"], TRUE)) {
    "a continuous hidden value would have to match the data exactly"
  } else if (any(sites$op == "distinct" & sites$observed)) {
    "a sample without replacement is observed only in part"
  }
  if (!is.null(reason)) {
    return(list(method = "simulation", reason = reason, hopeless = TRUE))
  }
  c(plan_fit(variant, control$counts, steps, is_given(control, "counts")), list(variant = variant))
}

# The `method` and the `reason` for it; the ids of the draws that are `redrawn` under "bayes",
# and the `blocks` that its gradient then meets. `insists` takes `counts` at its word.
plan_fit <- function(variant, counts, steps, insists = FALSE) {
  sites <- variant$sites[!variant$sites$certain, ]
  continuous <- sites$id[sites$kind == "continuous"]
  blocks <- gradient_blocks(variant, continuous)
  loose <- sites[sites$kind == "count" & !sites$binary, ]
  smooth <- nrow(loose) > 0 && counts != "exact" && !moves_off_data(variant, loose$id, FALSE) &&
    nrow(gradient_blocks(variant, loose$id)) == 0 && (insists || may_be_large(variant, loose, steps))
  redrawn <- setdiff(sites$id, c(continuous, if (smooth) loose$id))
  tangle <- tangle_text(variant, sites, redrawn)
  obstacle <- if (nrow(blocks) > 0) sprintf("the gradient is blocked at %s", blocks$line[1]) else tangle
  choice <- pick_method(variant, sites, obstacle, redrawn, smooth)
  list(method = choice[[1]], reason = choice[[2]], redrawn = redrawn, blocks = blocks, tangle = tangle)
}

# Why redrawing one agent at a time could never move, if it could not.
tangle_text <- function(variant, sites, redrawn) {
  if (any(sites$op == "distinct")) {
    "a hidden sample without replacement ties its agents together"
  } else if (length(variant$model$matched) > 0 && length(redrawn) > 0 && is_matched_jointly(variant, redrawn)) {
    "what is observed ties many agents' states together"
  }
}

pick_method <- function(variant, sites, obstacle, redrawn, smooth) {
  few <- has_few_hidden(variant, sites)
  if (!is.null(obstacle)) {
    return(
      if (few) c("particle", obstacle) else c("simulation", paste("too much is hidden for particles, and", obstacle))
    )
  }
  if (length(redrawn) == 0) {
    return(c("bayes", paste0("the hidden draws are continuous", if (smooth) ", or counts that may be large")))
  }
  if (few && has_wandering_state(variant)) {
    return(c("particle", "a few hidden values at a time add up to a state with many values"))
  }
  c("bayes", "the discrete hidden draws can be redrawn exactly, and nothing blocks the gradient for the rest")
}

has_few_hidden <- function(variant, sites) {
  steps <- ncol(variant$data) - 1
  drawn <- !particle_parameters(variant$model, sites)
  lasting <- drawn & !sites$in_step & sites$kind == "continuous" & sites$id %in% lasting_nodes(variant$model)
  !any(lasting) && all(tapply((sites$count / steps^sites$in_step)[drawn], sites$in_step[drawn], sum) <= few_values)
}

is_matched_jointly <- function(variant, redrawn) {
  model <- variant$model
  program <- sampled_program(make_variant(model, variant$data, site_roles(model, "bayes", "normal", redrawn)))
  alone <- find_groups(program, ncol(variant$data) - 1)$alone
  observed <- seq_along(variant$terms)
  !all(alone[observed][names(variant$terms) %in% model$matched])
}

reason_text <- function(fit) {
  if (!is.null(fit$reason)) sprintf("labm chose method = \"%s\", since %s.", fit$method, fit$reason)
}
