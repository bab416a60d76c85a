# A city's fields, member by member. The market's come from its runs, and the incomes from the normal distributions that
# the summaries use.

# `run(names)` gives the market's variables as cell x member, and `incomes(market)` the incomes that go with their
# means.
city_members <- function(fit, names, run, incomes, blanked = identity) {
  places <- ncol(fit$trace$price)
  moved <- if (!is.null(fit[["incomes"]])) intersect(names, c("income", "buyer_income", "residents", "buyers"))
  values <- run(union(names, if (length(moved) > 0) c(income_sources, "residents")))
  values$price <- if ("price" %in% names) values$price * model_unit(fit$model, 1)
  if (length(moved) > 0) {
    values[moved] <- income_members(fit, values, moved, incomes)
  }
  classes <- ifelse(names %in% c("residents", "buyers"), length(fit$model$shares), 1)
  seen <- blanked(Map(function(x, classes) matrix(0, nrow(x) / places / classes, places), values[names], classes))
  Map(function(x, seen) x + c(seen), values[names], seen)
}

# A member's log income is the mean, plus its own slope times its own move in the market, plus a constant gap that makes
# up the rest of the variance. Members of two runs from one seed have the same slopes and gaps.
income_members <- function(fit, values, names, incomes) {
  model <- fit$model
  homes <- by_location(model$homes, "homes", location_names(model))
  count <- ncol(values$implied)
  times <- nrow(values$implied) / length(homes)
  market <- lapply(values[income_sources], function(x) matrix(rowMeans(x), times))
  found <- incomes(c(market, list(sd = matrix(row_sd(values$implied), times))))
  slopes <- rep(found$slope[2] * stats::rnorm(count), each = nrow(values$implied))
  moves <- found$slope[1] * (values$implied - c(market$implied)) +
    slopes *
      (values$implied - rep(fit$incomes$implied[min(origin_step(fit) + 1, nrow(fit$incomes$implied)), ], each = times))
  gaps <- standard_normals(length(homes), count)[rep(seq_along(homes), each = times), , drop = FALSE]
  own <- c(found$mean - log(drop(exp(found$mean) %*% homes) / sum(homes))) + moves +
    sqrt(pmax(c(found$sd)^2 - row_sd(moves)^2, 0)) * gaps
  ratios <- list(
    income = exp(own), buyer_income = exp(own + (found$slope[1] + slopes) * (values$arriving - values$implied))
  )
  budgets <- c(schedule_rows(model, "incomes", 1))
  by_class <- function(x) aperm(array(x, c(nrow(own), length(budgets), count)), c(1, 3, 2))
  city <- rowsum(
    matrix(matrix(by_class(values$residents), ncol = length(budgets)) %*% budgets, nrow(own)),
    rep_len(seq_len(times), nrow(own))
  )
  lapply(stats::setNames(nm = names), function(name) {
    ratios[[name]] %||% {
      wanted <-
        ratios[[if (name == "residents") "income" else "buyer_income"]] *
          city[rep_len(seq_len(times), nrow(own)), ] / sum(homes)
      matrix(aperm(tilt_classes(by_class(values[[name]]), wanted, model), c(1, 3, 2)), ncol = count)
    }
  })
}

#' @export
path_draws.labm_city_model <- function(fit, names, threads) {
  conditioned <- conditioned_city(fit$code, fit$data, replicas = TRUE)
  count <- nrow(fit$draws$parameters)
  steps <- nrow(fit$price) - 1
  given <- list(price = fit$code$constants$first_price, inventory = fit$code$constants$first_inventory)
  run <- function(names) {
    ids <- replace(
      variable_ids(fit$code, "steps"), c("price", "deals"), unlist(conditioned$replicas[c("price", "deals")])
    )
    first <- variable_ids(fit$code, "start")[intersect(names, c("residents", "income", "implied", "level"))]
    batch <- fit_batch(fit, as_core(conditioned, outputs = c(ids[names], first)), seq_len(count))
    values <- run_batch(batch, fit$code, threads)
    first <- c(values[-seq_along(names)], given)
    Map(function(x, name) {
      matrix(rbind(rep_len(first[[name]] %||% NA, length(x) / steps), matrix(x, steps)), ncol = count)
    }, values[seq_along(names)], names)
  }
  fit$from <- 0
  members <- with_seed(
    fit$key[1], city_members(fit, names, run, function(market) fit$incomes, function(x) blank_unseen(x, fit$trace))
  )
  draws_without_hindsight(members, fit)
}
