# NUTS chains that start from separate draws of the Laplace approximation, with
# its covariance as their first metric.
run_sampler <- function(posterior, normal, control, threads) {
  start <- laplace_draws(normal, control$chains)
  start[, !is.finite(posterior_density(posterior, start, threads)$density)] <- normal$point
  settings <- c(
    control[c("warmup", "draws", "max_depth", "acceptance")],
    list(
      start = start, key = draw_key(),
      covariance = tcrossprod(laplace_transform(normal, diag(1, posterior$size)))
    )
  )
  sample <- call_core(c_sample, c(posterior, settings), threads, "Sampling")
  c(sample, chains = control$chains)
}
