# Data at the start of a variable that the steps observe.

# What the steps observe may have data at the start too. The start then observes a copy of it, under another name.
with_start_data <- function(trace, model) {
  both <- Reduce(intersect, list(model$observed, names(variable_sizes(model, "start")), names(model$shapes$steps)))
  unused <- setdiff(intersect(names(trace$start), intersect(model$observed, names(model$shapes$steps))), both)
  if (length(unused) > 0 && is.null(trace$model)) {
    inform_labm("The start's `%s` in `trace` is not used, since the model's start does not set it.", unused[1])
  }
  for (name in both) {
    copy <- paste0(name, "_at_start")
    given <- trace$start[[name]]
    if (!copy %in% model$observed && !all(is.na(given))) {
      model <- observing_start(model, name, copy, is.null(trace$model))
    }
    if (copy %in% model$observed) {
      trace$start[[copy]] <- given %||% rep(NA_real_, variable_sizes(model, "start")[[name]])
    }
  }
  list(trace = trace, model = model)
}

observing_start <- function(model, name, copy, tells) {
  if (is_translated(model) && is.null(model$unobservable) && !name %in% names(fixed_variables(model))) {
    wider <- update(
      model,
      start = as.call(c(as.list(model$start), call("<-", as.name(copy), as.name(name)))),
      observed = c(model$observed, copy)
    )
    if (is.null(wider$unobservable) && setequal(wider$matched, model$matched)) {
      return(wider)
    }
  }
  if (tells) {
    inform_labm("The start's `%s` in `trace` is not used, since the model's start gives it no density.", name)
  }
  model
}
