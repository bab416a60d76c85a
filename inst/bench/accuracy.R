# Recovery, coverage and forecast error in the paper's two models.
source(system.file("bench", "common.R", package = "labm"))

published <- lapply(1:10, function(i) {
  read <- function(name) utils::read.table(shared_data("auction", paste0(name, i, ".tsv")))[1:20, ]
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

em <- sapply(1:5, function(seed) scores(fit_labm(published, labm_model(bid_exponent = 0.5), "em", seed = seed)))
bayes <- fit_quietly(published, seed = 1)
fresh <- fit_quietly(simulate(auction_model(), 60, seed = 102), seed = 1)
exact <- fit_quietly(learnable, seed = 1)
forecast <- function(exponent) {
  results <- forecast_experiment(labm_model(bid_exponent = exponent), test = 40, seed = 1)$results
  results <- results[results$measure == "authors", ]
  split(results$error, results$approach)
}
authors <- forecast(0.5)
both <- c("residents", "buyers")

report("accuracy", rbind(
  figure(paste("EM, published traces, mean of 5 seeds:", both), rowMeans(em)),
  figure(paste("EM, 30 learnable traces:", both), scores(fit_labm(learnable[1:30], method = "em", seed = 1))),
  figure(paste("Bayes, published traces:", both), scores(bayes)),
  figure(paste("Bayes, 60 fresh auction traces:", both), scores(fresh)),
  figure("Bayes, 60 fresh auction traces: coverage of residents", mean(sapply(fresh, coverage))),
  figure("Ceiling, 60 learnable traces: residents", mean(sapply(learnable, ceiling_score))),
  figure("Bayes, 60 learnable traces: residents", scores(exact)[1]),
  figure("Bayes, 60 learnable traces: coverage of residents", mean(sapply(exact, coverage))),
  figure(
    paste(c("EM,", "Bayes,"), "40 learnable traces, exponent 0.5: mean forecast error"),
    sapply(authors[c("em", "bayes")], mean)
  )
))
