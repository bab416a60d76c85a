# Fits by simulation of tasks of the sbibm benchmark (Lueckmann et al. 2021), at 10,000 runs. The first three and their
# data come from the shared models. The others follow their published definitions, with data made here.
source(system.file("bench", "common.R", package = "labm"))
given <- new.env()
source(file.path(Sys.getenv("LABM_SHARED"), "models", "benchmark.R"), local = given)

new_task <- function(start, simulator, log_prior, loglik, shape = function(x) matrix(x, 1)) {
  prior <- function(n) t(replicate(n, eval(start)))
  set.seed(1)
  list(
    observations = asplit(simulator(prior(2)), 1), labm = given$labm_builder(simulator, start, shape),
    reference = function(x, n) given$by_tempering(prior(n), log_prior, function(theta) loglik(theta, c(x)), 5, 30)
  )
}

# The share who are ill on every 17th day, by the midpoint rule.
ill_shares <- function(theta) {
  rates <- function(s, i) list(s = -theta[, 1] * s * i, i = (theta[, 1] * s - theta[, 2]) * i)
  s <- 1 - (i <- rep(1e-6, nrow(theta)))
  shares <- matrix(i, nrow(theta), 10)
  for (day in 1:153) {
    first <- rates(s, i)
    second <- rates(s + first$s / 2, i + first$i / 2)
    s <- s + second$s
    i <- i + second$i
    if (day %% 17 == 0) shares[, 1 + day / 17] <- pmin(pmax(replace(i, is.na(i), 0), 1e-12), 1)
  }
  shares
}

set.seed(42)
stimuli <- cbind(1, stats::embed(c(numeric(8), stats::rnorm(100)), 9))
smooth <- diag(9) - (row(diag(9)) == col(diag(9)) + 1)
precision <- as.matrix(Matrix::bdiag(0.5, crossprod(smooth %*% smooth + diag(sqrt(0:8 / 9)))))

tasks <- c(given$tasks, list(
  gaussian_mixture = new_task(
    quote(theta <- runif(2, -10, 10)),
    function(theta) theta + given$normals(nrow(theta), 2) * sample(c(1, 0.1), nrow(theta), TRUE), given$box_density(10),
    function(theta, x) {
      squares <- colSums((t(theta) - x)^2)
      -squares / 2 + log1p(100 * exp(-49.5 * squares))
    }
  ),
  sir = new_task(
    quote(theta <- rlnorm(2, log(c(0.4, 0.125)), c(0.5, 0.2))),
    function(theta) matrix(stats::rbinom(10 * nrow(theta), 1000, ill_shares(theta)), nrow(theta)),
    function(theta) colSums(stats::dlnorm(t(theta), log(c(0.4, 0.125)), c(0.5, 0.2), log = TRUE)),
    function(theta, x) colSums(stats::dbinom(x, 1000, t(ill_shares(theta)), log = TRUE)), c
  ),
  bernoulli_glm = new_task(
    bquote(theta <- drop(.(t(chol(solve(precision)))) %*% rnorm(10))),
    function(theta) (stats::runif(100 * nrow(theta)) < stats::plogis(tcrossprod(theta, stimuli))) %*% stimuli,
    function(theta) -rowSums(theta %*% precision * theta) / 2,
    function(theta, x) drop(theta %*% x) - rowSums(log1p(exp(tcrossprod(theta, stimuli))))
  )
))

published <- data.frame(
  task = c("two_moons", "gaussian_linear", "slcp", "gaussian_mixture", "sir", "bernoulli_glm"),
  rejection = c(0.85, 0.86, 0.97, 0.78, 0.84, 0.98), network = c(0.61, 0.55, 0.9, 0.62, 0.68, 0.68),
  best = c(0.55, 0.54, 0.71, 0.55, 0.56, 0.55)
)

# The classifier two-sample test: how often a network tells the draws apart, on those that it has not seen.
c2st <- function(draws, reference) {
  x <- scale(rbind(draws, reference), colMeans(reference), apply(reference, 2, stats::sd))
  y <- rep(0:1, c(nrow(draws), nrow(reference)))
  seen <- sample(length(y)) <= 0.7 * length(y)
  network <- nnet::nnet(x[seen, ], y[seen], size = 24, entropy = TRUE, decay = 0.05, maxit = 250, trace = FALSE)
  mean((stats::predict(network, x[!seen, ]) > 0.5) == y[!seen])
}

score <- function(name, x) {
  made <- tasks[[name]]$labm(c(x))
  simulator <- get(".simulator", labm:::new_scope(made$model))
  cost <- system.time(fit <- fit_quietly(made$trace, made$model, control = labm_control(simulations = 1e4), seed = 1))
  set.seed(1)
  draws <- fit$draws$parameters
  own <- sum(cost[1:2]) - 10 * system.time(for (i in 1:1000) simulator(draws[i, ]))[[1]]
  c(
    labm = c2st(draws, tasks[[name]]$reference(c(x), nrow(draws))), own_seconds = own,
    warned = length(labm:::convergence_problems(fit))
  )
}

chosen <- if (length(commandArgs(TRUE)) > 0) commandArgs(TRUE) else published$task
found <- t(sapply(chosen, function(name) rowMeans(sapply(tasks[[name]]$observations, score, name = name))))
report("sbibm", cbind(published[match(chosen, published$task), ], found))
