size_limits <- c(locations = 50000, classes = 50, periods = 5000, steps = 1e5, rows = 5e7)

check_limit <- function(n, what, most = size_limits[[what]],
                        remedy = "Select or aggregate the data first.") {
  if (n > most) {
    stop_labm(
      "limit", "%s %s are more than the limit of %s.",
      number_text(n), what, number_text(most),
      remedy = remedy
    )
  }
}

read_system_number <- function(path, pattern) {
  if (file.access(path, 4) != 0) {
    return(NULL)
  }
  lines <- grep(pattern, readLines(path, warn = FALSE), value = TRUE)
  as.numeric(gsub("[^0-9]", "", lines))
}

available_memory <- function() {
  chosen <- getOption("labm.memory")
  if (!is.null(chosen)) {
    return(check_number(chosen, "options(labm.memory)", 0, 1e18))
  }
  known <- c(
    1024 * read_system_number("/proc/meminfo", "^MemAvailable"),
    read_system_number("/sys/fs/cgroup/memory.max", "^[0-9]+$")
  )
  if (length(known) > 0) min(known) else 16e9
}

# `numbers` counts the doubles that the work holds at its peak.
check_memory <- function(numbers, what, remedy) {
  bytes <- 8 * numbers
  if (bytes < 1e8 && is.null(getOption("labm.memory"))) {
    return(invisible())
  }
  available <- available_memory()
  if (bytes > available) {
    stop_labm(
      "limit", "%s would need about %s GB of memory, and %s GB is available.",
      what, number_text(bytes / 1e9, 2), number_text(available / 1e9, 2),
      remedy = paste(remedy, "`options(labm.memory = )` sets the allowance.")
    )
  }
}
