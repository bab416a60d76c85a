# Two normal components in three dimensions, for two runs.
mixture <- with_seed(1, lapply(log(c(0.3, 0.7)), function(weight) {
  list(
    weight = rep(weight, 2), mean = standard_normals(2, 3), diagonal = exp(standard_normals(2, 3) / 2),
    rest = standard_normals(2, 3)
  )
}))

covariance_of <- function(own, row) {
  factor <- diag(own$diagonal[row, ])
  factor[cbind(c(1, 1, 2), c(2, 3, 3))] <- own$rest[row, ]
  solve(crossprod(factor))
}

test_that("a mixture's density, draws and change of scale agree with its covariances", {
  x <- with_seed(2, standard_normals(4, 3))
  plain <- vapply(1:4, function(i) {
    log(sum(vapply(mixture, function(own) {
      covariance <- covariance_of(own, 2 - i %% 2)
      exp(own$weight[1] - mahalanobis(x[i, ], own$mean[2 - i %% 2, ], covariance) / 2) / sqrt(det(2 * pi * covariance))
    }, 0)))
  }, 0)
  expect_equal(mixture_density(mixture, x), plain)
  turn <- rbind(c(1, 4, -2), c(0, 2, 5), c(0, 0, 3))
  expect_equal(mixture_density(moved_mixture(mixture, 5, turn), 5 + t(solve(turn, t(x)))), plain + log(6))
  draws <- with_seed(1, mixture_draws(mixture, 2e5))[c(FALSE, TRUE), ]
  squares <- lapply(mixture, function(own) exp(own$weight[2]) * (covariance_of(own, 2) + tcrossprod(own$mean[2, ])))
  expect_equal(crossprod(draws) / 1e5, squares[[1]] + squares[[2]], tolerance = 0.03)
})

test_that("a network learns a correlation that turns with its input, and C's loss is R's density", {
  withr::local_seed(1)
  x <- runif(4000, -1, 1)
  first <- rnorm(4000)
  targets <- cbind(first + x, 0.9 * x * first + sqrt(1 - (0.9 * x)^2) * rnorm(4000), rnorm(4000))
  design <- c(network_design(cbind(x), targets, 2, 1e9), list(held = seq_along(x) %% 4 == 0))
  networks <- lapply(1:2, function(threads) with_seed(1, train_networks(list(design, design), threads)))
  expect_identical(networks[[1]], networks[[2]])
  network <- networks[[1]][[1]]
  found <- mean(mixture_density(network_mixture(network, cbind(x[design$held])), targets[design$held, ]))
  expect_equal(found, -network$loss - 1.5 * log(2 * pi), tolerance = 1e-5)
  true <- dnorm(first, log = TRUE) + dnorm(
    targets[, 2], 0.9 * x * first, sqrt(1 - (0.9 * x)^2), TRUE
  ) + dnorm(targets[, 3], log = TRUE)
  expect_lt(abs(found - mean(true[design$held])), 0.03)
  expect_error(train_networks(list(replace(design, "components", 99)), 1), "`components`")
})

test_that("the normal scale gives a prior back, with its bounds, atoms, whole numbers and sums", {
  withr::local_seed(1)
  low <- runif(3000)
  shares <- proportions(matrix(rexp(9000), 3000), 1)
  prior <- cbind(
    low, high = runif(3000, low, 1), skewed = rlnorm(3000), spike = pmax(rnorm(3000), 0), few = rbinom(3000, 3, 0.2),
    many = sample(900, 3000, TRUE), same = 2, a = shares[, 1], b = shares[, 2], c = shares[, 3]
  )
  scale <- normal_scale(prior)
  scores <- to_scores(scale, prior)
  expect_equal(scale$names[scale$free], setdiff(colnames(prior), c("same", "c")))
  expect_gt(min(apply(scores, 2, function(x) ks.test(x + rnorm(3000, 0, 1e-9), "pnorm")$p.value)), 0.01)
  expect_equal(from_scores(scale, scores), prior, tolerance = 1e-6)
  wild <- from_scores(scale, 2 * standard_normals(5000, 8))
  kept <- as.data.frame(wild[is_in_prior(scale, wild), ])
  expect_gt(nrow(kept), 500)
  expect_true(with(kept, all(low <= high, high <= 1, c >= 0, abs(a + b + c - 1) < 1e-9, many %in% 1:900, spike >= 0)))
})

test_that("the check of a posterior's shape fails one that fills a gap, though each parameter is covered", {
  withr::local_seed(1)
  truths <- sample(c(-1, 1), 300, TRUE) + standard_normals(300, 2) / 20
  component <- function(weight, mean, sd) {
    list(
      weight = rep(log(weight), 300), mean = matrix(mean, 300, 2), diagonal = matrix(1 / sd, 300, 2),
      rest = matrix(0, 300, 1)
    )
  }
  right <- check_calibration(list(component(0.5, -1, 0.05), component(0.5, 1, 0.05)), truths, c("a", "b"))
  filled <- check_calibration(list(component(1, 0, 0.75)), truths, c("a", "b"))
  expect_length(simulation_problems(right), 0)
  expect_gt(min(filled$coverage), 0.9)
  expect_match(simulation_problems(filled), "shape is wrong")
})

test_that("a large product is R's", {
  withr::local_seed(1)
  for (size in list(c(193, 101, 67), c(3, 1001, 402), c(1000, 1, 1001))) {
    a <- matrix(rnorm(size[1] * size[2]), size[1])
    b <- matrix(rnorm(size[2] * size[3]), size[2], dimnames = list(NULL, seq_len(size[3])))
    expect_equal(product(a, b), a %*% b)
  }
})
