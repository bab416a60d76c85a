# What labm needs around a model's own code.

.column <- function(x, name) if (is.list(x)) x[[name]]
.has_label <- function(x, label) x == label
.mean_of <- function(x, size) if (length(x) == size && (is.numeric(x) || is.logical(x))) mean(x)
.elapsed <- function(gaps, time) {
  if (is.null(gaps)) 1 else if (is.matrix(gaps)) gaps[min(time, nrow(gaps)), ] else gaps[min(time, length(gaps))]
}
.bounded <- function(x, lower, upper) .as(pmin(pmax(c(x), lower), upper), .type(x))
.is_handed <- function(given, name) {
  if (name %in% names(given$values)) TRUE else name %in% given$all && .decline(paste0("the value of `", name, "`"))
}
.some_steps <- function(result, name, times) {
  x <- if (is.matrix(result)) as.data.frame(result)[[name]] else result[[name]]
  if (NROW(x) < max(times)) stop()
  .rows(x, times)
}
