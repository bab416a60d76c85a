fit_heading <- function(fit) {
  c(
    sprintf("<labm fit: %s>", extent_text(fit)),
    strwrap(c(method_text(fit), fit_notes(fit), cautions(fit)))
  )
}

#' @export
print.labm_fit <- function(x, ...) {
  writeLines(fit_heading(x))
  print_estimates(migrate(x))
  invisible(x)
}

#' @rdname labm_fit
#' @export
summary.labm_fit <- function(object, level = 0.9, ...) {
  check_no_dots(...)
  object <- check_fit(object, "object")
  found <- list(heading = fit_heading(object), level = level, coefficients = tidy(object, level))
  structure(c(found, fit_details(object, level)), class = "summary.labm_fit")
}

#' @export
print.summary.labm_fit <- function(x, ...) {
  writeLines(x$heading)
  if (!is.null(x$incomes)) {
    print_housing_summary(x)
  } else if (nrow(x$coefficients) > 0) {
    cat(sprintf(
      "\nThe start%s:\n", if (anyNA(x$coefficients$conf.low)) "" else sprintf(", with %s%% intervals", 100 * x$level)
    ))
    shown <- headline_terms(x$coefficients$term)
    print_coefficients(x$coefficients[shown, ], 15)
    if (!all(shown)) cat(sprintf("tidy() has %s more.\n", number_text(sum(!shown))))
  }
  invisible(x)
}
