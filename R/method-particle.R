# Particle marginal Metropolis-Hastings on a user's model.

#' @export
sample_agents.labm_by_particle <- function(fit, conditioned, threads, start) {
  control <- fit$control
  process <- as_process(conditioned, c(conditioned$terms, conditioned$priors))
  sample <- (if (process$size == 0) smooth_particles else sample_particles)(process, control, threads)
  if (!is.null(sample$failed)) {
    if (sum(sample$failed$lost) > 0) {
      stop_unexplained(conditioned, standard_normals(process$size, 50), threads)
    }
    stop_labm(
      "model", "No particle can explain the data at step %d.", max(colSums(is.finite(sample$failed$loglik))),
      remedy = "Raise `particles` in labm_control(), widen the priors, or observe with more noise."
    )
  }
  c(sample, algorithm = "particle")
}
