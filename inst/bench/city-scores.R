# How the real panels are read and scored.

panel_names <- c("london", "england-wales", "belgium", "finland", "new-york", "baltimore")

geometric_mean <- function(x) exp(mean(log(x), na.rm = TRUE))
rms <- function(x) sqrt(mean(x^2, na.rm = TRUE))
relative <- function(x) log(x) - rowMeans(log(rbind(x)), na.rm = TRUE)

# Year x area matrices of every numeric column, and the trace.
read_panel <- function(name, most = Inf) {
  file <- shared_data("cities", paste0(name, ".csv"))
  rows <- utils::read.csv(file, colClasses = c(area = "character"))
  city <- lapply(Filter(is.numeric, rows), tapply, rows[c("year", "area")], mean)
  whole <- which(colSums(is.na(city$price + city$sales)) == 0)
  whole <- whole[round(seq(1, length(whole), length.out = min(most, length(whole))))]
  city <- lapply(city, function(x) x[, whole])
  city$income <- city$income %||% NA
  regions <- rows[intersect(c("region", "parent"), names(rows))]
  city$region <- if (length(regions) > 0) stats::setNames(regions[[1]], rows$area)[colnames(city$price)]
  c(city, list(trace = labm_trace(city$price, city$sales)))
}

`%||%` <- function(x, otherwise) if (is.null(x)) otherwise else x

# `...` turns additions off.
fit_city <- function(trace, ...) {
  fit_quietly(trace, suggest_model(trace, ...), seed = 1)
}

score_incomes <- function(city, ...) {
  years <- range(which(rowSums(!is.na(city$income)) > 0))
  truth <- city$income[years[2], ]
  agree <- function(x) stats::cor(log(x[years[2], ]), log(truth), use = "complete.obs")
  scores <- data.frame(labm = agree(fit_city(city$trace, ...)$income), price_alone = agree(city$price))
  if (diff(years) == 0) {
    return(data.frame(scores, survey_ratio = NA, price_change_ratio = NA, coverage = NA))
  }
  old <- city$income[years[1], ]
  survey <- data.frame(time = rownames(city$price)[years[1]], location = names(old), income = old)
  fit <- fit_city(suppressMessages(add_survey(city$trace, survey)), ...)
  known <- !is.na(old + truth)
  error <- function(estimate) relative(estimate[known] / truth[known])
  estimate <- fit$income[years[2], known]
  level <- estimate / exp(error(fit$income[years[2], ]))
  grown <- city$price[years[2], ] / city$price[years[1], ]
  slope <- stats::coef(stats::lm(log(old) ~ log(city$price[years[1], ])))[[2]]
  data.frame(
    scores,
    survey_ratio = rms(error(fit$income[years[2], ])) / rms(error(old)),
    price_change_ratio = rms(error(old * grown^slope)) / rms(error(old)),
    coverage = mean(
      level >= fit$intervals$lower$income[years[2], known] & level <= fit$intervals$upper$income[years[2], known]
    )
  )
}

# A ridge regression pooled over areas, with the terms that a careful analyst would try.
regression_forecast <- function(city, variable, origin, step) {
  price <- relative(city$price)
  sales <- relative(city$sales + 1)
  change <- function(x, t) if (t > 1) x[t, ] - x[t - 1, ] else 0 * x[1, ]
  gap <- function(x, t) x[t, ] - colMeans(x[seq_len(t), , drop = FALSE])
  terms <- function(t) {
    thin <- 1 / sqrt(city$sales[t, ] + 1)
    if (variable == "deals") {
      return(cbind(
        change(sales, t), change(sales, t - 1), change(sales, t) * thin, gap(sales, t), change(price, t), gap(price, t)
      ))
    }
    near <- exp(-0.5 * (outer(rank(price[t, ]), rank(price[t, ]), "-") / (0.1 * ncol(price)))^2)
    cbind(
      sapply(t - 0:2, change, x = price), sapply(t - 0:1, change, x = price) * thin,
      near %*% change(price, t) / rowSums(near), change(sales, t)
    )
  }
  own <- if (variable == "deals") sales else price
  times <- setdiff(seq_len(max(0, origin - step)), 1)
  if (length(times) == 0) {
    return(own[origin, ])
  }
  x <- do.call(rbind, lapply(times, terms))
  y <- c(t(own[times + step, , drop = FALSE] - own[times, , drop = FALSE]))
  own[origin, ] + drop(terms(origin) %*% solve(crossprod(x) + diag(0.05 * colSums(x^2) + 1e-9), crossprod(x, y)))
}

# Three steps of each area's own series, by the forecast package.
series_forecasts <- function(values, origin, fit) {
  apply(values[seq_len(origin), ], 2, function(x) c(forecast::forecast(fit(x), h = 3)$mean))
}

# The per-area methods are slow, so in a large panel they take 24 evenly spread areas, and
# are set against "no change" in those.
peer_ratios <- function(city, variable, origins) {
  values <- if (variable == "price") city$price else city$sales + 1
  some <- log(values[, unique(round(seq(1, ncol(values), length.out = 24)))])
  peers <- lapply(list(ets = forecast::ets, arima = forecast::auto.arima), function(fit) {
    lapply(origins, series_forecasts, values = some, fit = fit)
  })
  do.call(rbind, lapply(c(1, 3), function(step) {
    usable <- which(origins + step <= nrow(values))
    ratio <- function(values, predict) {
      error <- function(predict) {
        rms(sapply(usable, function(i) relative(exp(predict(i) - values[origins[i] + step, ]))))
      }
      error(predict) / error(function(i) values[origins[i], ])
    }
    data.frame(
      regression = ratio(log(values), function(i) regression_forecast(city, variable, origins[i], step)),
      lapply(peers, function(forecasts) ratio(some, function(i) forecasts[[i]][step, ]))
    )
  }))
}

score_forecasts <- function(city, ..., peers = FALSE, every = 1) {
  origins <- seq(ceiling(nrow(city$price) / 2), nrow(city$price) - 1, by = every)
  test <- labm_backtest(
    city$trace, suppressMessages(suggest_model(city$trace, ...)),
    origins = rownames(city$price)[origins], nsim = 300, seed = 1,
    control = labm_control(laplace_draws = 150, paths = 10)
  )
  scores <- test$scores[test$scores$step != 2, ]
  level <- scores[scores$scale == "level", ]
  scores <- scores[scores$scale == "relative", ]
  table <- data.frame(
    scores[c("variable", "step")],
    labm = scores$ratio, pooled = scores$pooled / scores$no_change, coverage = level$coverage,
    level = level$ratio, level_drift = level$drift / level$no_change, row.names = NULL
  )
  if (!peers) {
    return(table)
  }
  cbind(
    table, do.call(rbind, lapply(c("price", "deals"), peer_ratios, city = city, origins = origins)), row.names = NULL
  )
}

# Correlations with the shares of adults in national deciles 1-2, 3-8 and 9-10.
score_bands <- function(city) {
  year <- which(rowSums(!is.na(city$low)) > 0)[1]
  truth <- proportions(cbind(city$low[year, ], city$middle[year, ], city$high[year, ]), 1)
  residents <- proportions(fit_city(city$trace)$residents[year, , ], 1)
  shares <- cbind(rowSums(residents[, 1:2]), rowSums(residents[, 3:8]), rowSums(residents[, 9:10]))
  data.frame(
    measure = paste("Finland, share of adults:", c("low", "middle", "high")),
    labm = diag(stats::cor(shares, truth, use = "complete.obs")),
    price_alone = abs(c(stats::cor(log(city$price[year, ]), truth, use = "complete.obs")))
  )
}

# The mean over years of the correlation with the share of loans to poorer buyers.
score_poorer_buyers <- function(city) {
  buyers <- fit_city(city$trace)$buyers
  poorer <- rowSums(buyers[, , 1:4], dims = 2) / rowSums(buyers, dims = 2)
  years <- which(rowSums(!is.na(city$poorer_buyers_pct + poorer)) > 10)
  agree <- function(x) mean(diag(stats::cor(t(x[years, ]), t(city$poorer_buyers_pct[years, ]), use = "pairwise")))
  data.frame(measure = "New York, share of poorer buyers", labm = agree(poorer), price_alone = agree(-log(city$price)))
}
