library(labm)
folder <- commandArgs(TRUE)[1]
dir.create(folder, recursive = TRUE, showWarnings = FALSE)
save_plot <- function(plot, name) {
  ggplot2::ggsave(file.path(folder, paste0(name, ".png")), plot, width = 8, height = 5, dpi = 100)
}

cat("A simulator of your own: an outbreak in a ward, seen through imperfect tests.\n")
flu <- agent_model(
  start = {
    catching <- runif(1)
    ward <- data.frame(state = rep(c("ill", "well"), c(4, 36)))
  },
  step = {
    risk <- 0.01 + catching * mean(ward$state == "ill")
    for (i in seq_len(nrow(ward))) {
      if (ward$state[i] == "ill") {
        if (runif(1) < 0.1) ward$state[i] <- "well"
      } else if (runif(1) < risk) {
        ward$state[i] <- "ill"
      }
    }
    test <- rbinom(40, 1, c(ill = 0.8, well = 0.05)[ward$state])
  },
  observed = "test"
)
tests <- simulate(update(flu, catching = 0.25), steps = 20, seed = 2)
fit <- fit_labm(tests, flu, seed = 1)
print(summary(fit))
ill <- tests$steps[["ward$state"]] == "ill"
cat(sprintf(
  "The true `catching` is 0.25. The fit is wrong about who is ill %.1f%% of the time, and the tests alone %.1f%%.\n",
  100 * mean((fit$chances[["ward$state"]][, , "ill"] > 0.5) != ill), 100 * mean(tests$steps$test != ill)
))
save_plot(plot(fit, type = "agents"), "ward")

cat("\nThe paper's housing market: who lives where, from prices and sales alone.\n")
trace <- simulate(auction_model(), steps = 24, seed = 5) # Of seeds 1 to 9, this has the median score.
seen <- window(trace, end = 19)
fit <- fit_labm(seen, seed = 1)
print(summary(fit))

cat("\nRecovery by the default method:\n")
print(labm_score(fit, trace), digits = 3)
cat("\nRecovery by the paper's EM:\n")
print(labm_score(fit_labm(seen, labm_model(bid_exponent = 0.5), "em", seed = 1), trace), digits = 3)

cat("\n")
forecast <- predict(fit, horizon = 5, seed = 1)
print(forecast)
save_plot(plot(fit), "residents")
save_plot(plot(fit, "buyers"), "buyers")
save_plot(plot(forecast, truth = trace), "forecast")

cat("\nA real market: Texas, from the Real Estate Center at Texas A&M University.\n")
texas <- as_labm_trace(transform(ggplot2::txhousing, price = volume / sales), period = "year")
real <- fit_labm(texas, seed = 1)
print(summary(real))
labm_report(real, file.path(folder, "texas.html"), seed = 1)
cat("\nThe plots and the report, texas.html, are in", normalizePath(folder), "\n")
