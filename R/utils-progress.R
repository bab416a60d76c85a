# Returns a function that shows a fraction done. The bar is made at its first
# use, so that quick work pays nothing, and it closes when `frame` exits.
progress_reporter <- function(label, frame = parent.frame()) {
  force(frame)
  id <- NULL
  in_lines <- line_reporter(label)
  function(fraction) {
    if (isFALSE(getOption("labm.progress"))) {
      return(invisible())
    }
    if (!cli::is_dynamic_tty() && is.null(getOption("cli.progress_handlers_only"))) {
      return(in_lines(fraction))
    }
    id <<- id %||% cli::cli_progress_bar(
      label,
      total = 100, auto_terminate = FALSE, current = FALSE, .envir = frame
    )
    cli::cli_progress_update(set = floor(100 * fraction), id = id, .envir = frame)
  }
}

# A script or a log has no bar. It gets a line after a quarter of a minute, and one each time that the wait has tripled,
# with what is left at the pace so far.
line_reporter <- function(label, clock = function() proc.time()[["elapsed"]]) {
  began <- clock()
  due <- 15
  function(fraction) {
    spent <- clock() - began
    if (spent >= due && fraction > 0 && spent * (1 - fraction) / fraction > 10) {
      due <<- 3 * spent
      inform_labm(
        "%s: %.0f%% done, with roughly %s to go.", label, 100 * fraction,
        duration_text(spent * (1 - fraction) / fraction)
      )
    }
  }
}

duration_text <- function(seconds) {
  unit <- c(second = 1, minute = 60, hour = 3600)[findInterval(seconds, c(0, 90, 5400))]
  count_text(signif(seconds / unit, 1), names(unit))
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

# A build without OpenMP has one, and so has a forked child.
usable_threads <- function(threads) .Call(c_threads, list(threads = threads, progress = identity))

.onAttach <- function(libname, pkgname) {
  if (usable_threads(2) == 1) packageStartupMessage("labm has one thread here, so its fits take longer.")
}

# Says how long work of so many nanoseconds will take, if that is over half a minute. The progress then corrects it.
announce_time <- function(nanoseconds, threads = 1, subject = "This", workers = 1) {
  threads <- workers * usable_threads(threads)
  if (nanoseconds / 1e9 / threads > 30) {
    inform_labm("%s will take roughly %s. It can be interrupted.", subject, duration_text(nanoseconds / 1e9 / threads))
  }
}
