# Counts of agents who come and go are tried against the agents themselves. They draw other random numbers, so only
# their distributions can be compared.

# The variable in which the `counted` model differs from the `plain` one, as text, or NULL. Both run twice from each of
# some draws of the parameters. If they agree, then either is as likely to have the larger sum of its two runs, and the
# larger gap between them. These sign tests are exact, whatever the priors. A model too slow for them is not tried.
counts_obstacle <- function(counted, plain, steps = 6) {
  count <- min(200, 5e8 %/% usual_run_cost(plain, steps))
  if (count < 40) {
    return(NULL)
  }
  parameters <- intersect(drawn_names(plain), names(variable_sizes(counted, "start")))
  fixed <- if (length(parameters) > 0) by_variable(prior_draws(plain, seq_len(count), parameters))
  first <- seq_len(count)
  runs <- Map(function(model, before) {
    run_model(model, before + seq_len(2 * count), steps, some_runs(as.list(fixed), c(first, first)))$steps
  }, list(counted, plain), c(count, 3 * count))
  differs <- function(name) {
    measures <- lapply(runs, function(own) {
      one <- own[[name]][, first, drop = FALSE]
      other <- own[[name]][, -first, drop = FALSE]
      rbind(one + other, abs(one - other))
    })
    gaps <- measures[[1]] - measures[[2]]
    signs <- sign(gaps) * (abs(gaps) > 1e-8 * max(0, abs(measures[[2]]), na.rm = TRUE))
    any(rowSums(signs, na.rm = TRUE)^2 > 5.5^2 * rowSums(signs^2, na.rm = TRUE))
  }
  names <- setdiff(intersect(names(runs[[1]]), names(runs[[2]])), names(counted$labels))
  for (name in Find(differs, names)) {
    return(sprintf("`%s`: the counts would give it other values than the agents do", name))
  }
}
