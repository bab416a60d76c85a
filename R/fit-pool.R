# Fits of a list of traces: each alone, with their work shared, or with draws in common.

fit_list <- function(traces, models, shared, settings) {
  for (i in seq_along(traces)) {
    check_any_trace(traces[[i]], sprintf("trace[[%d]]", i))
  }
  each <- Map(function(trace, model) replace(settings, "model", list(model %||% trace$model)), traces, models)
  fits <- if (length(shared) > 0 && length(traces) > 1) fit_shared(traces, each, shared) else fit_together(traces, each)
  fits <- fits %||% map_jobs(
    Map(list, traces, each), function(own) fit_trace(own[[1]], own[[2]]), label = "Fitting traces"
  )
  structure(fits, names = names(traces), class = c("labm_fits", "list"))
}

#' @export
print.labm_fits <- function(x, ...) {
  print(unclass(x), ...)
  invisible(x)
}

# One fit, or the whole of a list from fit_labm(), as a list of fits.
as_fits <- function(x, arg) {
  fits <- if (is.list(x) && inherits(x, c("labm_fits", "list")) && length(x) > 0) unclass(x) else list(x)
  for (fit in fits) {
    check_fit(fit, arg)
    if (!identical(shared_draws(fit), shared_draws(fits[[1]]))) {
      stop_argument("The fits in `%s` are not those of one call of fit_labm().", arg)
    }
  }
  lapply(unname(fits), migrate)
}

shared_draws <- function(fit) {
  draws <- fit$draws$parameters
  if (!is.null(fit[["shared"]])) list(fit$shared, unname(draws[, variable_of(colnames(draws)) %in% fit$shared]))
}

# The scores of such a list as a whole.
list_scores <- function(fits, wanted) {
  if (length(fits) > 1 && !is.null(fits[[1]][["shared"]])) {
    return(shared_scores(fits, wanted))
  }
  added_scores(lapply(fits, fit_scores, wanted))
}

# A model, or NULL, for each trace.
models_for <- function(traces, model) {
  if (!is.list(model) || is.object(model)) {
    return(rep(list(if (!is.null(model)) check_any_model(model)), length(traces)))
  }
  named <- all(!is.null(names(model)), !is.null(names(traces)))
  if (length(model) != length(traces) || named && !setequal(names(model), names(traces))) {
    stop_argument(
      "`model` and `trace` are lists that do not match: they have %s and %s%s.", count_text(length(model), "model"),
      count_text(length(traces), "trace"), if (length(model) == length(traces)) ", with different names" else "",
      remedy = "Give one model, or one for each trace."
    )
  }
  at <- if (named && !anyDuplicated(names(traces))) match(names(traces), names(model)) else seq_along(model)
  lapply(at, function(i) check_any_model(model[[i]], sprintf("model[[%d]]", i)))
}

# The fits of traces of one model whose method lets them share their work, or NULL.
fit_together <- function(traces, each) {
  model <- if (length(traces) > 1) each[[1]]$model
  if (!is_agent_model(model) || !all(vapply(each, function(own) identical(own$model, model), NA))) {
    return(NULL)
  }
  first <- quietly(settle_fit(each[[1]], traces[[1]]))
  first <- quietly(with_method(pose_problems(list(first)), first))[[1]]
  together <- method_of(first)$together
  each <- if (!is.null(together)) quietly(Map(settle_fit, each, traces))
  if (!is.null(together) && all(vapply(each, function(own) identical(own$model, each[[1]]$model), NA))) {
    results <- quietly(together(each, each[[1]]$threads))
    quietly(Map(function(own, result) new_fit(finished_result(result, c(own, first["reason"])), own), each, results))
  }
}

fit_shared <- function(traces, each, shared) {
  if (is_point_estimate(each[[1]])) {
    stop_argument("The EM fits one trace at a time, so it takes no `shared`.", remedy = "Leave `method` out.")
  }
  labels <- ifelse(
    nzchar(rlang::names2(traces)), sprintf("trace %s", quote_text(names(traces))),
    sprintf("trace %d", seq_along(traces))
  )
  without_repeats({
    each <- for_each_trace(
      stats::setNames(Map(list, each, traces), labels), function(own) settle_fit(own[[1]], own[[2]])
    )
    if (length(unique(lapply(each, function(own) class(own$model)))) > 1) {
      stop_argument("The models of traces with `shared` draws must be of one kind.")
    }
    Map(function(result, own) {
      own$estimate <- result$estimate %||% own$estimate
      new_fit(c(result, list(shared = shared)), own)
    }, run_shared(each, shared), each)
  })
}
