# Objects that earlier releases stored are brought up to date here, as they come in. The formats are those of releases
# 0.1.0 (1) to 0.4.0 (4).

#' @export
migrate.default <- function(x) x

# Earlier formats lack some of the fields for real cities, and their class.
#' @export
migrate.labm_model <- function(x) {
  absent <- city_defaults[setdiff(names(city_defaults), names(x))]
  with_city_class(replace(x, c(names(absent), "format"), c(absent, format_version)))
}

# A model that comes in alone is translated again. A fit keeps its own, since its draws belong to that program.
#' @export
migrate.labm_agent_model <- function(x) new_agent_model(unclass(x), list(), emptyenv())

#' @export
migrate.labm_agent_fit <- function(x) {
  x$trace <- with_sorted_columns(x$trace, x$model)
  replace(x, "format", format_version)
}

#' @export
migrate.labm_agent_forecast <- function(x) {
  x$recipe$origin$trace <- with_sorted_columns(x$recipe$origin$trace, x$recipe$origin$model)
  replace(x, "format", format_version)
}

# Format 2 kept named agents in the order of the data, and not of the model.
with_sorted_columns <- function(trace, model) {
  for (name in names(trace$steps)) {
    wanted <- model$shapes$steps[[name]]$names
    if (!is.null(wanted) && setequal(colnames(trace$steps[[name]]), wanted)) {
      trace$steps[[name]] <- trace$steps[[name]][, wanted, drop = FALSE]
    }
  }
  trace
}

# A fit in format 1 followed all its `paths`, knew each period's price index, and did not mark its best draw.
#' @export
migrate.labm_fit <- function(x) {
  x <- with_current_models(x)
  if (x$format == 1) {
    x$hindsight <- TRUE
    if (is_point_estimate(x)) {
      x[c("income", "buyer_income")] <- income_ratios(x, schedule_rows(x$model, "incomes", seq_len(nrow(x$price))))
    } else {
      attr(x$control, "given") <- union(attr(x$control, "given"), "paths")
      x <- with_income_fields(replace(x, "best", 1), follow_fit(x, x$intervals$level, default_threads()))
    }
  }
  replace(x, "format", format_version)
}

#' @export
migrate.labm_forecast <- function(x) {
  x <- with_current_models(x)
  parts <- intersect(c("origin", "scenario"), names(x$recipe))
  x$recipe[parts] <- lapply(x$recipe[parts], with_current_models)
  if (x$format == 1) {
    x <- with_income_fields(x, forecast_ensemble(x$recipe, default_threads())$summary(x$intervals$level))
  }
  x$baseline <- if (!is.null(x$baseline)) migrate(x$baseline)
  replace(x, "format", format_version)
}

# Format 1 has no incomes, which the `paths` give.
with_income_fields <- function(x, paths) {
  for (field in c("income", "buyer_income")) {
    x[[field]] <- paths$mean[[field]]
    for (side in c("lower", "upper")) x$intervals[[side]][[field]] <- paths$intervals[[side]][[field]]
  }
  x
}

with_current_models <- function(x) {
  parts <- intersect(c("model", "given_model"), names(x))
  replace(x, parts, lapply(x[parts], migrate))
}
