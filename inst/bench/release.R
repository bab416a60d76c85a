# Default fits beside those of the last release, which is installed in LABM_RELEASED.
source(system.file("bench", "common.R", package = "labm"))

time_fits <- function() {
  london <- suppressMessages(read_labm_trace(shared_data("cities", "london.csv")))
  small <- vapply(simulate(labm_model(), 12, seed = 1), function(trace) seconds(fit_quietly(trace, seed = 1)), 0)
  large <- noisy_city(1000, 60)
  data.frame(
    fit = c("London", "The paper's size, median of 12", "1,000 locations, 60 steps"),
    seconds = c(seconds(fit_quietly(london, seed = 1)), stats::median(small), seconds(fit_quietly(large, seed = 1)))
  )
}
# The two take turns, and each has its median of three.
rounds <- lapply(1:3, function(round) {
  list(in_process(time_fits), in_process(time_fits, library = Sys.getenv("LABM_RELEASED")))
})
times <- lapply(1:2, function(k) apply(sapply(rounds, function(round) round[[k]]$seconds), 1, stats::median))
report("release", data.frame(
  rounds[[1]][[1]][1], seconds = times[[1]], seconds_in_0.4.0 = times[[2]], times_faster = times[[2]] / times[[1]]
))
