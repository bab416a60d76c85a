links <- with_seed(1, matrix(rbinom(900, 1, 0.06) * runif(900), 30, dimnames = list(paste0("a", 1:30), NULL)))

network_model <- function(links) {
  agent_model(
    links = links,
    start = {
      rate <- rexp(1)
      x <- rnorm(nrow(links))
    },
    step = {
      inward <- drop(links %*% x) / (1 + rowSums(links))
      outward <- x %*% links
      both <- crossprod(links, cbind(x, x^2, deparse.level = 0))
      wide <- rbind(x, 1, deparse.level = 0) %*% (rate * links)
      across <- rowSums(links * rep(x, each = 30)) + colMeans(x * links)
      x <- tanh(c(outward) + unname(inward + across) + both[, 2] + wide[1, ])
      y <- rnorm(30, x) # nolint: object_usage_linter. It is observed.
    },
    observed = "y"
  )
}

test_that("a matrix that is mostly zeros means the same, and costs its nonzeros", {
  model <- network_model(links)
  expect_plain_meaning(model)
  expect_lte(max(model$program$size), 2 * sum(links != 0))
  expect_right_gradient(bayes_posterior(model, simulate(model, steps = 3, seed = 1)))
})

test_that("Matrix's classes go straight in, at any size", {
  skip_if_not_installed("Matrix")
  run <- function(links) simulate(network_model(links), steps = 3, seed = 1)$steps
  expect_equal(run(Matrix::Matrix(links, sparse = TRUE)), run(links))
  ring <- Matrix::sparseMatrix(1:19999, 2:20000, dims = c(20000, 20000), symmetric = TRUE)
  model <- agent_model(start = x <- rnorm(20000), step = y <- rnorm(20000, as.vector(ring %*% x), 1e-9), observed = "y")
  trace <- simulate(model, steps = 1, seed = 1)
  expect_equal(c(trace$steps$y), as.vector(ring %*% trace$start$x), tolerance = 1e-7)
  expect_output(print(model), "constants")
})
