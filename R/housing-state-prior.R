# The prior of the initial state in the form that src/housing/state_prior.h describes.

core_state_prior <- function(prior, model, problem) {
  concentration <- signif(prior_concentration(prior, model), 9)
  incomes <- problem$city$incomes
  state <- c(list(concentration = concentration), prior_hints(prior, model, problem$unit[1]))
  state$rival <- rival_concentration(prior, model)
  if (!only_mean_matters(incomes)) {
    constant <- function(shape) lgamma(sum(shape)) - sum(lgamma(shape))
    state$rival_odds <- if (!is.null(state[["rival"]])) constant(state[["rival"]]) - constant(concentration[1, ])
    return(state)
  }
  place <- (incomes[, 1] - min(incomes[, 1])) / diff(range(incomes[, 1]))
  kinds <- do.call(paste, as.data.frame(concentration))
  distinct <- which(!duplicated(kinds))
  scores <- seq(-4, 4, by = 0.25)
  curves <- lapply(distinct, function(x) mean_quantile_curve(concentration[x, ], place))
  state$rival_odds <- if (!is.null(state[["rival"]])) rival_odds_curve(curves[[1]], state[["rival"]], place, scores)
  c(state, list(
    knots = length(scores), reach = max(scores), curve_of = match(kinds, kinds[distinct]) - 1L,
    curve = vapply(curves, function(curve) c(curve(scores), curve(scores, deriv = 1)), c(scores, scores))
  ))
}

# Unless the user has said otherwise, residents may also start like the arrivals.
rival_concentration <- function(prior, model) {
  if (learns_start(prior) && is.null(prior$residents) && length(model$shares) > 1) {
    signif(pmax(unname(model$shares), 0.1), 9)
  }
}

# The log ratio of the two priors' probabilities of the cell about each score, and its slope.
rival_odds_curve <- function(curve, rival, place, scores) {
  edges <- c(scores - 0.125, max(scores) + 0.125)
  mass <- diff(dirichlet_mean_cdf(curve(edges), rival, place))
  known <- mass > 1e-7
  odds <- stats::splinefun(scores[known], log(mass[known] / diff(stats::pnorm(edges))[known]), method = "natural")
  c(odds(scores), odds(scores, deriv = 1))
}

# Whether the class x time incomes keep their proportions, and differ.
only_mean_matters <- function(incomes) {
  relative <- sweep(incomes, 2, colSums(incomes), "/")
  diff(range(relative[, 1])) > 1e-6 && all(abs(relative / relative[, 1] - 1) < 1e-6)
}

# The logit of sum(place * p), for Dirichlet p, as a function of its normal
# score. A beta distribution with the same two moments only chooses the knots.
mean_quantile_curve <- function(concentration, place) {
  total <- sum(concentration)
  mean <- sum(concentration * place) / total
  variance <- sum(concentration * (place - mean)^2) / total / (total + 1)
  shape <- c(mean, 1 - mean) * (mean * (1 - mean) / variance - 1)
  tails <- stats::pnorm(seq(-6, 0, by = 0.2))
  logits <- suppressWarnings(c(
    stats::qlogis(stats::qbeta(tails, shape[1], shape[2])),
    -stats::qlogis(stats::qbeta(tails[-length(tails)], shape[2], shape[1]))
  ))
  logits <- sort(unique(pmin(pmax(logits, -25), 25)))
  probability <- dirichlet_mean_cdf(logits, concentration, place)
  usable <- probability > 1e-6 & probability < 1 - 1e-6
  scores <- stats::qnorm(probability[usable])
  rising <- scores > c(-Inf, cummax(scores)[-length(scores)])
  stats::splinefun(scores[rising], logits[usable][rising], method = "monoH.FC")
}

# The mean is at most m when sum((place - m) * G) <= 0 for independent gamma G.
# Imhof's (1961) inversion gives that chance, by the trapezoid rule in log(u).
dirichlet_mean_cdf <- function(logits, concentration, place) {
  total <- sum(concentration)
  step <- if (total > 10) 0.06 else 0.25
  u <- exp(seq(-18 - log(total), 3 + 20 / total + max(abs(logits)), by = step))
  angle <- decay <- 0
  for (k in seq_along(place)) {
    gap <- place[k] * stats::plogis(-logits) - (1 - place[k]) * stats::plogis(logits)
    scaled <- outer(gap, u)
    angle <- angle + concentration[k] * atan(scaled)
    decay <- decay + concentration[k] * log1p(scaled^2) / 2
  }
  0.5 - step * rowSums(sin(angle) * exp(-decay)) / pi
}
