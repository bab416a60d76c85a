# Speed at the paper's size, against pomp, plain R and a second thread.
source(system.file("bench", "common.R", package = "labm"))
source(system.file("bench", "pomp-model.R", package = "labm"))

learnable <- labm_model()
auction <- auction_model()
traces <- simulate(learnable, 20, seed = 1)
residents <- unname(simulate(auction, seed = 1)$residents[1, , ])
simulator <- pomp_simulator()

# The peer must be the same model.
peer <- pomp::simulate(simulator, nsim = 2000, params = c(none = 0), format = "arrays")$states["P1", , 19]
stopifnot(abs(mean(peer) - mean(sapply(simulate(learnable, 2000), function(run) run$price[20, 1]))) < 0.5)

# Plain R at its fastest: one pass for all runs, as a city of separate blocks.
plain_ensemble <- function(runs) {
  run <- rep(seq_len(runs), each = 5)
  start <- list(
    residents = residents[rep(1:5, runs), ], price = rep(34, 5 * runs),
    inventory = numeric(5 * runs)
  )
  plain_run(start, 19, function(state, time) {
    room <- outer(-state$price, learnable$incomes, "+")
    utility <- sqrt(pmax(room, 0) * drop(state$residents %*% learnable$incomes))
    demand <- utility / pmax(rowsum(utility, run), 1e-300)[run, ] * rep(
      500 * learnable$shares,
      each = 5 * runs
    )
    sellers <- state$inventory + 0.1 * (1000 - state$inventory)
    ask <- state$price * (1 - 0.0625 * (1 - tanh(rowSums(demand) / sellers)))
    weight <- demand * (room + state$price - ask)
    deals <- round(pmin(rowSums(demand), sellers))
    buyers <- plain_buyers(deals, weight / rowSums(weight))
    list(
      residents = plain_move(state$residents, deals, buyers), buyers = buyers,
      inventory = pmax(0, sellers - deals),
      price = 0.1 * drop(buyers %*% learnable$incomes) / deals + 0.9 * ask
    )
  })
}

ensembles <- race(
  labm = function() simulate(learnable, 5000, threads = 1),
  pomp = function() pomp::simulate(simulator, nsim = 5000, params = c(none = 0), format = "arrays"),
  objects = function() pomp::simulate(simulator, nsim = 200, params = c(none = 0)),
  plain = function() for (i in 1:200) plain_learnable(unclass(learnable), residents, rep(34, 5)),
  across = function() plain_ensemble(5000)
) / c(5000, 5000, 200, 200, 5000)

auctions <- race(
  labm = function() simulate(auction, 200, residents = residents, price = 34, threads = 1),
  plain = function() for (i in 1:5) plain_auction(auction, residents, rep(34, 5))
) / c(200, 5)
sizes <- race(
  small = function() simulate(auction_model(homes = 2e3, arrivals = 1e3), 100, threads = 1),
  large = function() simulate(auction_model(homes = 2e5, arrivals = 1e5), threads = 1),
  rounds = 3
)

restart <- race(
  function() fit_labm(traces, method = "em", control = labm_control(restarts = 5), threads = 1),
  rounds = 3
)
fits <- sapply(traces, function(trace) {
  time <- seconds(terms <- tidy(fit_quietly(trace, seed = 1)))
  c(time, min(terms$ess_bulk[grepl("mean_income", terms$term)]))
})

posterior <- labm:::core_posterior(traces[[1]], learnable, "bid_exponent", labm_prior())
points <- matrix(stats::rnorm(2e4 * posterior$size), posterior$size)
density <- race(
  value = function() labm:::posterior_density(posterior, points, 1),
  gradient = function() labm:::posterior_density(posterior, points, 1, gradient = TRUE)
)

speed_up <- function(work) {
  times <- race(function() work(1), function() work(2), rounds = 3)
  times[1] / times[2]
}
city <- noisy_city(20, 19)
fit <- fit_labm(city, seed = 1)
threads <- c(
  speed_up(function(n) fit_quietly(city, seed = 1, threads = n)),
  speed_up(function(n) fit_labm(traces[[1]], method = "em", seed = 1, threads = n)),
  speed_up(function(n) predict(fit, 20, nsim = 4000, threads = n)),
  speed_up(function(n) simulate(auction, 500, threads = n)),
  speed_up(function(n) simulate(learnable, 5000, threads = n))
)

report("speed", rbind(
  figure("Learnable ensemble: microseconds a run", 1e6 * ensembles["labm"]),
  figure(
    paste("Learnable ensemble: times faster than", c(
      "pomp returning arrays", "pomp returning an object for each run",
      "plain R vectorised over locations and classes", "plain R vectorised over runs too"
    )),
    ensembles[-1] / ensembles["labm"]
  ),
  figure("Auction: milliseconds a run", 1e3 * auctions["labm"]),
  figure("Auction: times faster than plain R", auctions["plain"] / auctions["labm"]),
  figure(
    "Auction: time per home at a million homes, over that at 10,000",
    sizes["large"] / sizes["small"]
  ),
  figure("EM: milliseconds a restart", 1e3 * restart / 100),
  figure(
    paste("Default fit on two threads:", c("median", "most"), "seconds over 20 traces"),
    c(stats::median(fits[1, ]), max(fits[1, ]))
  ),
  figure("Default fit: least effective sample size of a mean income", min(fits[2, ])),
  figure(
    "Likelihood with its gradient, over the likelihood alone",
    density["gradient"] / density["value"]
  ),
  figure(
    paste("Two threads over one:", c(
      "chains (20 locations)", "restarts", "forecast ensemble", "auction ensemble",
      "learnable ensemble"
    )),
    threads
  )
))
