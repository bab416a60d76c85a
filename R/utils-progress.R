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
