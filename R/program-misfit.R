# A posterior predictive check (Gelman, Meng and Stern 1996) that only gross misfit fails: data that lie outside the
# range of their replicas by more than that whole range. Among 1,000 normal replicas that is about 10 deviations.

# For each cell, by how many ranges it is outside. Whole numbers have a range of at least 1, and what is positive
# must be as far in logs, which spares a long tail.
ranges_outside <- function(y, lower, upper) {
  whole <- all(c(y, lower, upper) %% 1 == 0, na.rm = TRUE)
  outside <- function(f) pmax(f(lower) - f(y), f(y) - f(upper)) / pmax(f(upper) - f(lower), 1e-6 * abs(f(y)), 1e-12)
  found <- if (whole) pmax(lower - y, y - upper) / pmax(upper - lower, 1) else outside(identity)
  if (!whole && all(c(y, lower) > 0, na.rm = TRUE)) pmin(found, outside(log)) else found
}

# A sentence on the cell that lies furthest out, if that is beyond the `limit`. Each table is step x element, and
# `data` has one for each variable and for its total. `describe(name, step, element)` names a cell.
misfit_text <- function(data, lower, upper, describe, limit = 1) {
  outside <- Map(ranges_outside, data, lower, upper)
  worst <- vapply(outside, function(x) max(x, 0, na.rm = TRUE), 0)
  if (any(worst > limit)) {
    k <- which(worst > limit)[1]
    at <- which.max(outside[[k]])
    cell <- arrayInd(at, dim(data[[k]]))
    others <- sum(outside[[k]] > limit, na.rm = TRUE) - 1
    sprintf(
      "%s is %s, far from all that the fit predicts, which is from %s to %s%s", describe(k, cell[1], cell[2]),
      number_text(data[[k]][at]), number_text(lower[[k]][at], 3), number_text(upper[[k]][at], 3),
      if (others > 0) sprintf("; so %s %s more", if (others == 1) "is" else "are", number_text(others)) else ""
    )
  }
}

# The data with the total of each variable of several elements, since many values can each be possible and yet be
# absurd together. `values` has a step x element table for each.
with_totals <- function(values, total) {
  several <- values[vapply(values, NCOL, 0) > 1]
  c(values, stats::setNames(Map(total, several, names(several)), sprintf("total %s", names(several))))
}

seen_total <- function(x, name) cbind(ifelse(rowSums(!is.na(x)) > 0, rowSums(x, na.rm = TRUE), NA))

# For misfit_text(), of the variables in a block.
cell_describer <- function(data, agents, stepping) {
  function(k, step, element) {
    name <- sub("^total ", "", names(data)[k])
    size <- if (name == names(data)[k]) ncol(data[[k]]) else 1
    paste0(if (name != names(data)[k]) "the total of ", datum_text(name, size, element, step * stepping, agents))
  }
}

# For a fit of draws. `replicated` is its conditioned model, with replicas. A few runs rule most fits in.
drawn_misfit <- function(fit, replicated, threads) {
  table <- observed_table(fit$model)
  observed <- observed_data(fit$trace, fit$model)
  limit <- if ("student" %in% fit$model$program$op) 100 else 1
  for (block in names(Filter(length, observed))) {
    data <- with_totals(observed[[block]], seen_total)
    replicated$graph$in_step <- block == "steps"
    outputs <- vapply(names(data), function(name) {
      own <- table[table$name == sub("^total ", "", name), ]
      replica <- changing(replicated$replicas[[own$name]], own$size)
      seen <- data_value(replicated$graph, own$before + seq_len(own$size))
      total <- function(seen, replica) sum(if_known(seen, replica, 0))
      block_node(
        replicated$graph, if (name == own$name) replica else apply_formula(replicated$graph, total, seen, replica)
      )
    }, 0L)
    core <- as_core(replicated, outputs = outputs, steps = step_count(fit$trace) * (block == "steps"))
    for (count in c(60, 1000)) {
      ends <- summarise_batch(fit_batch(fit, core, spread_draws(fit, count)), fit$model, 1, threads)
      text <- misfit_text(
        data, ends$lower, ends$upper, cell_describer(data, replicated$agents, block == "steps"), limit
      )
      if (is.null(text)) break
    }
    if (!is.null(text)) {
      return(text)
    }
  }
  extreme_draw_text(fit, replicated) %||% extreme_count_text(fit, replicated, threads)
}

# Hidden noise can follow any data, but only by a draw that the model would never make.
extreme_draw_text <- function(fit, conditioned) {
  sites <- conditioned$sites
  sites <- sites[sites$role %in% c("point", "held") & sites$op %in% c("normal", "gamma") & !sites$observed, ]
  sites <- sites[sites$role == "point" | sites$op == "normal", ]
  owner <- rep(seq_len(nrow(sites)), sites$count)
  means <- rowMeans(fit$draws$points)[site_inputs_at(sites)]
  reach <- ifelse(sites$op[owner] == "normal", abs(means), means)
  if (any(reach > 10)) {
    at <- which.max(reach)
    site <- sites[owner[at], ]
    step <- (at - match(owner[at], owner)) %/% site$size + 1
    extreme_text(fit$model, site, step, reach[at])
  }
}

# The same for what a step's discrete draws add up to. A negative binomial's tail is too long to judge so.
extreme_count_text <- function(fit, conditioned, threads) {
  sites <- conditioned$sites
  judged <- which(
    sites$in_step & sites$op %in% c("bernoulli", "binomial", "poisson") & !sites$observed & sites$role != "mean"
  )
  graph <- conditioned$graph
  graph$in_step <- TRUE
  outputs <- vapply(utils::head(judged, 20), function(i) {
    moments <- lapply(c("mean", "variance"), apply_family, graph = graph, node = conditioned$drawn[[i]])
    score <- function(x, mean, variance) sum(x - mean) / sqrt(sum(variance + 0 * x) + 1)
    block_node(graph, apply_formula(graph, score, changing(sites$id[i], sites$size[i]), moments[[1]], moments[[2]]))
  }, 0L)
  if (length(outputs) > 0) {
    scores <- run_batch(fit_batch(fit, as_core(conditioned, outputs = outputs), spread_draws(fit, 10)), NULL, threads)
    reach <- abs(do.call(cbind, lapply(scores, rowMeans)))
    at <- arrayInd(which.max(reach), dim(reach))
    if (isTRUE(reach[at] > 10)) extreme_text(fit$model, sites[judged[at[2]], ], at[1], reach[at])
  }
}

extreme_text <- function(model, site, step, deviations) {
  sprintf(
    "%s%s can be met only by a draw of `%s` that is %.0f standard deviations from what %s expects",
    list_text(sprintf("`%s`", model$observed), quote = FALSE), if (site$in_step) sprintf(" at step %d", step) else "",
    site_names(model, site), deviations, if (site$in_step) "the step" else "its prior"
  )
}

# A filter's `terms` show a step that nothing before it led to expect, which the hidden states may spread over many. 30
# log units are about 8 deviations, and each value that is seen may differ in its scale by a few more.
unexpected_text <- function(terms, conditioned) {
  if (is.null(terms)) {
    return(NULL)
  }
  seen <- colSums(!is.na(conditioned$data))[-1]
  drops <- replace(stats::median(terms[-1][seen > 0]) - terms[-1] - 4 * seen, seen == 0, 0)
  if (any(drops > 30 & is.finite(drops))) {
    step <- which(drops > 30)[1]
    sprintf("the steps before do not predict %s", step_data_text(conditioned, step))
  }
}
