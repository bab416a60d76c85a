test_that("rows with gaps and shared coefficients agree with one dense regression", {
  withr::local_seed(1)
  y <- replace(matrix(rnorm(15), 5), c(2, 3, 14), NA)
  x <- list(matrix(rnorm(15), 5), matrix(rnorm(15), 5))
  prior <- list(mean = c(1, -0.5), precision = diag(c(2, 5)), levels = c(0.1, 1, 3))
  groups <- same_rows(is.na(y))
  seen <- !is.na(c(t(y)))
  design <- cbind(diag(3)[rep(1:3, 5), ], sapply(x, t))[seen, ]
  centre <- c(0, 0, 0, prior$mean)
  doubt <- diag(1 / c(prior$levels, diag(prior$precision)))
  both <- function(size) {
    own <- size * 0.6^abs(outer(1:3, 1:3, "-"))
    whole <- kronecker(diag(5), own)[seen, seen] + design %*% doubt %*% t(design)
    gap <- c(t(y))[seen] - design %*% centre
    gain <- doubt %*% t(design) %*% solve(whole)
    found <- normal_rows(y, x, prior, groups, function(i) own)
    expect_equal(c(found$levels, found$slopes), drop(centre + gain %*% gap))
    expect_equal(found$covariance, (doubt - gain %*% design %*% doubt)[4:5, 4:5])
    expect_equal(c(t(found$pulls))[seen], drop(solve(whole, gap)))
    found$loglik + (sum(gap * solve(whole, gap)) + c(determinant(whole)$modulus)) / 2
  }
  # The log-likelihoods differ by a constant.
  expect_equal(both(0.5), both(3))
})

test_that("cubature points have a normal density's mean and covariance", {
  precision <- matrix(c(3, 1, 1, 2), 2)
  points <- cubature_points(function(u) -sum((u - 1:2) * precision %*% (u - 1:2)) / 2, 2)
  expect_equal(rowMeans(points), c(1, 2), tolerance = 1e-3)
  expect_equal(tcrossprod(points - rowMeans(points)) / 4, solve(precision), tolerance = 1e-3)
})
