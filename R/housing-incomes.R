# Incomes as ratios to the city's mean, and what a fit has to say about them.

# The mean of each row and location of a row x location x class array.
mean_income <- function(residents, incomes) {
  weights <- incomes[rep_len(seq_len(nrow(incomes)), nrow(residents)), , drop = FALSE]
  total <- 0
  for (k in seq_len(ncol(weights))) {
    total <- total + residents[, , k] * weights[, k]
  }
  total / rowSums(residents, dims = 2)
}

# `income` and `buyer_income` of whatever has residents and buyers.
income_ratios <- function(x, incomes) {
  homes <- rowSums(x$residents, dims = 2)
  own <- mean_income(x$residents, incomes)
  city <- rowSums(own * homes) / rowSums(homes)
  buyers <- if (!is.null(x$buyers)) mean_income(x$buyers, incomes) / city
  ratios <- list(income = own / city, buyer_income = if (!is.null(buyers)) replace(buyers, is.nan(buyers), NA))
  lapply(ratios, function(ratio) if (!is.null(ratio)) array(ratio, dim(x$price), dimnames(x$price)))
}

# The latest survey of places that is in money: its `time`, its `figures`, and the `mean`, which is the money that a
# ratio of 1 stands for. Each figure has the fit's own ratio over its years, as `fitted`.
income_money <- function(fit) {
  survey <- place_figures(fit$trace)
  survey <- survey[survey$in_money, ]
  if (nrow(survey) == 0) {
    return(NULL)
  }
  survey <- latest_figures(survey)
  survey$fitted <- exp(log_over(fit$income, survey))
  # No figure counts as better than 1%, so that an exact one does not decide alone.
  level <- stats::weighted.mean(log(survey$income / survey$fitted), 1 / (survey$error^2 + 0.01^2))
  list(time = survey$time[1], mean = exp(level), figures = survey)
}

# Each place's latest survey beside the estimate for its time, in money. `narrower` is the share of the
# width of the survey's own interval that has gone.
survey_table <- function(fit, level) {
  money <- income_money(fit)
  if (is.null(money) || is_point_estimate(fit)) {
    return(NULL)
  }
  survey <- money$figures
  reach <- stats::qnorm((1 + level) / 2) * survey$error
  ends <- fit_intervals(fit, level)
  own <- log(ends$upper$income / ends$lower$income)[money$time, survey$location] / 2
  # A ratio also has the variance of the city's mean. Money has not, and is no less sure than its own figure.
  own <- unname(ifelse(reach > 0, pmin(own, reach), own))
  bounds <- lapply(c(lower = -1, upper = 1), function(side) survey$fitted * money$mean * exp(side * own))
  data.frame(
    survey[c("location", "time")],
    survey = survey$income, survey_lower = survey$income * exp(-reach), survey_upper = survey$income * exp(reach),
    estimate = survey$fitted * money$mean, bounds,
    narrower = ifelse(reach > 0, 1 - own / reach, NA),
    row.names = NULL
  )
}

# Intervals of the change in income from the first time to the last, which err on the wide side. A change
# is no less sure than its two ends together, nor than the fit's own `change_sd` says.
change_bounds <- function(fit, intervals, level) {
  ends <- c(1, nrow(fit$income))
  if (is.null(intervals$upper$income)) {
    return(list(NA_real_, NA_real_))
  }
  reach <- pmin(
    colSums(log(intervals$upper$income / intervals$lower$income)[ends, , drop = FALSE]) / 2,
    stats::qnorm((1 + level) / 2) * (fit[["incomes"]]$change_sd %||% Inf)
  )
  lapply(c(-1, 1), function(side) unname(fit$income[ends[2], ] / fit$income[1, ] * exp(side * reach) - 1))
}

# A row for each location, the richest first.
income_table <- function(fit, level) {
  last <- nrow(fit$income)
  intervals <- fit_intervals(fit, level)
  table <- data.frame(
    location = colnames(fit$income), income = fit$income[last, ], lower = intervals$lower$income[last, ] %||% NA_real_,
    upper = intervals$upper$income[last, ] %||% NA_real_, first = fit$income[1, ],
    change = fit$income[last, ] / fit$income[1, ] - 1, buyer_income = fit$buyer_income[last, ], row.names = NULL
  )
  table[c("change_lower", "change_upper")] <- change_bounds(fit, intervals, level)
  table <- cbind(table, income_shifts(fit, table, level))
  if (!is.null(money <- income_money(fit))) {
    table[c("money", "money_lower", "money_upper")] <- table[c("income", "lower", "upper")] * money$mean
  }
  table[fit[["incomes"]]$unseen, !names(table) %in% c("location", "moved")] <- NA
  table[order(-table$income), ]
}

#' @export
fit_details.labm_model <- function(fit, level) {
  last <- nrow(fit$price)
  residents <- take_rows(fit$residents, last)
  shares <- matrix(residents / c(rowSums(residents, dims = 2)), ncol(fit$price))
  colnames(shares) <- paste("class", class_names(fit$model))
  budget <- mean_income(residents, schedule_rows(fit$model, "incomes", last))
  list(
    time = rownames(fit$price)[last], first_time = rownames(fit$price)[1], incomes = income_table(fit, level),
    money = income_money(fit)[c("time", "mean")], survey = survey_table(fit, level),
    basis = paste(weights_text(fit), income_basis(fit)), judged = judged_times(fit),
    residents = data.frame(location = colnames(fit$price), mean_income = c(budget), shares, check.names = FALSE),
    rmse = sqrt(apply(residuals(fit)^2, 3, mean, na.rm = TRUE))
  )
}

print_incomes <- function(x) {
  table <- x$incomes
  count <- nrow(table)
  cat("\n")
  print_wrapped(paste0(
    sprintf("Residents' and buyers' incomes at time %s, as ratios to the city's", x$time),
    if (!all(is.na(table$lower))) sprintf(", with %s%% intervals", 100 * x$level),
    if (!is.null(x$money)) sprintf(". Money is at the level of %s", x$money$time), ":"
  ))
  shown <- data.frame(location = strtrim(table$location, 26), income = sprintf("%.2f", table$income))
  shown$interval <- if (!all(is.na(table$lower))) sprintf("%.2f to %.2f", table$lower, table$upper)
  shown$money <- if (!is.null(x$money)) number_text(signif(table$money, 3))
  shown$buyers <- sprintf("%.2f", table$buyer_income)
  times <- x[["judged"]] %||% c(x$first_time, x$time)
  shown[[paste(times, collapse = " to ")]] <- percent_text(table[["shift"]] %||% table$change)
  shown[is.na(table$income), -1] <- as.list(c("unknown", character(ncol(shown) - 2)))
  if (count > 9) {
    shown <- rbind(
      shown[1:4, ], c(sprintf("(%s more)", number_text(count - 8)), character(ncol(shown) - 1)), shown[count - 3:0, ]
    )
  }
  print(shown, row.names = FALSE)
  if (!all(is.na(table$lower)) && !is.null(table$moved)) print_wrapped(movers_text(table, times, x$level))
}

print_survey <- function(table, level) {
  if (!all(is.na(table$narrower))) {
    money <- function(x) number_text(signif(x, 3))
    cat(sprintf(
      "\nThe survey of %s, sharpened. Its %s%% intervals are typically %.0f%% narrower; `$survey` has every place.\n",
      table$time[1], 100 * level, 100 * stats::median(table$narrower, na.rm = TRUE)
    ))
    print_rows(data.frame(
      location = strtrim(table$location, 26), survey = money(table$survey), estimate = money(table$estimate),
      interval = paste(money(table$lower), "to", money(table$upper)), narrower = sprintf("%.0f%%", 100 * table$narrower)
    )[order(-table$narrower), ], 8)
  }
}

print_housing_summary <- function(x) {
  print_incomes(x)
  print_wrapped(x$basis)
  print_survey(x$survey, x$level)
  learnt <- x$coefficients[x$coefficients$term %in% c(estimable, "sorting"), ]
  cat(sprintf("\nCoefficients: tidy() has all %s.\n", number_text(nrow(x$coefficients))))
  if (nrow(learnt) > 0) {
    print_coefficients(learnt[1:5], 7)
  }
  errors <- number_text(signif(x$rmse, 3))
  cat(sprintf("\nRMSE of one-step predictions: price %s, deals %s\n", errors[1], errors[2]))
}
