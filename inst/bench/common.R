library(labm)
options(labm.progress = FALSE, width = 160)
source(system.file("bench", "plain-r.R", package = "labm"), local = TRUE)

seconds <- function(code) system.time(code)[["elapsed"]]

# Median seconds of each function. They take turns, so that a busy spell on the
# machine slows them all alike.
race <- function(..., rounds = 7) {
  runners <- list(...)
  times <- replicate(rounds + 1, vapply(runners, function(run) seconds(run()), 0))
  apply(matrix(times, length(runners), dimnames = list(names(runners)))[, -1, drop = FALSE], 1, stats::median)
}

figure <- function(measure, value) data.frame(measure = measure, value = unname(value))

shared_data <- function(...) file.path(Sys.getenv("LABM_SHARED"), "data", ...)

everyday_folder <- function() file.path(Sys.getenv("LABM_SHARED"), "models", "everyday")

# The `model`, `truth` and `steps` that one of that folder's scripts defines.
everyday_case <- function(name) {
  case <- new.env()
  suppressMessages(sys.source(file.path(everyday_folder(), paste0(name, ".R")), case))
  case
}

# Fits without their messages, and without warnings that the benchmarks count themselves.
fit_quietly <- function(...) suppressWarnings(suppressMessages(fit_labm(...)), classes = "labm_warning")

# Calls `fun` in a process of its own, perhaps with another library's labm. Adds the peak
# memory of that process (on Linux), which includes R and the data.
in_process <- function(fun, ..., library = NULL) {
  worker <- parallel::makeCluster(1)
  on.exit(parallel::stopCluster(worker))
  environment(fun) <- globalenv()
  run <- function(fun, library, common, ...) {
    .libPaths(c(library, .libPaths()))
    source(common)
    found <- fun(...)
    status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
    data.frame(found, gigabytes = as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE)))[1] * 1024 / 1e9)
  }
  environment(run) <- globalenv()
  parallel::clusterCall(worker, run, fun, library, system.file("bench", "common.R", package = "labm"), ...)[[1]]
}

hardware <- function() {
  cpu <- if (file.exists("/proc/cpuinfo")) {
    grep("^model name", readLines("/proc/cpuinfo"), value = TRUE)
  }
  sprintf(
    "%s, %d cores, R %s", sub(".*: ", "", c(cpu, Sys.info()[["machine"]])[1]),
    parallel::detectCores(), getRversion()
  )
}

# Prints a table, and saves it with its machine if LABM_RESULTS names a folder.
report <- function(name, table) {
  numeric <- vapply(table, is.double, NA)
  table[numeric] <- signif(table[numeric], 3)
  print(format(table, scientific = FALSE, drop0trailing = TRUE), row.names = FALSE, right = FALSE)
  folder <- Sys.getenv("LABM_RESULTS")
  if (nzchar(folder)) {
    utils::write.csv(table, file.path(folder, paste0(name, ".csv")), row.names = FALSE)
    index <- file.path(folder, "hardware.csv")
    machines <- rbind(data.frame(table = name, machine = hardware()), if (file.exists(index)) utils::read.csv(index))
    machines <- machines[!duplicated(machines$table), ]
    utils::write.csv(machines[order(machines$table), ], index, row.names = FALSE)
  }
}

coverage <- function(fit, field = "residents") {
  truth <- fit$trace[[field]]
  mean(truth >= fit$intervals$lower[[field]] & truth <= fit$intervals$upper[[field]], na.rm = TRUE)
}

# A city of five classes, with Poisson noise on its deals and 1% on its prices.
noisy_city <- function(locations, steps) {
  model <- labm_model(
    locations, c(15, 35, 55, 75, 100), c(0.3, 0.25, 0.2, 0.15, 0.1),
    arrivals = 100 * locations
  )
  trace <- simulate(model, steps = steps, seed = 1)
  set.seed(1)
  trace$price <- pmin(trace$price * exp(stats::rnorm(length(trace$price), sd = 0.01)), 99.9)
  trace$deals[-1, ] <- stats::rpois(locations * steps, trace$deals[-1, ])
  trace
}
