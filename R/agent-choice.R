# Which method a model gets, from its structure.

# The length of run that summary() judges a model by.
usual_steps <- 20

# A particle filter can follow about this many hidden values at a step.
few_values <- 8

# Adds the `plan` to a fit's settings. A `method` that the user gave stands.
choose_method <- function(settings) {
  variant <- make_variant(settings$model, data_table(settings$trace, settings$model), all_drawn)
  plan <- plan_fit(variant, settings$control$counts, step_count(settings$trace), is_given(settings$control, "counts"))
  if (settings$method_given) {
    plan[c("method", "reason")] <- list(settings$method, NULL)
  } else if (plan$method != "bayes") {
    inform_labm("The fit takes method = \"%s\", since %s.", plan$method, plan$reason)
  }
  if (plan$method != "bayes") {
    plan$redrawn <- integer()
  }
  plan$algorithm <- if (length(plan$redrawn) > 0) "gibbs"
  replace(settings, c("plan", "method"), list(plan, plan$method))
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
  choice <- pick_method(variant, sites, blocks, redrawn, smooth)
  list(method = choice[[1]], reason = choice[[2]], redrawn = redrawn, blocks = blocks)
}

pick_method <- function(variant, sites, blocks, redrawn, smooth) {
  few <- has_few_hidden(variant, sites)
  if (nrow(blocks) > 0) {
    return(c("particle", sprintf("the gradient is blocked at %s", blocks$line[1])))
  }
  if (length(redrawn) == 0) {
    return(c("bayes", sprintf("the hidden draws are %s", if (smooth) "continuous, or counts that may be large" else "continuous")))
  }
  if (few && has_wandering_state(variant)) {
    return(c("particle", "a few hidden values at a time add up to a state with many values"))
  }
  if (length(variant$model$matched) > 0 && is_matched_jointly(variant, redrawn)) {
    return(c("particle", "what is observed pins many agents' states together"))
  }
  c("bayes", "the discrete hidden draws can be redrawn exactly, and nothing blocks the gradient for the rest")
}

has_few_hidden <- function(variant, sites) {
  steps <- ncol(variant$data) - 1
  drawn <- !particle_parameters(variant$model, sites)
  lasting <- drawn & !sites$in_step & sites$kind == "continuous" & sites$id %in% lasting_nodes(variant$model)
  !any(lasting) && all(tapply((sites$count / steps^sites$in_step)[drawn], sites$in_step[drawn], sum) <= few_values)
}

# Whether a step's discrete draws move a state that is no mere label, such as a total or a level.
has_wandering_state <- function(variant) {
  program <- variant$model$program
  binary <- binary_nodes(program)
  stepping <- seq_along(program$op) > program$first_step
  drawn <- program$op %in% names(families)
  from <- function(marked) spread_marks(program, marked, function(id, from) marked[id] || !drawn[id] && any(from))
  moved <- from(stepping & is_discrete_op(program$op))
  counted <- from(stepping & !binary & program$op %in% c("binomial", "poisson", "negative_binomial"))
  live <- reachable(lapply(graph_nodes(variant$graph), `[[`, "arguments"), unlist(variant$terms))[seq_along(moved)]
  any(live & program$op == "state" & moved & (counted | !whole_nodes(program)))
}

# Redrawing one agent at a time could never leave a state in which a total over agents is right.
is_matched_jointly <- function(variant, redrawn) {
  model <- variant$model
  program <- sampled_program(make_variant(model, variant$data, site_roles(model, "bayes", "normal", redrawn)))
  alone <- find_groups(program, ncol(variant$data) - 1)$alone
  observed <- seq_along(variant$terms)
  !all(alone[observed][names(variant$terms) %in% model$matched])
}
