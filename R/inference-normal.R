# A normal linear model in which each row of the data, such as a place, has correlated errors of its own,
# and all rows share a few coefficients. The coefficients are integrated out exactly.
#
# `y` is row x column, with NA for gaps. Each column has a level of its own, whose prior is flat, or has a
# mean of 0 and the precisions `prior$levels`.
# `x` has a matrix like `y` for each slope, whose prior has a `mean` and a `precision`. Rows in one of the
# `groups` have the same gaps, and the covariance that `covariance(row)` gives for all the columns.

# Returns the `loglik`, the `levels`, the `slopes` with their `covariance`, each group's `inverses`, and the
# `pulls`: the errors times those inverses.
normal_rows <- function(y, x, prior, groups, covariance) {
  count <- ncol(y)
  tables <- c(x, list(replace(y, is.na(y), 0)))
  stacked <- aperm(array(unlist(tables), c(dim(y), length(tables))), c(2, 3, 1))
  weighed <- 0 * stacked
  inverses <- vector("list", length(groups))
  total <- matrix(0, count, count)
  volume <- 0
  for (k in seq_along(groups)) {
    rows <- groups[[k]]
    seen <- !is.na(y[rows[1], ])
    inverse <- 0 * total
    if (any(seen)) {
      root <- chol.default(covariance(rows[1])[seen, seen, drop = FALSE])
      inverse[seen, seen] <- chol2inv(root)
      volume <- volume + length(rows) * sum(log(root[seq.int(1, length(root), nrow(root) + 1)]))
      weighed[, , rows] <- inverse %*% matrix(stacked[, , rows], count)
      total <- total + length(rows) * inverse
    }
    inverses[[k]] <- inverse
  }
  by_table <- function(values) matrix(aperm(values, c(1, 3, 2)), ncol = length(tables))
  sums <- rowSums(weighed, dims = 2)
  products <- rbind(
    cbind(total + diag(prior$levels %||% 1e-6, count), sums),
    cbind(t(sums), crossprod(by_table(stacked), by_table(weighed)))
  )
  found <- solve_products(products, count + seq_along(x), prior)
  slopes <- found$mean[-seq_len(count)]
  pulls <- t(matrix(by_table(weighed) %*% c(-slopes, 1), count))
  for (k in seq_along(groups)) {
    pulls[groups[[k]], ] <- pulls[groups[[k]], ] - rep(
      inverses[[k]] %*% found$mean[seq_len(count)], each = length(groups[[k]])
    )
  }
  list(
    loglik = found$loglik - volume, levels = found$mean[seq_len(count)], slopes = slopes, pulls = pulls,
    inverses = inverses,
    covariance = found$covariance[-seq_len(count), -seq_len(count), drop = FALSE]
  )
}

# `products` are those of the coefficients' columns and, last, of the data. Those `at` have the prior.
solve_products <- function(products, at, prior) {
  last <- nrow(products)
  precision <- products[-last, -last, drop = FALSE]
  pull <- products[-last, last]
  precision[at, at] <- precision[at, at] + prior$precision
  pull[at] <- pull[at] + prior$precision %*% prior$mean
  root <- chol.default(precision)
  covariance <- chol2inv(root)
  mean <- drop(covariance %*% pull)
  list(
    mean = mean, covariance = covariance, loglik = (sum(pull * mean) - products[last, last]) / 2 - sum(log(diag(root)))
  )
}

# The rows of a matrix that are the same, NA included.
same_rows <- function(x) unname(split(seq_len(nrow(x)), match(key <- do.call(paste, as.data.frame(x)), key)))

# Equally weighed points with the mean and covariance of the Laplace approximation to a density over a few
# coordinates, each about standard normal under the prior (Arasaratnam and Haykin 2009).
cubature_points <- function(density, size) {
  found <- stats::optim(
    numeric(size), function(u) -density(u), method = "L-BFGS-B", lower = -6, upper = 6, hessian = TRUE,
    control = list(factr = 1e10)
  )
  axes <- eigen(found$hessian, symmetric = TRUE)
  reach <- axes$vectors %*% diag(sqrt(size / pmax(axes$values, 1)), size)
  found$par + cbind(reach, -reach)
}
