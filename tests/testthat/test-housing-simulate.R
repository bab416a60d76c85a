test_that("every step follows the plain-R equations", {
  incomes <- outer(seq(1, 1.3, length.out = 13), c(20, 45, 70, 110)) + 0:12
  varying <- odd_model(incomes = incomes, arrivals = 200 + 20 * 0:12)
  for (model in list(labm_model(), odd_model(), odd_model(beta = 1), varying)) {
    # Runs advance in batches, and this one is in the middle of a later batch.
    trace <- simulate(model, 20, steps = 12, seed = 1)[[19]]
    for (t in 2:13) {
      y <- c(schedule_rows(model, "incomes", t))
      market <- plain_market(
        model, trace$residents[t - 1, , ], trace$price[t - 1, ], trace$inventory[t - 1, ],
        y, c(schedule_rows(model, "arrivals", t))
      )
      deals <- round(market$deals)
      buyers <- trace$buyers[t, , ]
      paid <- model$nu * drop(buyers %*% y) / deals + (1 - model$nu) * market$ask
      expect_equal(
        list(
          trace$deals[t, ], rowSums(buyers), trace$price[t, ], trace$inventory[t, ],
          trace$residents[t, , ]
        ),
        list(
          deals, deals, paid, pmax(0, market$sellers - deals),
          plain_move(trace$residents[t - 1, , ], deals, buyers)
        ),
        ignore_attr = TRUE, tolerance = 1e-10
      )
    }
  }
})

test_that("buyers are binomial, for few deals and for many", {
  for (size in c(1, 3, 5, 50)) {
    model <- labm_model(
      1, c(50, 90), if (size == 5) c(0.97, 0.03) else c(0.7, 0.3),
      homes = 1000 * size,
      arrivals = 60 * size
    )
    residents <- matrix(500 * size, 1, 2)
    runs <- simulate(model, 4000, seed = 1, steps = 1, residents = residents, price = 30)
    rich <- vapply(runs, function(run) run$buyers[2, 1, 2], 0)
    chance <- plain_market(model, residents, 30, 0)$match[2]
    edges <- c(-1, unique(stats::qbinom(1:9 / 10, 60 * size, chance)), Inf)
    expected <- diff(stats::pbinom(edges, 60 * size, chance))
    expect_gt(stats::chisq.test(table(cut(rich, edges)), p = expected)$p.value, 0.001)
  }
})

test_that("default starts are the paper's", {
  shares <- function(model) simulate(update(model, locations = 4000), steps = 1, seed = 1)
  learnable <- shares(labm_model())
  expect_gt(stats::ks.test(learnable$residents[1, , 1] / 1000, "pbeta", 0.5, 1)$p.value, 0.001)
  expect_equal(unique(learnable$price[1, ]), 34)
  auction <- shares(auction_model(homes = 100))
  expect_equal(colMeans(auction$residents[1, , ]), c(50, 40, 10), tolerance = 0.04, ignore_attr = TRUE)
  expect_equal(auction$price[1, ], drop(auction$residents[1, , ] %*% c(10, 50, 90)) / 100)
})

test_that("the auction agrees with its plain-R transcription", {
  model <- auction_model(2, homes = c(40, 60), arrivals = 20, alpha = 0.2, discount_on_listing = FALSE)
  residents <- rbind(c(20, 15, 5), c(10, 30, 20))
  ends <- function(run) c(run$price[7, ], run$deals[7, ], run$inventory[7, ], run$residents[7, , ])
  ours <- sapply(simulate(model, 3000, seed = 1, steps = 6, residents = residents, price = c(30, 45)), ends)
  plain <- with_seed(1, replicate(200, ends(plain_auction(model, residents, c(30, 45), 6))))
  expect_lt(max(abs(rowMeans(ours) - rowMeans(plain)) / apply(ours, 1, stats::sd)) * sqrt(200), 4)
})

test_that("a bid equal to the ask trades", {
  model <- auction_model(1, 50, 1, homes = 10, arrivals = 10, alpha = 1, markup = 0.25, discount = 1)
  expect_equal(simulate(model, steps = 1, price = 40, seed = 1)$deals[2], 10)
})

test_that("the auction reproduces the published traces", {
  skip_on_cran()
  inside <- sapply(1:10, function(i) {
    trace <- published_trace(i, 1:25)
    runs <- simulate(auction_model(), 200, i, 24, trace$residents[1, , ], trace$price[1, ])
    vapply(c("price", "deals"), function(field) {
      band <- apply(sapply(runs, function(run) c(run[[field]][-1, ])), 1, stats::quantile, c(0.025, 0.975))
      seen <- c(trace[[field]][-1, ])
      mean(seen >= band[1, ] - 1e-8 & seen <= band[2, ] + 1e-8)
    }, 0)
  })
  expect_gte(min(rowMeans(inside)), 0.9)
})

test_that("seeds govern everything, and threads nothing", {
  for (model in list(labm_model(), auction_model())) {
    set.seed(5)
    before <- .Random.seed
    runs <- simulate(model, 6, seed = 1, threads = 1)
    expect_identical(.Random.seed, before)
    expect_identical(simulate(model, 6, seed = 1, threads = 2), runs)
    expect_identical(simulate(model, seed = 1), runs[[1]])
    expect_false(identical(runs[[1]]$price, runs[[2]]$price))
    expect_identical(withr::with_seed(2, simulate(model)), withr::with_seed(2, simulate(model)))
  }
})

test_that("edges give right results", {
  for (make in list(labm_model, auction_model)) {
    still <- simulate(make(arrivals = 0), seed = 1)
    expect_equal(still$price[20, ], still$price[1, ])
    expect_equal(sum(still$deals[-1, ]), 0)
    dear <- simulate(make(), price = c(200, 30, 30, 30, 30), seed = 1)
    expect_equal(unname(c(sum(dear$deals[-1, 1]), dear$price[20, 1])), c(0, 200))
    expect_equal(sum(simulate(make(shares = c(0.5, 0, 0.5)), seed = 1)$buyers[-1, , 2]), 0)
    expect_finite_fields(simulate(make(1, 50, 1), steps = 1, price = 30, seed = 1))
  }
})

test_that("a price index only rescales prices", {
  index <- 1.05^(0:19)
  plain <- simulate(labm_model(), seed = 1)
  grown <- simulate(labm_model(incomes = outer(index, c(10, 50, 90)), price_index = index), seed = 1)
  expect_equal(grown$price / index, plain$price)
})

test_that("a series may start at step 1, but must cover the steps", {
  arrivals <- c(500, 0, 500)
  expect_equal(sum(simulate(labm_model(arrivals = arrivals), steps = 3, seed = 1)$deals["2", ]), 0)
  expect_equal(sum(simulate(labm_model(arrivals = arrivals), steps = 2, seed = 1)$deals["1", ]), 0)
  expect_labm_error(simulate(labm_model(arrivals = arrivals), steps = 4), "arrivals")
})

test_that("bad arguments are errors", {
  expect_labm_error(simulate(labm_model(), residents = matrix(1, 5, 3)), "fill the homes")
  expect_labm_error(simulate(labm_model(), residents = matrix(1, 3, 5)), "5 x 3")
  expect_labm_error(simulate(labm_model(), price = -1), "price")
  expect_labm_error(simulate(labm_model(), stps = 3), "stps")
  expect_labm_error(simulate(labm_model(50000), nsim = 1e6, steps = 1000), "memory", "limit")
})
