# The posterior as the C core takes it, with its size: `local` coordinates for
# each location lead, and `size` counts those of the whole city too.
core_posterior <- function(trace, model, estimate, prior) {
  problem <- core_problem(trace, model, neutral = TRUE)
  state <- core_state_prior(prior, model, problem)
  learnt <- parameter_priors(model, learnt_positions(model, estimate), prior_sd(prior))
  learnt$centre <- round(learnt$centre, 7)
  per_location <- if (is.null(state[["curve"]])) problem$city$classes - 1 else 1
  city <- problem$city
  c(problem, state, learnt, list(
    own = matrix(seq_len(city$locations * (per_location + "attractiveness" %in% estimate)), city$locations),
    size = per_location * city$locations + length(learnt$position),
    cost = (30 + 10 * city$classes) * city$locations * city$times
  ))
}

#' @export
pose_bayes.labm_model <- function(model, trace, settings, start) {
  threads <- settings$threads
  size <- dim(trace$price)
  control <- housing_control(trace, model, settings, (size[1] - 1) * size[2] <= 5000 && size[2] <= 150)
  found <- choose_start(trace, model, settings$estimate, settings$prior, start, threads)
  posterior <- found$posterior
  finish <- function(sample) {
    draws <- label_draws(posterior, sample, model, threads)
    fit <- c(sample[c("algorithm", "centre", "best")], list(
      model = fitted_model(model, draws$parameters, size[1]), trace = trace, draws = draws, control = control,
      key = draw_key()
    ))
    fit$diagnostics <- diagnose(fit_draws(fit), sample)
    paths <- follow_fit(fit, 0.9, threads)
    fit$trace <- fit$control <- NULL
    c(paths$mean, fit, paths[c("intervals", "elpd")])
  }
  sharing <- function(names) {
    at <- which(parameter_fields(model)[posterior$position + 1] %in% names)
    rows <- posterior$size - length(posterior$position) + at
    list(rows = rows, prior = normal_prior(rows, posterior$size), terms = posterior$centre[at])
  }
  list(posterior = posterior, modes = found$modes[1], control = control, finish = finish, sharing = sharing)
}

housing_modes <- function(posterior, start, threads) {
  spread <- c(0, rep(0.7, if (posterior$size <= 60) 2 else 0))
  starts <- lapply(spread, function(sd) stats::rnorm(posterior$size, sd = sd))
  modes <- find_modes(posterior, if (length(start) == posterior$size) list(start) else starts, threads)
  check_likelihood(modes)
  list(posterior = posterior, modes = modes)
}

# A small city's chains move between the even start and the one like the arrivals. In a
# larger one those are two far modes, and the one with the greater evidence is taken.
choose_start <- function(trace, model, estimate, prior, start, threads) {
  rival <- rival_concentration(prior, model)
  posterior <- function(prior) with_workspace(core_posterior(trace, model, estimate, prior), threads)
  if (is.null(rival) || ncol(trace$price) <= 20) {
    return(housing_modes(posterior(prior), start, threads))
  }
  attr(prior, "open") <- FALSE
  even <- housing_modes(posterior(prior), start, threads)
  prior$concentration <- rival
  other <- core_posterior(trace, model, estimate, prior)
  other$workspace <- even$posterior$workspace
  other <- housing_modes(other, same_incomes(even$modes[[1]]$point, even$posterior, other), threads)
  if (mode_evidence(other) > mode_evidence(even)) other else even
}

# The point of another posterior at which the mean incomes are the same.
same_incomes <- function(point, from, to) {
  if (!is.null(from$knots)) {
    scores <- seq(-from$reach, from$reach, length.out = from$knots)
    own <- seq_len(from$city$locations)
    logits <- stats::approx(scores, from$curve[seq_along(scores)], point[own], rule = 2)$y
    point[own] <- stats::approx(to$curve[seq_along(scores)], scores, logits, rule = 2)$y
  }
  point
}

# Laplace's estimate, up to what the two starts share.
mode_evidence <- function(found) {
  mode <- found$modes[[1]]
  shape <- found$posterior$concentration
  volume <- sum(log(mode$blocks$width[shared_coordinates(found$posterior)])) +
    sum(apply(mode$blocks$root, 1, function(root) determinant(as.matrix(root))$modulus))
  mode$density + volume + if (is.null(found$posterior$knots)) sum(lgamma(rowSums(shape))) - sum(lgamma(shape)) else 0
}

check_likelihood <- function(modes) {
  if (!is.finite(modes[[1]]$density)) {
    stop_labm(
      "model", "The model gives the data no likelihood.",
      remedy = "Check that its incomes, homes and arrivals are on the scale of the data."
    )
  }
}

# The settled control, if its draws fit in memory.
housing_control <- function(trace, model, settings, small) {
  control <- settle_algorithm(settings$control, small)
  classes <- length(model$shares)
  per_location <- nrow(trace$price) * (settings$threads * (6 * classes + 24) + 12 * classes + 20) +
    control$kept * (3 * classes + 6) + min(control$kept, control$paths) * (4 * classes + 12)
  check_memory(
    ncol(trace$price) * per_location, "This fit",
    "Use longer periods, or fewer locations, classes, draws or threads."
  )
  control
}

# Draws of the initial residents and of the learnt parameters, in users' units.
label_draws <- function(posterior, sample, model, threads) {
  arguments <- c(posterior, list(points = sample$points, key = draw_key()))
  drawn <- .Call(c_expand, with_runner(arguments, threads, "Drawing residents"))
  position <- posterior$position + 1
  field <- parameter_fields(model)[position]
  parameters <- t(drawn$parameters[position, , drop = FALSE])
  colnames(parameters) <- parameter_names(model)[position]
  parameters[, field == "arrivals"] <- parameters[, field == "arrivals"] * mean(posterior$city$arrivals[-1])
  local <- field == "attractiveness"
  if (any(local)) {
    # Only ratios matter, so the geometric mean stays the model's.
    drift <- rowMeans(log(parameters[, local, drop = FALSE])) - mean(posterior$centre[local])
    parameters[, local] <- parameters[, local] / exp(drift)
  }
  labels <- list(draw = NULL, location = location_names(model), class = class_names(model))
  size <- c(nrow(parameters), posterior$city$locations, posterior$city$classes)
  residents <- t(drawn$residents)
  attributes(residents) <- list(dim = size, dimnames = labels)
  list(parameters = parameters[, order(local), drop = FALSE], residents = residents, chains = sample$chains)
}

# The model with each learnt parameter at its posterior mean.
fitted_model <- function(model, parameters, times) {
  fields <- parameter_fields(model)[match(colnames(parameters), parameter_names(model))]
  means <- split(unname(colMeans(parameters)), fields)
  means <- means[names(means) %in% estimable]
  if (!is.null(means$arrivals)) {
    before <- mean(schedule_rows(model, "arrivals", 2:times))
    means$arrivals <- model$arrivals * if (before > 0) means$arrivals / before else 1
  }
  if (!is.null(means$bid_exponent)) {
    means$bid_exponent <- max(-10, min(10, means$bid_exponent))
  }
  model[names(means)] <- means
  model
}
