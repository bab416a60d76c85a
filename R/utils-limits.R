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

system_lines <- function(path) {
  if (file.access(path, 4) == 0) {
    tryCatch(readLines(path, warn = FALSE), error = function(e) character())
  } else {
    character()
  }
}

# The first number on the first line that matches, or nothing.
system_number <- function(path, pattern = "^[0-9]+$") {
  line <- utils::head(grep(pattern, system_lines(path), value = TRUE), 1)
  as.numeric(regmatches(line, regexpr("[0-9]+", line)))
}

# What ulimit leaves of the address space and of the data segment.
process_room <- function(folder = "/proc/self") {
  room <- function(limit, used) {
    system_number(file.path(folder, "limits"), paste0("^Max ", limit, " +[0-9]")) -
      1024 * system_number(file.path(folder, "status"), paste0("^", used, ":"))
  }
  c(room("address space", "VmSize"), room("data size", "VmData"))
}

# What the process's control group and those above it leave, in either version of the
# interface. Cached files give way when memory is needed.
container_room <- function(root = "/sys/fs/cgroup", membership = "/proc/self/cgroup") {
  own <- sub("^[^/]*", "", grep("^0::|memory[^:]*:", system_lines(membership), value = TRUE))
  groups <- unique(c("", unlist(lapply(strsplit(own, "/"), Reduce, f = file.path, accumulate = TRUE))))
  room <- function(folder, limit, usage) {
    at <- function(name) file.path(folder, paste0("memory.", name))
    system_number(at(limit)) - sum(system_number(at(usage))) +
      sum(system_number(at("stat"), "^(total_)?inactive_file "))
  }
  unlist(lapply(groups, function(group) {
    c(
      room(paste0(root, group), "max", "current"),
      room(paste0(root, "/memory", group), "limit_in_bytes", "usage_in_bytes")
    )
  }))
}

available_memory <- function() {
  chosen <- getOption("labm.memory")
  if (!is.null(chosen)) {
    return(check_number(chosen, "options(labm.memory)", 0, 1e18))
  }
  known <- c(1024 * system_number("/proc/meminfo", "^MemAvailable"), process_room(), container_room())
  max(0, min(known, setdiff(.Call(c_system_memory, NULL), 0), 2^20 * mem.maxVSize()))
}

# `numbers` counts the doubles that the work holds at its peak.
check_memory <- function(numbers, what, remedy) {
  bytes <- 8 * numbers
  if (bytes < 1e8 && is.null(getOption("labm.memory"))) {
    return(invisible())
  }
  available <- available_memory()
  if (bytes > available) {
    # What R has not yet collected counts as used.
    gc()
    available <- available_memory()
  }
  if (bytes > available) {
    stop_labm(
      "limit", "%s would need about %s GB of memory, and %s GB is available.",
      what, number_text(bytes / 1e9, 2), number_text(available / 1e9, 2),
      remedy = paste(remedy, "`options(labm.memory = )` sets the allowance.")
    )
  }
}
