# Returns a function that shows a fraction done. The bar is made at its first
# use, so that quick work pays nothing, and it closes when `frame` exits.
progress_reporter <- function(label, frame = parent.frame()) {
  force(frame)
  id <- NULL
  function(fraction) {
    if (isFALSE(getOption("labm.progress"))) {
      return(invisible())
    }
    id <<- id %||% cli::cli_progress_bar(
      label,
      total = 100, auto_terminate = FALSE, current = FALSE, .envir = frame
    )
    cli::cli_progress_update(set = floor(100 * fraction), id = id, .envir = frame)
  }
}

# Adds what long work needs: threads, and a progress bar that closes with the caller.
# Only a lone thread can be interrupted in the middle of a matrix product, so one of seconds gets no more.
with_runner <- function(arguments, threads, label) {
  threads <- if (any(product_work(arguments[["program"]]) > 2e9)) 1 else threads
  c(arguments, threads = threads, progress = progress_reporter(label, parent.frame()))
}

# The multiplications in each of a program's matrix products.
product_work <- function(program) {
  at <- which(program$op == "product")
  as.double(program$size[at]) * program$size[program$arguments[at, 1] + 1] / program$detail[at]
}

check_threads <- function(threads) check_count(threads, "threads", 1, 1024)

default_threads <- function() check_threads(getOption("labm.threads", 2))

# Says how long work of so many nanoseconds will take, if that is over half a minute.
announce_time <- function(nanoseconds, threads = 1, subject = "This") {
  seconds <- nanoseconds / 1e9 / threads
  if (seconds > 30) {
    unit <- c(second = 1, minute = 60, hour = 3600)[findInterval(seconds, c(0, 90, 5400))]
    inform_labm(
      "%s will take roughly %s. It can be interrupted.", subject, count_text(signif(seconds / unit, 1), names(unit))
    )
  }
}
