# NUTS chains that start from separate draws of the Laplace approximation, with
# its covariance as their first metric.
run_sampler <- function(posterior, normal, control, threads) {
  start <- laplace_draws(normal, control$chains)
  start[, !is.finite(posterior_density(posterior, start, threads)$density)] <- normal$point
  settings <- c(
    control[c("warmup", "draws", "acceptance")],
    list(
      start = start, key = draw_key(), max_depth = control$max_depth %||% usual_depth(posterior),
      covariance = tcrossprod(laplace_transform(normal, diag(1, posterior$size)))
    )
  )
  sample <- .Call(c_sample, with_runner(c(posterior, settings), threads, "Sampling"))
  c(sample, chains = control$chains)
}

# In a small posterior whose only ridge is that of the mean incomes, long
# trajectories just repeat what the sampler's slides along it do more cheaply.
usual_depth <- function(posterior) {
  learnt <- scalar_parameters[posterior$position + 1]
  plain <- !is.null(posterior$knots) && all(learnt %in% c("bid_exponent", "price_noise", "deals_noise"))
  if (plain && posterior$size <= 10) 4 else 8
}
