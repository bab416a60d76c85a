fit_intervals <- function(fit, level) {
  check_fit(fit, "x")
  check_level(level)
  if (fit$method == "em" || abs(level - fit$intervals$level) < 1e-9) {
    return(fit$intervals)
  }
  engine(fit$model)$follow(fit, level, default_threads())$intervals
}

check_fit <- function(fit, arg = "fit") {
  check_class(fit, arg, "labm_fit", "fit_labm()")
  check_any_trace(fit$trace, paste0(arg, "$trace"))
  check_any_model(fit$model, paste0(arg, "$model"))
  if (!isTRUE(engine(fit$model)$check(fit))) {
    stop_argument("The parts of `%s` do not match each other.", arg, remedy = "Fit it again.")
  }
  invisible(fit)
}
