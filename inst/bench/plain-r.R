# The two models in plain R, written from the paper and sharing no code with the
# package. The tests use them as the oracle, and the benchmarks as the baseline.

# M1 to M7, vectorised over locations and classes.
plain_market <- function(model, residents, price, inventory, incomes = model$incomes,
                         arrivals = model$arrivals) {
  n <- length(price)
  income <- drop(residents %*% incomes)
  homes <- rep_len(model$homes, n)
  appeal <- model$attractiveness * (income / homes) / (sum(income) / sum(homes))
  room <- outer(-price, incomes, "+")
  utility <- (room > 0) * abs(room)^(1 - model$beta) * appeal^model$beta
  demand <- utility * rep(arrivals * model$shares / pmax(colSums(utility), 1e-300), each = n)
  sellers <- inventory + model$alpha * (homes - inventory)
  seekers <- rowSums(demand)
  ask <- price * (1 - model$delta * (1 - tanh(seekers / sellers)))
  weight <- demand * pmax(outer(-ask, incomes, "+"), 1e-12)^model$bid_exponent
  list(
    demand = demand, sellers = sellers, ask = ask, deals = pmin(seekers, sellers),
    match = weight / pmax(rowSums(weight), 1e-300)
  )
}

# M9 and M12.
plain_move <- function(residents, deals, buyers) {
  pmax(residents + buyers - deals * residents / rowSums(residents), 0)
}

# M8 for every location at once, one class after another.
plain_buyers <- function(deals, match) {
  buyers <- match
  rest <- 1
  for (k in seq_len(ncol(match))) {
    chance <- if (k == ncol(match)) 1 else pmin(1, match[, k] / pmax(rest, 1e-300))
    buyers[, k] <- stats::rbinom(length(deals), deals, chance)
    deals <- deals - buyers[, k]
    rest <- rest - match[, k]
  }
  buyers
}

# Runs `step` from a state and keeps the same fields as a trace.
plain_run <- function(state, steps, step) {
  size <- c(steps + 1, dim(state$residents))
  price <- deals <- inventory <- array(NA_real_, size[1:2])
  residents <- buyers <- array(NA_real_, size)
  for (t in seq_len(steps + 1)) {
    if (t > 1) {
      state <- step(state, t - 1)
      deals[t, ] <- rowSums(state$buyers)
      buyers[t, , ] <- state$buyers
    }
    price[t, ] <- state$price
    inventory[t, ] <- state$inventory
    residents[t, , ] <- state$residents
  }
  list(price = price, deals = deals, inventory = inventory, residents = residents, buyers = buyers)
}

plain_learnable <- function(model, residents, price, steps = 19) {
  start <- list(residents = residents, price = price, inventory = 0 * price)
  plain_run(start, steps, function(state, time) {
    market <- plain_market(model, state$residents, state$price, state$inventory)
    deals <- round(market$deals)
    buyers <- plain_buyers(deals, market$match)
    paid <- model$nu * drop(buyers %*% model$incomes) / deals + (1 - model$nu) * market$ask
    list(
      residents = plain_move(state$residents, deals, buyers), buyers = buyers,
      price = ifelse(deals > 0, paid, state$price), inventory = pmax(0, market$sellers - deals)
    )
  })
}

# Algorithm S2. Returns the matched buyers and sellers, by position.
plain_book <- function(bids, asks) {
  open_bids <- rep(-Inf, length(bids))
  open_asks <- rep(Inf, length(asks))
  buyer <- seller <- integer()
  for (i in sample.int(length(bids) + length(asks))) {
    if (i <= length(bids)) {
      open_bids[i] <- bids[i]
    } else {
      open_asks[i - length(bids)] <- asks[i - length(bids)]
    }
    best_bid <- which.max(open_bids)
    best_ask <- which.min(open_asks)
    if (isTRUE(open_bids[best_bid] >= open_asks[best_ask])) {
      buyer <- c(buyer, best_bid)
      seller <- c(seller, best_ask)
      open_bids[best_bid] <- -Inf
      open_asks[best_ask] <- Inf
    }
  }
  list(buyer = buyer, seller = seller)
}

# Algorithm S1.
plain_auction <- function(model, residents, price, steps = 19) {
  classes <- seq_along(model$incomes)
  place <- rep(c(row(residents)), c(residents))
  class <- rep(c(col(residents)), c(residents))
  ask <- listed <- rep(NA_real_, length(place))
  learnable <- c(unclass(model), delta = 0, bid_exponent = 1)
  start <- list(residents = residents, price = price, inventory = 0 * price)
  plain_run(start, steps, function(state, time) {
    demand <- plain_market(learnable, state$residents, state$price, state$inventory)$demand
    seekers <- vapply(classes, function(k) {
      count <- round(model$arrivals * model$shares[k])
      if (any(demand[, k] > 0)) c(stats::rmultinom(1, count, demand[, k])) else 0L * seq_along(price)
    }, seq_along(price))
    fresh <- is.na(listed) & stats::runif(length(place)) < model$alpha
    listed[fresh] <<- time
    ask[fresh] <<- (1 + model$markup) * state$price[place[fresh]]
    cut <- which((time - listed) %% model$patience == 0 & (!fresh | model$discount_on_listing))
    ask[cut] <<- ask[cut] * model$discount
    state$buyers <- 0 * residents
    for (x in seq_along(price)) {
      sellers <- which(place == x & !is.na(listed))
      sellers <- sellers[sample.int(length(sellers))] # so that equal asks tie at random
      bidders <- rep(classes, seekers[x, ])
      pairs <- plain_book(model$incomes[bidders], ask[sellers])
      sold <- sellers[pairs$seller]
      class[sold] <<- bidders[pairs$buyer]
      listed[sold] <<- NA
      if (length(sold) > 0) {
        state$price[x] <- mean(model$nu * model$incomes[class[sold]] + (1 - model$nu) * ask[sold])
      }
      state$buyers[x, ] <- tabulate(class[sold], length(classes))
      state$residents[x, ] <- tabulate(class[place == x], length(classes))
      state$inventory[x] <- length(sellers) - length(sold)
    }
    state
  })
}
