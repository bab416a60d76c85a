# Agents with discrete hidden states, each small enough for an exact answer by summing over the states.
# Each entry is the code of a model, and `truth` has values to simulate from with update().

discrete <- alist(
  # Shops that are shut on some days.
  shops = agent_model(
    start = {
      opening <- runif(1)
      custom <- rgamma(1, 4, 1)
    },
    step = {
      open <- rbinom(30, 1, opening)
      sold <- rpois(30, open * custom)
    },
    observed = "sold"
  ),

  # The same, with the mask outside the draw.
  masked_shops = agent_model(
    start = {
      opening <- runif(1)
      custom <- rgamma(1, 4, 1)
    },
    step = {
      open <- rbinom(30, 1, opening)
      sold <- open * rpois(30, custom)
    },
    observed = "sold"
  ),

  # A lasting hidden trait: a site is occupied or not, and a visit may miss it.
  sites = agent_model(
    start = {
      occupancy <- runif(1)
      detection <- runif(1)
      occupied <- runif(120) < occupancy
    },
    step = {
      found <- rbinom(120, 1, occupied * detection)
    },
    observed = "found"
  ),

  # Agents who switch on and off, apart from each other.
  switches = agent_model(
    start = {
      waking <- rbeta(1, 1, 5)
      on <- rbinom(60, 1, 0.3)
    },
    step = {
      on <- rbinom(60, 1, ifelse(on, 0.8, waking))
      signal <- rnorm(60, on, 0.7)
    },
    observed = "signal"
  ),

  # Rare jumps in a series.
  jumps = agent_model(
    start = {
      danger <- runif(1)
    },
    step = {
      change <- rnorm(1) + 5 * rbinom(1, 1, danger)
    },
    observed = "change"
  )
)

truth <- list(
  shops = list(opening = 0.5, custom = 4), masked_shops = list(opening = 0.5, custom = 4),
  sites = list(occupancy = 0.5, detection = 0.3), switches = list(waking = 0.08), jumps = list(danger = 0.2)
)
steps <- c(shops = 10, masked_shops = 10, sites = 5, switches = 30, jumps = 100)

# Each model's log-likelihood at one value of its parameters, in plain R.
exact_logliks <- local({
  shops <- function(steps, opening, custom) {
    sum(log(opening * dpois(steps$sold, custom) + (1 - opening) * (steps$sold == 0)))
  }
  list(
    shops = shops, masked_shops = shops,
    sites = function(steps, occupancy, detection) {
      found <- colSums(steps$found)
      sum(
        log(occupancy * detection^found * (1 - detection)^(nrow(steps$found) - found) + (1 - occupancy) * (found == 0))
      )
    },
    switches = function(steps, waking) {
      on <- 0.3
      total <- 0
      for (t in seq_len(nrow(steps$signal))) {
        on <- 0.8 * on + waking * (1 - on)
        joint <- on * dnorm(steps$signal[t, ], 1, 0.7)
        chance <- joint + (1 - on) * dnorm(steps$signal[t, ], 0, 0.7)
        on <- joint / chance
        total <- total + sum(log(chance))
      }
      total
    },
    jumps = function(steps, danger) sum(log(danger * dnorm(steps$change, 5) + (1 - danger) * dnorm(steps$change)))
  )
})

# The mean and deviation of each parameter, from a grid.
exact_posterior <- function(name, trace) {
  axes <- lapply(truth[[name]], function(value) (1:70 - 0.5) / 70)
  axes$custom <- if (!is.null(axes$custom)) 2 + 4 * axes$custom
  grid <- expand.grid(axes)
  prior <- if (name == "switches") dbeta(grid$waking, 1, 5) else if (is.null(grid$custom)) 1 else dgamma(grid$custom, 4)
  loglik <- do.call(mapply, c(list(exact_logliks[[name]], MoreArgs = list(steps = trace$steps)), grid))
  weight <- proportions(prior * exp(loglik - max(loglik)))
  mean <- colSums(grid * weight)
  rbind(mean = mean, sd = sqrt(colSums(grid^2 * weight) - mean^2))
}

# How far a fit is from it: the means' gaps in deviations, and the ratios of the deviations.
posterior_gaps <- function(fit, exact) {
  draws <- fit$draws$parameters[, colnames(exact), drop = FALSE]
  rbind(mean = abs(colMeans(draws) - exact["mean", ]) / exact["sd", ], sd = apply(draws, 2, sd) / exact["sd", ])
}

discrete_trace <- function(name, seed = 1) {
  simulate(do.call(update, c(list(eval(discrete[[name]])), truth[[name]])), steps = steps[[name]], seed = seed)
}
