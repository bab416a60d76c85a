# A large hidden count is taken as a normal draw with the same moments. Here are the checks
# that it is large, before the fit and after it, and the way back to whole numbers.

# A count is large if the variance of a typical draw is at least this. The errors of counts that
# add up to a state partly cancel, and redrawing those exactly costs the most.
large_variance <- function(conditioned) if (has_accumulating_state(conditioned)) 5 else 30

# A draw's variance, or for one with a long tail that of a Poisson draw that is as skewed.
count_size <- function(graph, node) {
  moments <- lapply(c("mean", "variance"), apply_family, graph = graph, node = node)
  call_helper(graph, function(mean, variance) pmin(variance, mean * mean / (variance + 1e-12)), moments, "")
}

# Line x replicate: the median variance of the draws that a line makes, but for those that are
# all but certain. `nodes` are the draws of the `sites`, and `batch(core)` says who is run.
typical_variances <- function(conditioned, sites, nodes, steps, batch, threads) {
  outputs <- vapply(nodes, function(node) {
    conditioned$graph$in_step <- node$in_step
    block_node(conditioned$graph, recycle_to(conditioned$graph, count_size(conditioned$graph, node), node$size))
  }, 0L)
  core <- core_program(as_program(conditioned, outputs = outputs), steps, conditioned$data)
  replicates <- max(4, min(40, 4e6 %/% output_cells(core)))
  values <- run_batch(batch(core, replicates), NULL, threads)
  do.call(rbind, lapply(split(values, paste(site_names(conditioned$model, sites), sites$op)), function(parts) {
    apply(do.call(rbind, parts), 2, function(x) stats::median(c(x[which(x > 0.01)], Inf[!any(x > 0.01, na.rm = TRUE)])))
  }))
}

# Whether the counts are large in a fair share of runs from the prior.
may_be_large <- function(conditioned, sites, steps) {
  large <- large_variance(conditioned)
  conditioned <- unconditioned(conditioned$model)
  draws <- Filter(function(node) node$op %in% names(families), graph_nodes(conditioned$graph))
  own <- vapply(draws, function(node) paste(node$detail, node$in_step), "")
  found <- typical_variances(
    conditioned, sites, draws[match(paste(sites$number, sites$in_step), own)], steps,
    function(core, replicates) new_batch(core, rep(1, replicates), key = c(1L, 1L)), 1
  )
  mean(colSums(found < large) == 0 & colSums(is.finite(found)) > 0) >= 0.1
}

# The variables whose counts a fit took as normal, though they came out small.
small_counts <- function(fit, conditioned, threads) {
  normal <- is_relaxed(conditioned$sites) & conditioned$sites$role == "point"
  if (!any(normal)) {
    return(character())
  }
  found <- typical_variances(
    conditioned, conditioned$sites[normal, ], conditioned$drawn[normal], ncol(conditioned$data) - 1,
    function(core, replicates) fit_batch(fit, core, spread_draws(fit, replicates)), threads
  )
  unique(sub(" [a-z_]+$", "", rownames(found)[apply(found, 1, stats::median) < large_variance(conditioned)]))
}

# NULL, or why a fit must start again with its counts taken exactly. A user who asked for normal counts gets a warning.
too_small_counts <- function(fit, conditioned, threads) {
  small <- small_counts(fit, conditioned, threads)
  problem <- sprintf("hidden counts in %s are too small to be taken as normal", list_text(small, quote = FALSE))
  if (length(small) > 0 && is_given(fit$control, "counts")) {
    warn_labm(
      "approximation", "The %s, so the fit may be wrong.", problem, remedy = "Leave `counts` out of labm_control()."
    )
  }
  if (length(small) > 0 && !is_given(fit$control, "counts")) paste("the", problem)
}

# The chosen draws with every relaxed count made a whole number that its draw could give. The
# model's own arithmetic then makes the states, so that what it conserves is conserved. Rounding
# running totals keeps the errors from adding up. Changes the conditioned model to read them.
whole_draws <- function(fit, conditioned, chosen, threads) {
  relaxed <- which(is_relaxed(conditioned$sites))
  draws <- lapply(Filter(is.matrix, fit$draws[names(fit$draws) != "parameters"]), function(x) x[, chosen, drop = FALSE])
  ids <- vapply(relaxed, function(i) {
    conditioned$graph$in_step <- conditioned$sites$in_step[i]
    block_node(conditioned$graph, changing(conditioned$sites$id[i], conditioned$sites$size[i]))
  }, 0L)
  core <- as_core(conditioned, outputs = ids)
  values <- run_batch(new_batch(core, seq_along(chosen), draws, fit$key), fit$model, threads)
  for (k in seq_along(relaxed)) {
    site <- conditioned$sites[relaxed[k], ]
    whole <- with_seed(fit$key[1], round_in_turn(matrix(pmax(values[[k]], 0), core$steps^site$in_step)))
    draws$held <- rbind(draws$held, matrix(aperm(array(whole, c(nrow(whole), site$size, length(chosen))), c(2, 1, 3)),
      ncol = length(chosen)
    ))
    hold_count(conditioned, site, conditioned$drawn[[relaxed[k]]])
  }
  draws
}

# Each column's running total is rounded at random, and never falls.
round_in_turn <- function(values) {
  total <- stats::runif(ncol(values))
  whole <- matrix(0L, nrow(values), ncol(values))
  for (t in seq_len(nrow(values))) {
    total <- total + values[t, ]
    whole[t, ] <- as.integer(pmin(pmax(floor(total), 0), .Machine$integer.max - 1))
    total <- total - whole[t, ]
  }
  whole
}

count_notes <- function(fit) {
  counts <- fit$hidden[fit$hidden$kind == "count" & fit$hidden$role != "redrawn", ]
  if (NROW(counts) > 0) {
    sprintf(
      "The hidden counts in %s were taken as %s.", list_text(unique(counts$variable), quote = FALSE),
      if (counts$role[1] == "mean") "their means" else "normal draws with the same mean and variance"
    )
  }
}
