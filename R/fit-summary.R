method_text <- function(fit) {
  switch(fit$algorithm,
    nuts = sprintf(
      "Posterior by NUTS: %s of %d draws. Largest R-hat %.3f, least effective sample size %.0f.",
      count_text(fit$draws$chains, "chain"), fit$control$draws,
      max(fit$diagnostics$table$rhat, na.rm = TRUE),
      min(fit$diagnostics$table$ess_bulk, na.rm = TRUE)
    ),
    laplace = sprintf("Posterior by the Laplace approximation: %d draws.", nrow(fit$draws$parameters)),
    em = {
      best <- fit$restarts[which.min(fit$restarts$loss), ]
      sprintf(
        "The paper's EM: the best of %s has a loss of %s, and %d of its %d steps met the tolerance.",
        count_text(nrow(fit$restarts), "restart"), number_text(best$loss),
        prod(dim(fit$history)[1:2]) - best$unconverged_steps, prod(dim(fit$history)[1:2])
      )
    }
  )
}

fit_heading <- function(fit) {
  c(
    sprintf("<labm fit: %s, %s>", span_text(fit), count_text(length(fit$model$shares), "class", "classes")),
    strwrap(method_text(fit)),
    strwrap(sprintf("Caution: %s.", convergence_problems(fit)))
  )
}

print_rows <- function(table, most = 40) {
  print(utils::head(table, most), digits = 3, row.names = FALSE)
  if (nrow(table) > most) {
    cat(sprintf("... and %s more rows\n", number_text(nrow(table) - most)))
  }
}

#' @export
print.labm_fit <- function(x, ...) {
  writeLines(fit_heading(x))
  estimates <- coef(x)
  print_rows(data.frame(term = names(estimates), estimate = number_text(estimates, 3)), 15)
  invisible(x)
}

#' @rdname labm_fit
#' @export
summary.labm_fit <- function(object, level = 0.9, ...) {
  last <- nrow(object$price)
  residents <- take_rows(object$residents, last)
  shares <- matrix(residents / c(rowSums(residents, dims = 2)), ncol(object$price))
  colnames(shares) <- paste("class", class_names(object$model))
  income <- mean_income(residents, schedule_rows(object$model, "incomes", last))
  structure(list(
    heading = fit_heading(object), level = level, coefficients = tidy(object, level),
    time = rownames(object$price)[last],
    residents = data.frame(location = colnames(object$price), mean_income = c(income), shares, check.names = FALSE),
    rmse = sqrt(apply(residuals(object)^2, 3, mean, na.rm = TRUE))
  ), class = "summary.labm_fit")
}

#' @export
print.summary.labm_fit <- function(x, ...) {
  writeLines(x$heading)
  table <- x$coefficients[!vapply(x$coefficients, function(column) all(is.na(column)), NA)]
  intervals <- "conf.low" %in% names(table)
  measured <- intersect(c("estimate", "std.error", "conf.low", "conf.high"), names(table))
  table[measured] <- lapply(table[measured], number_text, 3)
  cat(sprintf(
    "\nCoefficients%s (mean incomes are for the first time):\n",
    if (intervals) sprintf(", with %s%% intervals", 100 * x$level) else ""
  ))
  print_rows(table)
  cat(sprintf("\nResidents at time %s, as shares:\n", x$time))
  x$residents[-(1:2)] <- round(x$residents[-(1:2)], 2)
  print_rows(x$residents)
  errors <- number_text(x$rmse, 3)
  cat(sprintf("\nRMSE of one-step predictions: price %s, deals %s\n", errors[1], errors[2]))
  invisible(x)
}
