# Default fits of four everyday models to 100 data sets from each one's prior, beside the fits of the last release,
# which is installed in LABM_RELEASED.
source(system.file("bench", "common.R", package = "labm"))

fit_all <- function(name, data) {
  model <- everyday_case(name)$model
  fits <- fit_quietly(lapply(data, function(steps) do.call(agent_trace, steps)), model, seed = 1)
  do.call(rbind, lapply(fits, function(fit) tidy(fit)[c("term", "estimate", "conf.low", "conf.high")]))
}

report("everyday", do.call(rbind, lapply(c("dilemma", "fire", "moran", "queue"), function(name) {
  case <- everyday_case(name)
  traces <- simulate(case$model, 100, seed = 1, steps = case$steps)
  data <- lapply(traces, function(trace) trace$steps[case$model$observed])
  now <- in_process(fit_all, name, data)
  before <- in_process(fit_all, name, data, library = Sys.getenv("LABM_RELEASED"))
  do.call(rbind, lapply(names(case$truth), function(term) {
    truth <- vapply(traces, function(trace) trace$start[[term]], 0)
    error <- function(found) sqrt(mean((found$estimate[found$term == term] - truth)^2)) / stats::sd(truth)
    own <- now[now$term == term, ]
    data.frame(
      model = name, parameter = term, coverage = mean(own$conf.low <= truth & truth <= own$conf.high),
      error = error(now), error_in_0.4.0 = error(before)
    )
  }))
})))
