# Time and memory of default fits of large cities, the approximation against the
# sampler, and the time to read sale records.
source(system.file("bench", "common.R", package = "labm"))

# In a process of its own, whose peak memory (on Linux) includes R and the trace.
measure_fit <- function(locations, steps) {
  worker <- parallel::makeCluster(1)
  on.exit(parallel::stopCluster(worker))
  parallel::clusterCall(worker, function(locations, steps) {
    source(system.file("bench", "common.R", package = "labm"))
    trace <- noisy_city(locations, steps)
    time <- seconds(fit <- fit_labm(trace, seed = 1))
    status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
    peak <- as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE)))[1] * 1024 / 1e9
    data.frame(
      locations, steps,
      seconds = time, gigabytes = peak, correlation = labm_score(fit)$correlation[1],
      coverage = coverage(fit)
    )
  }, locations, steps)[[1]]
}
report("scale", do.call(rbind, Map(measure_fit, c(1000, 7000, 10000, 1000), c(60, 60, 60, 600))))

compare <- function(locations) {
  trace <- noisy_city(locations, 30)
  do.call(rbind, lapply(c("nuts", "laplace"), function(algorithm) {
    time <- seconds(fit <- fit_labm(trace, control = labm_control(algorithm = algorithm), seed = 1))
    score <- labm_score(fit)[1, c("correlation", "rmse")]
    data.frame(locations, algorithm, seconds = time, score, coverage = coverage(fit))
  }))
}
report("laplace", do.call(rbind, lapply(c(50, 100, 200), compare)))

read_records <- function(records) {
  file <- tempfile(fileext = ".csv")
  on.exit(unlink(file))
  data.table::fwrite(data.frame(
    date = as.Date("2000-01-01") + sample.int(7305, records, TRUE) - 1,
    district = paste0("D", sample.int(10000, records, TRUE)),
    price = round(stats::rlnorm(records, 12, 0.5))
  ), file)
  data.frame(records, seconds = seconds(suppressMessages(read_labm_trace(file, period = "year"))))
}
report("reading", do.call(rbind, lapply(c(5e5, 5e6), read_records)))
