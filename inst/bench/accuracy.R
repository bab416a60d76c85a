# Usage: Rscript accuracy.R <folder with the authors' auction traces>
# Recovery, coverage and forecast error, against their targets.
source(system.file("bench", "common.R", package = "labm"))
folder <- commandArgs(TRUE)[1]

published <- lapply(1:10, function(i) {
  read <- function(name) utils::read.table(file.path(folder, paste0(name, i, ".tsv")))[1:20, ]
  labm_trace(
    read("prices"), read("transactions"), read("distribution-agents"), read("buyers"),
    auction_model()
  )
})
learnable <- simulate(labm_model(), 60, seed = 101)

scores <- function(fits) {
  rowMeans(vapply(fits, function(fit) labm_score(fit)$correlation[1:2], c(0, 0)))
}

# The best that any method can do: the true buyers and mean incomes, and for the
# rest the prior, here by rejection sampling.
set.seed(1)
pool <- matrix(stats::rgamma(3e6, 0.5), ncol = 3)
pool <- pool / rowSums(pool)
pool_income <- drop(pool %*% c(10, 50, 90))
ceiling_score <- function(trace) {
  state <- t(vapply(drop(trace$residents[1, , ] %*% c(10, 50, 90)) / 1000, function(income) {
    1000 * colMeans(pool[abs(pool_income - income) < 0.1, , drop = FALSE])
  }, numeric(3)))
  estimate <- trace$residents
  for (t in 1:20) {
    if (t > 1) state <- plain_move(state, trace$deals[t, ], trace$buyers[t, , ])
    estimate[t, , ] <- state
  }
  stats::cor(c(estimate), c(trace$residents))
}

em <- sapply(
  1:20,
  function(seed) scores(fit_labm(published, labm_model(bid_exponent = 0.5), "em", seed = seed))
)
bayes <- fit_labm(published, seed = 1)
informed <- fit_labm(published, prior = labm_prior(c(0.5, 0.4, 0.1)), seed = 1)
exact <- fit_labm(learnable, seed = 1)
forecast <- function(exponent) {
  results <- forecast_experiment(labm_model(bid_exponent = exponent), test = 40, seed = 1)$results
  results <- results[results$measure == "authors", ]
  split(results$error, results$approach)
}
authors <- forecast(0.5)
printed <- forecast(1)

report("accuracy", rbind(
  figure(
    paste("EM, published traces, mean of 20 seeds:", c("residents", "buyers")), rowMeans(em),
    c(">= 0.40", ">= 0.85")
  ),
  figure("EM, published traces: standard deviation of residents over seeds", stats::sd(em[1, ])),
  figure(
    paste("EM, 30 learnable traces:", c("residents", "buyers")),
    scores(fit_labm(learnable[1:30], method = "em", seed = 1)), c(">= 0.70", ">= 0.92")
  ),
  figure(
    paste("Bayes, published traces:", c("residents", "buyers")), scores(bayes),
    c(">= 0.66, aim 0.75", ">= 0.93")
  ),
  figure("Bayes, published traces: coverage of residents", mean(sapply(bayes, coverage))),
  figure("Bayes, published traces, with their true prior: residents", scores(informed)[1]),
  figure("Ceiling, 60 learnable traces: residents", mean(sapply(learnable, ceiling_score))),
  figure("Bayes, 60 learnable traces: residents", scores(exact)[1], "within 0.05 of the ceiling"),
  figure("Bayes, 60 learnable traces: coverage of residents", mean(sapply(exact, coverage)), "0.85 to 0.95"),
  figure(
    paste(c("EM,", "Bayes,"), "40 learnable traces, exponent 0.5: mean forecast error"),
    sapply(authors[c("em", "bayes")], mean), c("<= 0.2", "<= 0.06")
  ),
  figure(
    paste("Bayes, 40 learnable traces, exponent 1:", c("mean", "median"), "forecast error"),
    c(mean(printed$bayes), stats::median(printed$bayes))
  )
))
