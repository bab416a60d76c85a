# The model of a real city, in the language of agent_model(). vignette("models") has its
# equations. Prices are in logs, against the city's index. The errors of prices and
# sales are in innovations form, so that given the data a step has no hidden draw.

# The errors' parameters, for yearly steps, and their priors.
city_priors <- data.frame(
  row.names = c(
    "price_drift", "price_noise", "deals_drift", "deals_noise", "deals_luck", "price_momentum", "ladder_momentum",
    "price_reversion", "heat", "deals_reversion", "price_aversion", "herding"
  ),
  link = rep(c("positive", "identity", "fraction", "identity", "fraction", "identity"), c(5, 1, 2, 1, 1, 2)),
  centre = c(0.035, 0.4, 0.08, 0.8, 1.3, 0.1, 0.5, 0.03, 0.02, 0.17, 0.1, 0.2),
  sd = c(0.6, 0.7, 0.6, 0.6, 0.7, 0.1, 0.4, 0.5, 0.03, 0.3, 0.1, 0.25),
  needs_momentum = rep(c(FALSE, TRUE), c(5, 7))
)

# A small rate that the data bound only from above has a cliff in its logarithm, which no
# normal approximation fits. So what is positive has a gamma prior, with a relative `sd`.
# A fraction stays under five times its centre: far above that, each location's taste could
# be bent to fit its own prices.
prior_line <- function(name, link, centre, sd, count = 1) {
  top <- min(max(5 * centre, 1e-6), if (name == "delta") 0.99 else 1)
  mean <- min(max(centre / top, 0.01), 0.98)
  shape <- signif(max((1 - mean) / sd^2 - mean, 2, 2 * mean / (1 - mean)), 6)
  value <- switch(link,
    log = bquote(rlnorm(.(count), log(.(centre)), .(sd))),
    positive = bquote(rgamma(1, .(signif(1 / sd^2, 6)), .(signif(1 / (sd^2 * centre), 6)))),
    fraction = bquote(.(top) * rbeta(1, .(shape), .(signif(shape * (1 - mean) / mean, 6)))),
    identity = bquote(rnorm(1, .(centre), .(sd)))
  )
  call("<-", as.name(name), value)
}

# What is learnt gets a line with its prior, and the rest are constants.
city_parameters <- function(model, estimate, sd, fixed) {
  priors <- city_priors[model$momentum | !city_priors$needs_momentum, 1:3]
  if (model$sorting > 0) {
    priors["sorting", ] <- list("log", model$sorting, 0.4)
  }
  for (name in intersect(c("alpha", "beta", "delta", "nu"), estimate)) {
    priors[name, ] <- list("fraction", model[[name]], 0.7 * sd[[name]])
  }
  if ("bid_exponent" %in% estimate) {
    priors["bid_exponent", ] <- list("identity", 0, sd[["bid_exponent"]])
  }
  priors <- priors[!rownames(priors) %in% names(fixed), ]
  constants <- utils::modifyList(c(model_constants(model), list(sorting = model$sorting)), fixed)
  lines <- unname(Map(prior_line, rownames(priors), priors$link, priors$centre, priors$sd))
  if ("arrivals" %in% estimate && is.null(fixed$arrivals_factor)) {
    lines <- c(lines, prior_line("arrivals_factor", "log", 1, sd[["arrivals"]]))
  }
  for (name in intersect(c("attractiveness", "shares"), estimate)) {
    usual <- paste0("usual_", name)
    constants[[usual]] <- pmax(constants[[name]], 1e-4 * (name == "shares"))
    lines <- c(lines, prior_line(name, "log", as.name(usual), sd[[name]], call("length", as.name(usual))))
  }
  drawn <- c(rownames(priors), intersect(c("attractiveness", "shares"), estimate))
  list(constants = constants[!names(constants) %in% drawn], start = do.call(join_code, c(
    lines, if ("shares" %in% estimate) list(quote(shares <- shares / sum(shares)))
  ), quote = TRUE))
}

# The normal score of each class's middle, by budget.
class_scores <- function(model) {
  order <- order(schedule_rows(model, "incomes", 1))
  shares <- (model$shares[order] + 1e-4) / sum(model$shares + 1e-4)
  unname(stats::qnorm(cumsum(shares) - shares / 2)[order(order)])
}

# Row x knot: a taste's path as a sum of independent parts, in units of its own spread. It
# keeps 97.5% in a year, and also wanders from the first knot on by `wander` in a year. The
# path is exact at the knots, and the expected one elsewhere.
taste_basis <- function(rows, knots, season, wander) {
  alike <- function(a, b) {
    0.975^(abs(outer(a, b, "-")) / season) + wander^2 * pmax(outer(a, b, pmin) - knots[1], 0) / season
  }
  signif(alike(seq_len(rows), knots) %*% solve(chol(alike(knots, knots))), 9)
}

# The more a city's places differ, the more they change.
city_tastes <- function(model, rows, knots, first_price) {
  if (model$taste == 0) {
    return(list(constants = list(liking = 0)))
  }
  level <- log(first_price) - mean(log(first_price))
  wander <- 0.18 * sqrt(model$sorting^2 * mean(level^2) / model$taste^2 + 1)
  list(
    constants = list(taste = model$taste, fading = taste_basis(rows, knots, model$season, wander)),
    start = quote({
      tastes <- matrix(rnorm(locations * ncol(fading), 0, taste), locations)
      liking <- drop(tastes %*% fading[1, ])
    }),
    step = quote(liking <- drop(tastes %*% fading[min(time + 1, nrow(fading)), ]))
  )
}

# Who would buy at the first prices. Under soft sorting the classes' weights make each
# class's buyers add up to its share of the city's, as M2 does.
city_first_buyers <- function(model) {
  if (model$sorting == 0) {
    return(list(start = quote({
      mix <- pmax(outer(-exp(level), budgets, "+"), 1e-12)^(1 - beta) * exp(outer(liking + 0 * level, score))
      mix <- mix * rep(shares / colSums(mix), each = locations)
    })))
  }
  list(start = quote({
    mix <- exp(outer(sorting * (level - mean(level)) + liking, score))
    class_weight <- shares
    for (round in 1:6) {
      class_weight <- shares / drop((homes / sum(homes) / drop(mix %*% class_weight)) %*% mix)
    }
    mix <- mix * rep(class_weight, each = locations)
  }))
}

# `start` says where the residents come from: "prices", "prior", "given" or "input".
city_residents <- function(start, census, sorted) {
  line <- switch(start,
    prices = if (is.null(census)) {
      quote(residents <- mix * (homes / rowSums(mix)))
    } else {
      quote(residents <- homes * (census + (1 - rowSums(census)) * mix / rowSums(mix)))
    },
    prior = quote(residents <- homes * draw_dirichlet(concentration)),
    given = quote(residents <- first_residents),
    input = quote(residents <- matrix(rnorm(locations * classes), locations))
  )
  list(start = join_code(line, quote({
    mean_budget <- drop(residents %*% budgets) / homes
    income <- mean_budget / weighted.mean(mean_budget, homes)
    first_income <- income
  }), if (start == "prices" && is.null(census) && sorted) {
    quote(implied <- per_tilt * (sorting * (level - mean(level)) + liking))
  } else {
    quote(implied <- log(income))
  }))
}

# Where prices and shares of sales are heading, before the market has its say. A little
# doubt is always added, or prices with no noise would have a likelihood without bound.
city_drift <- function(model) {
  start <- quote({
    fashion <- numeric(locations)
    last_deals <- pmax(arrivals * attractiveness / sum(attractiveness), 0)
    price_doubt <- price_noise^2 / (last_deals + 1)
    deals_doubt <- (deals_noise^2 + 1) / (last_deals + 1)
    price_unrest <- rep(1, locations)
    deals_unrest <- rep(1, locations)
  })
  if (!model$sales_noise) {
    start[[3]] <- quote(last_deals <- rep(arrivals / locations, locations))
  }
  doubts <- quote({
    price_doubt <- price_doubt + price_unrest * price_drift^2 / season + 1e-7
    deals_doubt <- deals_doubt + deals_unrest * (deals_drift^2 / season + deals_luck^2 / (last_deals * season^2 + 1))
  })
  if (!model$momentum) {
    return(list(start = start, step = join_code(quote(heading <- level), doubts)))
  }
  list(
    start = join_code(start, quote({
      usual_level <- level
      usual_fashion <- fashion
      own_trend <- numeric(locations)
      ladder_trend <- numeric(locations)
      rush <- numeric(locations)
    })),
    step = join_code(quote({
      rung <- (level - mean(level)) / sqrt(mean((level - mean(level))^2) + 1e-8)
      heading <- level + own_trend + ladder_trend + price_reversion / season * (usual_level - level) + heat * rush
      last_fashion <- fashion
      fashion <- fashion + herding * rung * (sum(rung * rush) / (locations + 3)) +
        deals_reversion / season * (usual_fashion - fashion) - price_aversion / season * (level - usual_level)
      deals_doubt <- deals_doubt * (1 - deals_reversion / season)^2
    }), doubts)
  )
}

# M1 to M7, M10 and M11. The index carries the city's own price, so only the market's
# push on one location against the others counts. Bids count against those at the start:
# otherwise lasting trends in prices would be read as evidence of how sharply buyers sort.
city_market <- function(model, arriving) {
  supply <- quote({
    sellers <- inventory + alpha * (homes - inventory)
    slack <- 1 - tanh(seekers / (sellers + 1e-9))
    expected_deals <- pmin(seekers, sellers) + 1e-6
  })
  choice <- if (model$sorting > 0) {
    join_code(quote(appeal <- attractiveness * exp(beta * log(income / first_income) + fashion)), bquote(
      seekers <- appeal * (.(arriving) / sum(appeal))
    ), supply, quote({
      tilt <- sorting * (level - mean(level)) + liking + bid_exponent * (mean(slack) - slack)
      weight <- exp(cbind(tilt, 1) %*% rbind(score, log(class_weight + 1e-300)))
    }))
  } else {
    demand <- do.call(substitute, list(hard_demand, list(arrivals = arriving)))
    demand[[3]][[3]] <- bquote(.(demand[[3]][[3]]) * exp(outer(liking + 0 * level, score) + fashion))
    join_code(quote({
      last_price <- exp(level)
      appeal <- attractiveness * income
    }), demand, supply, quote(ask <- last_price * (1 - delta * slack)), hard_match)
  }
  start <- quote({
    inventory <- first_inventory
    first_reach <- drop(mix %*% budgets) / rowSums(mix) * exp(-level)
  })
  list(start = start, step = join_code(choice, quote({
    total_weight <- rowSums(weight)
    bid <- drop(weight %*% budgets) / total_weight
    push <- log(nu * bid * exp(-level) / first_reach + (1 - nu) * (1 - delta * slack))
    heading <- heading + push - mean(push)
  })))
}

# The data, and what their surprises teach. The larger a surprise, the more of it is
# put down to noise, so that one wild value moves the state little.
city_errors <- function(model, gaps, shocks) {
  seen <- function(name, code) if (gaps[[name]]) bquote(.(code) * .(as.name(paste0("seen_", name)))[time, ]) else code
  count <- function(name) if (model$sales_noise) as.name(name) else quote(last_deals)
  list(step = join_code(bquote({
    deals_spread <- deals_doubt + deals_unrest * deals_noise^2 / (.(count("expected_deals")) + 1)
    deals <- rnbinom(locations, 1 / deals_spread, mu = expected_deals)
    price_spread <- price_doubt + price_unrest * price_noise^2 / (.(count("deals")) + 1)
    expected_price <- price_index * exp(heading)
    price <- .(if (shocks) quote(price_index * exp(boom)) else quote(price_index)) *
      exp(heading + sqrt(price_spread) * rt(locations, 5))
    surprise <- log(price / .(if (shocks) quote(price_index * exp(boom)) else quote(price_index))) - heading
    shock <- surprise^2 / price_spread
    gain <- .(seen("price", quote(trust(price_doubt, price_spread, shock))))
    price_news <- gain * surprise
    level <- heading + price_news
    price_doubt <- price_doubt * (1 - gain)
    price_unrest <- pmin(
      price_unrest * (1 + .(seen("price", quote(0.15 / sqrt(season) * (6 * shock / (5 + shock) - 1))))), 100
    )
    surprise <- log((deals + 0.5) / (expected_deals + 0.5))
    deals_spread <- deals_spread + 1 / (expected_deals + 0.5)
    shock <- surprise^2 / deals_spread
    gain <- .(seen("deals", quote(trust(deals_doubt, deals_spread, shock))))
    fashion <- fashion + gain * surprise
    deals_doubt <- deals_doubt * (1 - gain)
    deals_unrest <- pmin(
      deals_unrest * (1 + .(seen("deals", quote(0.12 / sqrt(season) * (7.8 * shock / (5 + shock) - 1))))), 30
    )
    last_deals <- .(if (model$sales_noise) quote(expected_deals) else quote(rep(mean(expected_deals), locations)))
  }), if (model$momentum) city_momentum))
}

# Places of like price move together, along the `rung`s of a ladder.
city_momentum <- quote({
  ladder_news <- rung * (sum(rung * price_news) / (locations + 3))
  own_trend <- 0.6^(1 / season) * own_trend + price_momentum * (1 - 0.6^(1 / season)) / 0.4 * (price_news - ladder_news)
  ladder_trend <- 0.45^(1 / season) * ladder_trend + ladder_momentum * (1 - 0.45^(1 / season)) / 0.55 * ladder_news
  rush <- fashion - last_fashion
  rush <- rush - mean(rush)
  usual_level <- usual_level + (0.05 / season + 0.95 / (time + 1)) * (level - usual_level)
  usual_fashion <- usual_fashion + (0.05 / season + 0.95 / (time + 1)) * (fashion - usual_fashion)
})

# A Kalman gain, cut down for a large squared surprise.
trust <- local(
  function(doubt, spread, shock) doubt / (doubt + (spread - doubt) * (1 + shock / 8) + spread * (shock / 30)^2),
  new.env(parent = baseenv())
)

# M9, M12 and M13. Tenants who move in are like the buyers. `implied` is M12 for the mean log income,
# which no top class caps.
city_turnover <- list(step = quote({
  buyers <- weight * (deals / total_weight)
  staying <- pmax(1 - deals / homes, 0) * (1 - moves)
  residents <- residents * staying + weight * ((1 - staying) * homes / total_weight)
  inventory <- pmax(sellers - deals, 0)
  mean_budget <- drop(residents %*% budgets) / homes
  income <- mean_budget / weighted.mean(mean_budget, homes)
  buyer_income <- bid / weighted.mean(mean_budget, homes)
  arriving <- if (sorted) per_tilt * (sorting * (level - mean(level)) + liking) else log(buyer_income)
  implied <- implied * staying + arriving * (1 - staying)
}))

# `setting` may give: `estimate` and prior `sd`s, `fixed` parameters, `first_price`, the
# `rows` and `knots` of the tastes, where the residents `start` from, the `gaps` in the
# data, other `constants`, city-wide `shocks`, a piece that
# takes parameters from `inputs`, and variables of the start to be `held` at values.
city_code <- function(model, setting = list()) {
  rows <- seq_len(max(nrow(schedule_table(model, "incomes")), nrow(schedule_table(model, "price_index"))))
  budgets <- signif(schedule_rows(model, "incomes", rows) / model_unit(model, rows), 9)
  steady <- all(abs(budgets / budgets[rep(1, length(rows)), , drop = FALSE] - 1) < 1e-7)
  start <- setting$start %||% if (model$start_from_prices) "prices" else "prior"
  constants <- utils::modifyList(list(
    first_price = setting$first_price %||% usual_first_price(model), score = class_scores(model), moves = model$moves,
    season = model$season, concentration = matrix(0.5, length(location_names(model)), length(model$shares)),
    trust = trust, sorted = model$sorting > 0, per_tilt = income_constants$per_tilt
  ), as.list(setting$constants))
  arriving <- if ("arrivals" %in% setting$estimate) quote(arrivals * arrivals_factor) else quote(arrivals)
  arriving <- if (isTRUE(setting$shocks)) bquote(.(arriving) * exp(frenzy)) else arriving
  assemble_code(
    list(
      city_parameters(model, setting$estimate, setting$sd, as.list(setting$fixed)), setting$inputs,
      schedule_code(model, "incomes", "budgets", if (steady) budgets[1, , drop = FALSE] else budgets),
      schedule_code(model, "arrivals"), schedule_code(model, "price_index"), if (isTRUE(setting$shocks)) city_shocks,
      list(constants = constants, start = quote(level <- log(first_price / price_index))),
      city_tastes(model, setting$rows %||% 200, setting$knots %||% c(1, 10, 25), constants$first_price),
      city_first_buyers(model),
      city_residents(start, constants[["census"]], model$sorting > 0), city_drift(model), city_market(model, arriving),
      city_errors(model, setting$gaps %||% c(price = FALSE, deals = FALSE), isTRUE(setting$shocks)), city_turnover
    ),
    c("price", "deals"), setting$held
  )
}

# In a forecast the city's own prices and arrivals are uncertain.
city_shocks <- list(
  start = quote({
    boom <- 0
    frenzy <- 0
  }),
  step = quote({
    boom <- boom + rnorm(1, 0, boom_sd[time])
    frenzy <- frenzy + rnorm(1, 0, frenzy_sd[time])
  })
)

#' @export
housing_code.labm_city_model <- function(model) city_code(model)
