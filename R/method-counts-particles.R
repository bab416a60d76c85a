# A fit of counts whose weights come from a particle filter: the twisted one, or the bootstrap filter if it is cheaper.

# NULL if no filter is precise enough for this `share` of the usual effort. Where classes are bands, or save nothing,
# the filter runs on the agents.
weigh_particles <- function(parts, share, threads) {
  counted <- lapply(parts, function(part) {
    if (!any(part$counted$banded, 3 * length(part$counted$group) > length(part$counted$class))) part$counted
  })
  costs <- mapply(function(part, counted) {
    program_cost(core_program((counted$model %||% part$fit$model)$program, ncol(part$data) - 1))
  }, parts, counted)
  effort <- share * weighing_effort[["most"]] / (3 * wanted_draws[["least"]])
  if (effort < twisted_lanes * mean(costs)) {
    return(NULL)
  }
  posed <- Map(with_filter, parts, "particle", counted)
  pool <- new_pool(lapply(posed, `[[`, "conditioned"))
  control <- parts[[1]]$fit$control
  guides <- Map(function(own, part) approximation(own, part$counted, part$data, threads), pool$parts, parts)
  guide <- pool_for_weighing(guides, guides, pool$packing)$guide
  modes <- if (pool$inputs > 0) guide_modes(guide) else list(list(centre = numeric(), root = diag(0, 0)))
  best <- if (length(modes) > 0) cheapest_filter(posed, pool, guides, guide, modes, effort, threads)
  sample <- if (is.null(best)) {
    NULL
  } else if (pool$inputs == 0) {
    smooth_particles(best$likelihood, control, if (best$filter == "twisted") 500 else 20000)
  } else {
    weigh_paths(best$likelihood, best$report$particles, modes, control, threads, best$report)
  }
  if (!is.null(sample$points) && all(sample$filtering$loglik_sd < 3, sample$filtering$distinct >= 30)) {
    sample$terms <- mode_terms(if (best$filter == "twisted") guide else best$likelihood, modes, best$report$particles)
    posed <- Map(with_filter, parts, best$filter, counted)
    if (best$filter == "twisted") {
      sample[c("held", "seeds")] <- list(`storage.mode<-`(sample$seeds, "integer"), NULL)
    }
    list(parts = posed, samples = split_pool(sample, new_pool(lapply(posed, `[[`, "conditioned"))))
  }
}

# The `filter` whose estimates at the best of the `modes` are worth most for their cost, with its `likelihood` and a
# `report`. A run may take so much `effort`.
cheapest_filter <- function(parts, pool, guides, guide, modes, effort, threads) {
  centre <- modes[[1]]$centre
  whole <- guide$run(cbind(centre))$whole %||% centre
  pooled <- function(filters) if (all(lengths(filters) > 0)) pool_for_weighing(filters, guides, pool$packing)$likelihood
  plain <- pooled(lapply(pool$parts, function(own) {
    particle_likelihood(as_process(own, c(own$terms, own$priors)), threads)
  }))
  twisted <- pooled(Map(function(part, place) {
    twisted_likelihood(part$fit$model, part$data, whole[place], threads)
  }, parts, pool$packing$places))
  particles <- parts[[1]]$fit$control$particles
  best <- priced_filter("twisted", twisted, centre, effort, twisted_lanes, particles)
  near <- do.call(cbind, lapply(modes, function(mode) {
    mode$centre + mode$root %*% standard_normals(length(centre), 24 %/% length(modes) + 1)
  }))
  if (!is.null(best) && misses_paths(twisted, best$report$particles, plain, near)) best <- NULL
  other <- priced_filter("particle", plain, centre, min(effort, best$price), 100, particles)
  if (isTRUE(other$price < (best$price %||% Inf))) other else best
}

priced_filter <- function(filter, likelihood, centre, effort, least, particles) {
  most <- if (!is.null(likelihood)) min(20000, floor((effort - likelihood$overhead) / likelihood$cost))
  if (isTRUE(most >= least)) {
    particles <- particles %||% choose_particles(likelihood, centre, most, 0.5, least)
    report <- filter_report(likelihood$run(matrix(centre, likelihood$size, 16), particles), particles)
    price <- run_cost(likelihood, particles) * exp(report$loglik_sd^2)
    if (report$loglik_sd < 1.5) {
      list(filter = filter, likelihood = likelihood, price = price, report = report[names(report) != "effective"])
    }
  }
}
