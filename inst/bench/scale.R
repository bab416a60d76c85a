# Time and memory for large cities and large files.
source(system.file("bench", "common.R", package = "labm"))

fit_paper <- function(locations, steps) {
  trace <- noisy_city(locations, steps)
  time <- seconds(fit <- fit_quietly(trace, seed = 1))
  data.frame(model = "paper", locations, steps, seconds = time, coverage = coverage(fit))
}

# The fit sees only the prices and sales of a city that the model of real cities made.
fit_real <- function(locations, steps) {
  set.seed(1)
  model <- labm_model(
    locations, 2e5 * stats::qlnorm(1:10 / 11, 0, 0.7), rep(0.1, 10),
    homes = 8000, arrivals = 200 * locations, alpha = 0.05, beta = 0.05, delta = 0.005, nu = 0.002, inventory = 4000,
    price_index = 2e5, sorting = 0.6, start_from_prices = TRUE, taste = 0.25, moves = 0.035, sales_noise = TRUE,
    momentum = TRUE
  )
  trace <- simulate(model, steps = steps, price = stats::rlnorm(locations, log(2e5), 0.4))
  time <- seconds(fit_quietly(labm_trace(trace$price, trace$deals), seed = 1))
  data.frame(model = "real city", locations, steps, seconds = time, coverage = NA)
}

report("scale", rbind(
  in_process(fit_paper, 1000, 60), in_process(fit_real, 700, 24), in_process(fit_real, 7000, 24)
))

read_records <- function(records) {
  file <- tempfile(fileext = ".csv")
  on.exit(unlink(file))
  data.table::fwrite(data.frame(
    date = as.Date("2000-01-01") + sample.int(7305, records, TRUE) - 1,
    district = paste0("D", sample.int(10000, records, TRUE)),
    price = round(stats::rlnorm(records, 12, 0.5))
  ), file)
  time <- seconds(suppressMessages(read_labm_trace(file, period = "year")))
  data.frame(file = "500,000 sales in 10,000 locations", seconds = time)
}

read_written <- function(file) {
  data.frame(file = "A written trace of 10,000 locations by 60 steps", seconds = seconds(read_labm_trace(file)))
}
written <- tempfile(fileext = ".csv")
trace <- write_labm_trace(simulate(labm_model(10000, arrivals = 1e6), steps = 60, seed = 1), written)
stopifnot(identical(read_labm_trace(written), trace))
report("reading", rbind(in_process(read_records, 5e5), in_process(read_written, written)))
