source(system.file("bench", "random-models.R", package = "labm"), local = TRUE)

coupling_of <- function(model, trace) {
  problem <- new_problem(model, data_table(trace, model), labm_control())
  discrete_posterior(
    condition_model(problem$model, problem$conditioned$data, function(sites) gradient_roles(sites, problem)), 1
  )$coupling
}

first_lines <- alist(a <- runif(1), ill <- first > 0 | runif(n) < 0.2)

meeting_case <- function(seed, pull, move) {
  case <- withr::with_preserve_seed(random_case(seed, 5))
  case$constants$links <- with_seed(seed, matrix(sample(0:2, 25, TRUE), 5)) / 1:5
  case$start <- c(first_lines, moves[[move]]$start)
  case$step <- c(
    call("<-", quote(pull), pull), quote(risk <- 0.02 + outside + 0.9 * pull + 0 * x), moves[[move]]$step,
    sightings$tests$step
  )
  case[c("hidden", "scenario")] <- list(c("a", "ill", moves[[move]]$hidden), list(outside = 0.08))
  y <- withr::with_preserve_seed(weigh_runs(case, list(), 1))$values[paste("y", 1:4)]
  replace(case, "data", list(list(y = replace(do.call(rbind, y), c(2, 7, 8), NA))))
}

pulls <- alist(
  a * mean(ill), 1 - exp(-3 * a * drop(links %*% ill)), a * plogis(x + 4 * mean(ill) - 2), a * dose[time] * mean(ill),
  1 - exp(-a * drop(links %*% ill) - sum(ill) / 9), a * (sum(ill) >= 2)
)

test_that("agents who meet through sums are redrawn from tables, with the posterior of a particle filter in plain R", {
  skip_unless_long()
  for (k in if (identical(Sys.getenv("NOT_CRAN"), "true")) seq_along(pulls) else 1) {
    case <- meeting_case(k, pulls[[k]], c("ifelse", "logic", "stages", "xor", "latent", "mask")[k])
    expect_false(is.null(coupling_of(case_model(case), case_trace(case))), label = deparse(pulls[[k]]))
    found <- with_seed(1, judge_case(case, reference_posterior(case), control = labm_control(draws = 1500)))
    expect_equal(found[c("algorithm", "warned")], data.frame(algorithm = "gibbs", warned = FALSE))
    expect_lt(found$gap, 0.13, label = deparse(pulls[[k]]))
  }
})

test_that("the work of a sweep is in proportion to agents who are alike, or who meet only in households", {
  links <- function(n, pull) {
    model <- agent_model(
      n = n, home = rep(seq_len(n / 4), each = 4), old = rep_len(c(0, 0, 1), n),
      start = join_code(quote(a <- runif(1)), quote(ill <- runif(n) < 0.3)),
      step = join_code(
        bquote(ill <- runif(n) < ifelse(ill, 0.7, .(pull))), quote(y <- rbinom(n, 1, 0.1 + 0.8 * ill))
      ),
      observed = "y"
    )
    length(coupling_of(model, simulate(model, steps = 2, seed = 1))$reader)
  }
  expect_equal(vapply(c(40, 400), links, 0, quote(a * mean(ill) / (1 + old))), 2 * c(40, 400))
  expect_equal(vapply(c(40, 400), links, 0, quote(a * ave(ill, home))), c(40, 400))
  expect_equal(links(40, quote(a * mean(ill * sqrt(1:n)) / 7)), 0)
})

test_that("a chance that some states of the others put out of range gets a warning", {
  model <- agent_model(
    start = ill <- runif(6) < 0.4,
    step = join_code(quote(ill <- rbinom(6, 1, 0.1 + 0.3 * sum(ill))), quote(y <- rbinom(6, 1, 0.3 + 0.4 * ill))),
    observed = "y"
  )
  trace <- agent_trace(y = matrix(0:1, 4, 6))
  expect_false(is.null(coupling_of(model, trace)))
  expect_warning(fit_labm(trace, model, seed = 1), "impossible values")
})

test_that("a network with no links is fitted, and leaves its rate at the prior", {
  for (pull in alist(a * (drop(links %*% ill) >= 2), 1 - exp(-a * drop(links %*% ill)))) {
    case <- meeting_case(1, pull, "or")
    case$constants$links[] <- 0
    draws <- quick_fit(case_trace(case), case_model(case), control = quick(draws = 1000))$draws$parameters[, "a"]
    expect_lt(max(abs(quantile(draws, 1:3 / 4) - 1:3 / 4)), 0.08)
  }
})
