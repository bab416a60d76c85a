library(labm)
folder <- commandArgs(TRUE)[1]

trace <- simulate(auction_model(), steps = 24, seed = 1)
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

plots <- list(residents = plot(fit), buyers = plot(fit, "buyers"), forecast = plot(forecast, truth = trace))
dir.create(folder, recursive = TRUE, showWarnings = FALSE)
for (name in names(plots)) {
  ggplot2::ggsave(file.path(folder, paste0(name, ".png")), plots[[name]], width = 8, height = 5, dpi = 100)
}

cat("\nA real market: Texas, from the Real Estate Center at Texas A&M University.\n")
texas <- as_labm_trace(transform(ggplot2::txhousing, price = volume / sales), period = "year")
real <- fit_labm(texas, seed = 1)
print(summary(real))
labm_report(real, file.path(folder, "texas.html"), seed = 1)
cat("\nThe plots and the report, texas.html, are in", normalizePath(folder), "\n")
