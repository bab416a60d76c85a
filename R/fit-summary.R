method_text <- function(fit) {
  found <- fit$diagnostics
  count <- nrow(fit$draws$parameters)
  chains <- if (!all(is.na(found$table$rhat))) {
    sprintf(
      "%s of %d draws. Largest R-hat %.3f, least effective sample size %.0f%s.", count_text(fit$draws$chains, "chain"),
      count / fit$draws$chains, max(found$table$rhat, na.rm = TRUE), min(found$table$ess_bulk, na.rm = TRUE),
      if (found$divergent > 0) paste(";", divergence_text(found, count)) else ""
    )
  } else {
    sprintf("%d draws.", count)
  }
  switch(fit$algorithm,
    nuts = paste("Posterior by NUTS:", chains),
    laplace = if (isTRUE(found$refined)) {
      paste("The Laplace approximation failed its check, and NUTS refined it:", chains)
    } else {
      sprintf("Posterior by the Laplace approximation%s: %s", if (isTRUE(found$trusted)) ", checked" else "", chains)
    },
    gibbs = sprintf(
      "Posterior by redrawing the discrete states exactly, in %s%s: %s", count_text(found$groups, "group"),
      if (nrow(fit$draws$points) > 0) ", and NUTS for the rest" else "", chains
    ),
    simulation = sprintf(
      "Approximate posterior from %s, of which %s were learnt from: %s", count_text(found$simulations, "run"),
      number_text(found$used), chains
    ),
    particle = sprintf("Posterior by %s particles: %s", number_text(found$particles), chains),
    exact = "No hidden draw bears on the data, so the rest comes from the prior.",
    em = em_text(fit)
  )
}

em_text <- function(fit) {
  best <- fit$restarts[which.min(fit$restarts$loss), ]
  steps <- best[["steps"]] %||% (fit_sizes(fit)$steps * fit$control$epochs)
  sprintf(
    "The EM: the best of %s has a loss of %s, and %d of its %d steps met the tolerance.",
    count_text(nrow(fit$restarts), "restart"), number_text(best$loss), steps - best$unconverged_steps, steps
  )
}

fit_heading <- function(fit) {
  c(
    sprintf("<labm fit: %s>", extent_text(fit)),
    strwrap(c(method_text(fit), fit_notes(fit), sprintf("Caution: %s.", convergence_problems(fit))))
  )
}

#' @export
print.labm_fit <- function(x, ...) {
  writeLines(fit_heading(x))
  print_estimates(x)
  invisible(x)
}

#' @rdname labm_fit
#' @export
summary.labm_fit <- function(object, level = 0.9, ...) {
  check_no_dots(...)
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
