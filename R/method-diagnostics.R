# What a fit says of how it was made, and of what may be wrong with it.

method_text <- function(fit) {
  found <- fit$diagnostics
  count <- nrow(fit$draws$parameters)
  method_of(fit)$describe(fit, if (!all(is.na(found$table$rhat))) {
    sprintf(
      "%s of %d draws. Largest R-hat %.3f, least effective sample size %.0f%s.", count_text(fit$draws$chains, "chain"),
      count / fit$draws$chains, max(found$table$rhat, na.rm = TRUE),
      min(found$table$ess_bulk, found$table$ess_tail, na.rm = TRUE),
      if (found$divergent > 0) paste(";", divergence_text(found, count)) else ""
    )
  } else {
    paste0(count_text(count, "draw"), ".")
  })
}

convergence_problems <- function(fit) {
  found <- fit$diagnostics
  c(
    if (!is.null(found$table)) chain_problems(found, nrow(fit$draws$parameters), isTRUE(found$refined)),
    method_of(fit)$problems(found)
  )
}

tell_problems <- function(fit) {
  warn_if_misfit(fit)
  warn_if_unconverged(fit)
  fit
}

warn_if_unconverged <- function(fit) {
  problems <- convergence_problems(fit)
  if (length(problems) > 0) {
    warn_labm(
      "convergence", "The estimates and intervals may be unreliable: %s.", paste(problems, collapse = "; "),
      remedy = method_of(fit)$remedy(fit)
    )
  } else if (isTRUE(fit$diagnostics$divergent > 0)) {
    inform_labm(
      "%s. So few seldom matter; a higher `acceptance` in labm_control() removes them.",
      divergence_text(fit$diagnostics, nrow(fit$draws$parameters))
    )
  }
}

tell_unused <- function(fit) {
  unused <- setdiff(attr(fit$control, "given"), method_of(fit)$controls[[fit$algorithm]])
  if (length(unused) > 0) {
    inform_labm(
      "The fit's algorithm is \"%s\", which does not use %s from `control`.", fit$algorithm,
      list_text(sprintf("`%s`", unused), quote = FALSE)
    )
  }
}

fit_notes <- function(fit) {
  c(
    if (!is.null(fit$reason)) sprintf("labm chose method = \"%s\", since %s.", fit$method, fit$reason),
    if (!is.null(fit[["shared"]])) sprintf("It shares %s with other traces.", list_text(fit$shared, quote = FALSE)),
    method_of(fit)$notes(fit), modes_text(fit)
  )
}

modes_text <- function(fit) {
  if (isTRUE(fit$diagnostics[["modes"]] > 1)) {
    sprintf(
      "The posterior has %d separate modes, as when a mixture's labels can be swapped. A mean may lie between them.",
      fit$diagnostics$modes
    )
  }
}

cautions <- function(fit) sprintf("Caution: %s.", c(fit[["misfit"]], convergence_problems(fit)))

warn_if_misfit <- function(fit) {
  for (text in fit[["misfit"]]) {
    warn_labm(
      "misfit", "The model does not explain its data: %s.", text,
      remedy = "Check that value and its unit. If it is right, widen the priors or the noise, or mend the model."
    )
  }
}
