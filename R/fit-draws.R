#' Draws for your own questions
#'
#' `simulate()` runs the model afresh over the data's steps, each time from a posterior draw of its start, as a
#' posterior predictive check needs. Effects of agents that are no coefficients of the fit are drawn anew.
#'
#' `posterior::as_draws()` of a fit has its coefficients, and for housing the initial residents. With `variables` it has
#' those named, which may be hidden paths. So have `as_draws_df()` and its kin.
#' A forecast or an effect has a draw for each member. A path's first index is
#' its time, as in `level[12]` or `ill[12,3]`. A named element goes by its name, as in `b[trend]`. Brackets in a name
#' become `(` and `)`, and commas in a location's or a class's `;`. A housing fit's `price` and `deals` are one-step
#' predictions, as in the fit itself.
#'
#' @param object A fit from [fit_labm()].
#' @param x A fit, a forecast or its `effect`.
#' @param nsim Integer: the number of traces.
#' @param variables Character vector: coefficients, and fields that change with time. A forecast's default is all
#'   that fit in ten million numbers, with what is observed first.
#' @inheritParams simulate.labm_model
#' @return `simulate()`: a trace, or a list of them when `nsim` is above 1. `as_draws()`: a `draws_array`.
#' @examples
#' school <- agent_trace(in_bed = c(1, 6, 26, 73, 222, 293, 258, 236))
#' fit <- fit_labm(school, example_model("epidemic"), seed = 1)
#' simulate(fit, seed = 1)$steps$in_bed
#'
#' draws <- posterior::as_draws(predict(fit, horizon = 4, seed = 1), variables = "in_bed")
#' mean(apply(draws, 1, max) > 100)
#' @name labm_draws
#' @export
simulate.labm_fit <- function(object, nsim = 1, seed = NULL, threads = getOption("labm.threads", 2), ...) {
  check_no_dots(...)
  object <- check_fit(object, "object")
  check_count(nsim, "nsim", 1, 1e7)
  check_threads(threads)
  simulated_with(seed, replicate_fit(object, nsim, threads))
}

# nolint start: object_name_linter. The generic is in a suggested package.

#' @rdname labm_draws
#' @exportS3Method posterior::as_draws
as_draws.labm_fit <- function(x, ..., variables = NULL) {
  check_no_dots(...)
  x <- check_fit(x, "x")
  check_bayes(x, "draws")
  draws <- fit_draws(x, all = TRUE)
  if (!is.null(variables)) {
    owners <- variable_of(colnames(draws))
    check_choices(variables, "variables", union(owners, names(timed_fields(x))))
    timed <- intersect(variables, names(timed_fields(x)))
    paths <- if (length(timed) > 0) named_cells(path_draws(x, timed, default_threads()), x)
    draws <- cbind(draws[, owners %in% setdiff(variables, timed), drop = FALSE], paths)
  }
  if (ncol(draws) == 0) {
    stop_argument("The start of `x` draws nothing, so it has no coefficients.", remedy = "Name paths in `variables`.")
  }
  in_chains(draws, x$draws$chains)
}

#' @rdname labm_draws
#' @exportS3Method posterior::as_draws
as_draws.labm_forecast <- function(x, ..., variables = NULL) {
  check_no_dots(...)
  x <- migrate(x)
  sizes <- lengths(timed_fields(x))
  sizes <- sizes[order(!names(sizes) %in% (x$model$observed %||% c("price", "deals")), sizes)]
  ensemble <- recipe_ensemble(x$recipe, default_threads())
  usual <- names(sizes)[cumsum(as.double(sizes)) * x$recipe$nsim <= member_numbers | seq_along(sizes) == 1]
  variables <- check_choices(variables %||% setdiff(usual, names(ensemble$classes)), "variables", names(sizes))
  if (any(variables %in% names(ensemble$classes))) {
    ensemble <- recipe_ensemble(replace(x$recipe, "seated", TRUE), default_threads())
  }
  draws <- named_cells(ensemble$members(variables), x)
  in_chains(draws[rowSums(!is.na(draws)) > 0, , drop = FALSE], 1)
}

# posterior's own methods for these formats would drop `variables` on the way to as_draws().
in_format <- function(format) {
  function(x, ..., variables = NULL) {
    getExportedValue("posterior", format)(posterior::as_draws(x, ..., variables = variables))
  }
}

#' @exportS3Method posterior::as_draws_array
as_draws_array.labm_fit <- in_format("as_draws_array")

#' @exportS3Method posterior::as_draws_array
as_draws_array.labm_forecast <- in_format("as_draws_array")

#' @exportS3Method posterior::as_draws_df
as_draws_df.labm_fit <- in_format("as_draws_df")

#' @exportS3Method posterior::as_draws_df
as_draws_df.labm_forecast <- in_format("as_draws_df")

#' @exportS3Method posterior::as_draws_list
as_draws_list.labm_fit <- in_format("as_draws_list")

#' @exportS3Method posterior::as_draws_list
as_draws_list.labm_forecast <- in_format("as_draws_list")

#' @exportS3Method posterior::as_draws_matrix
as_draws_matrix.labm_fit <- in_format("as_draws_matrix")

#' @exportS3Method posterior::as_draws_matrix
as_draws_matrix.labm_forecast <- in_format("as_draws_matrix")

#' @exportS3Method posterior::as_draws_rvars
as_draws_rvars.labm_fit <- in_format("as_draws_rvars")

#' @exportS3Method posterior::as_draws_rvars
as_draws_rvars.labm_forecast <- in_format("as_draws_rvars")
# nolint end

in_chains <- function(draws, chains) {
  posterior::as_draws_array(
    array(draws, c(nrow(draws) / chains, chains, ncol(draws)), list(NULL, NULL, colnames(draws)))
  )
}

# Draw x cell, from each field's cell x draw. A cell that never has a value is left out.
named_cells <- function(members, x) {
  draws <- do.call(cbind, Map(function(values, name) {
    field <- timed_fields(x)[[name]]
    extents <- dim(field) %||% length(field)
    labels <- Map(function(own, n) own %||% seq_len(n), dimnames(field) %||% list(NULL), extents)
    labels[[1]] <- rownames(x[["price"]]) %||% ((x[["origin"]] %||% 0) + seq_len(extents[1]))
    cells <- expand.grid(unname(lapply(labels, function(own) make.unique(chartr("[],", "();", own)))))
    `colnames<-`(t(values), sprintf("%s[%s]", name, do.call(paste, c(cells, sep = ","))))
  }, members, names(members)))
  draws[, colSums(!is.na(draws)) > 0, drop = FALSE]
}
