# What a trace, its survey and a prior give to the model of a real city.

# The first price against the index. One that is missing, or far from the next few, is
# replaced by their median.
city_first_prices <- function(trace, model) {
  unit <- model_unit(model, seq_len(nrow(trace$price)))
  relative <- log(trace$price / unit)
  first <- apply(relative, 2, function(x) {
    early <- utils::head(x[!is.na(x)], 5)
    wild <- length(early) > 2 && abs(early[1] - stats::median(early)) > 0.5 + 4 * stats::mad(early)
    if (wild) stats::median(early) else early[1]
  })
  first[is.na(first)] <- if (all(is.na(first))) 0 else mean(first, na.rm = TRUE)
  unname(exp(first) * unit[1])
}

# Time x location logs of the surveyed incomes, less each time's mean, and their errors.
survey_tables <- function(trace) {
  survey <- trace$survey[!is.na(trace$survey$income), ]
  empty <- trace$price + NA
  at <- cbind(survey$time, survey$location)
  values <- replace(empty, at, log(survey$income))
  values <- values - rowMeans(values, na.rm = TRUE)
  sampling <- replace(replace(empty, TRUE, 0), at, survey$error)
  list(values = signif(values, 9), error = sqrt(survey_noise(values)^2 + sampling^2))
}

# Incomes move smoothly, so the roughness of repeated surveys is their noise. A single
# one is taken to be good to a tenth of its own spread. Tastes bend at four surveys only, so
# any more share a lasting error of 1.5%, which their number must not average away.
survey_noise <- function(values) {
  values <- values[rowSums(!is.na(values)) > 0, , drop = FALSE]
  bends <- if (nrow(values) > 2) stats::na.omit(c(diff(values, differences = 2)))
  usual <- min(max(0.1 * sqrt(mean(values^2, na.rm = TRUE)), 0.01), 0.04)
  lasting <- 0.015^2 * max(0, nrow(values) / 4 - 1)
  signif(sqrt((sum(bends^2) / 6 + 10 * usual^2) / (length(bends) + 10) + lasting), 6)
}

# Prices cannot show the city's own income, so each survey has a level of its own.
city_survey <- function(trace) {
  tables <- survey_tables(trace)
  surveyed <- which(rowSums(!is.na(tables$values)) > 0)
  later <- any(surveyed > 1)
  list(
    constants = list(
      survey_number = pmax(match(seq_len(nrow(trace$price)), surveyed), 1, na.rm = TRUE),
      survey_error = unname(tables$error[surveyed, , drop = FALSE])
    ),
    start = join_code(
      quote(survey_level <- rnorm(nrow(survey_error), 0, 0.5)),
      if (1 %in% surveyed) quote(first_survey <- rnorm(locations, log(income) + survey_level[1], survey_error[1, ]))
    ),
    step = if (later) {
      quote(survey <- rnorm(
        locations, log(income) + survey_level[survey_number[time + 1]], survey_error[survey_number[time + 1], ]
      ))
    },
    data = list(
      start = if (1 %in% surveyed) list(first_survey = unname(tables$values[1, ])),
      steps = if (later) list(survey = unname(tables$values[-1, , drop = FALSE]))
    ),
    surveyed = surveyed
  )
}

# A census sets the first residents by its weight against the price's mix. It and any
# rough mean income also tell of each location's taste.
city_hints <- function(prior, model, from_prices) {
  unit <- model_unit(model, 1)
  budgets <- c(schedule_rows(model, "incomes", 1)) / unit
  hints <- prior_hints(prior, model, unit)
  constants <- list(concentration = prior_concentration(prior, model))
  if (from_prices && !is.null(prior$residents)) {
    counts <- constants$concentration - prior$concentration
    constants$census <- unname(counts / rowSums(constants$concentration))
    mean <- drop(proportions(counts, 1) %*% budgets)
    error <- sqrt((drop(proportions(counts, 1) %*% budgets^2) / mean^2 - 1) / rowSums(counts) + 0.02^2)
    open <- is.na(hints$hint) & !is.na(mean)
    hints$hint[open] <- log(mean[open])
    hints$hint_sd[open] <- error[open]
  }
  piece <- if (!all(is.na(hints$hint))) {
    list(
      constants = list(hint_sd = hints$hint_sd), start = quote(hint <- rnorm(locations, log(mean_budget), hint_sd)),
      data = list(start = list(hint = hints$hint))
    )
  }
  list(constants = constants, piece = piece)
}

# Where tastes are free to bend: at up to four surveys, at the end, and in between.
taste_knots <- function(rows, surveyed) {
  knots <- unique(c(if (length(surveyed) == 0) 1, surveyed[round(seq(1, length(surveyed), length.out = 4))], rows))
  knots <- knots[!is.na(knots)]
  if (length(knots) == 1) {
    return(unique(c(1, knots)))
  }
  gap <- which.max(diff(knots))
  sort(unique(c(knots, if (length(surveyed) > 0) (knots[gap] + knots[gap + 1]) %/% 2)))
}

# The `setting` of city_code() for a fit, with the `trace` that the code reads.
city_setting <- function(trace, model, estimate, prior) {
  from_prices <- model$start_from_prices && learns_start(prior)
  hints <- city_hints(prior, model, from_prices)
  survey <- if (has_survey(trace)) city_survey(trace)
  pieces <- Filter(length, list(survey, hints$piece))
  seen_in <- function(block) do.call(c, c(list(list()), lapply(pieces, function(piece) piece$data[[block]])))
  steps <- lapply(trace[c("price", "deals")], function(x) unname(take_rows(x, -1)))
  # Prices are given in the unit of the first index, so that no currency matters.
  steps$price <- signif(steps$price / model_unit(model, 1), 9)
  steps$deals <- round(steps$deals)
  gaps <- vapply(steps, anyNA, NA)
  seen <- stats::setNames(lapply(steps[gaps], function(x) !is.na(x)), sprintf("seen_%s", names(steps)[gaps]))
  list(
    estimate = estimate, sd = prior_sd(prior), start = if (from_prices) "prices" else "prior", gaps = gaps,
    first_price = signif(city_first_prices(trace, model) / model_unit(model, 1), 9), rows = nrow(trace$price),
    knots = taste_knots(nrow(trace$price), survey$surveyed), constants = c(hints$constants, seen), pieces = pieces,
    observe = c(names(seen_in("start")), names(seen_in("steps"))),
    trace = new_agent_trace(seen_in("start"), c(steps, seen_in("steps")))
  )
}

# The model with its money in that unit too.
in_first_unit <- function(model, unit = model_unit(model, 1)) {
  model$incomes <- signif(model$incomes / unit, 9)
  model$price_index <- signif(model$price_index / unit, 9)
  model$arrivals <- signif(model$arrivals, 9)
  model
}
