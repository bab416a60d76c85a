# What the report says. `found` comes from study_city().

report_sections <- function(found, map) {
  mapped <- function(x, show, description) {
    if (!is.null(map)) html_figure(suppressWarnings(quietly(plot_map(x, map, show))), description, 4.5)
  }
  section <- function(title, ...) tag("section", tag("h2", title), ...)
  list(
    tag("div", html_list(c(ranking_text(found), forecast_text(found)[1], verdict_text(found))), class = "brief"),
    section("What was read", data_section(found)),
    section(
      "Who lives and buys where", incomes_section(found),
      mapped(found$fit, "income", "Where the richer and the poorer live."),
      mapped(found$fit, "change", "Where residents have gained or lost against the city.")
    ),
    section(
      "The forecast", forecast_section(found),
      mapped(found$forecast, "forecast", "The forecast by place. Blue places gain on orange ones.")
    ),
    section("How such forecasts did in the past", backtest_section(found)),
    section("How far to trust it", html_list(trust_text(found))),
    section("All locations", locations_section(found))
  )
}

amount_text <- function(x) ifelse(is.na(x), NA, number_text(signif(x, 3)))

with_values <- function(names, values) list_text(sprintf("%s (%s)", names, values), quote = FALSE)

data_section <- function(found) {
  trace <- found$trace
  last <- naive_forecast(trace$price, 1, 1)
  sales <- if (all(is.na(trace$deals))) {
    "They have prices, but no numbers of sales."
  } else {
    sprintf("They hold %s sales.", number_text(round(sum(trace$deals, na.rm = TRUE))))
  }
  left <- if (NROW(trace$left_out) > 0) sub(" `keep.*", "", left_out_text(trace$left_out))
  html(c(
    tag(
      "p", sprintf("The data cover %s.", span_text(trace)), sales,
      sprintf(
        "The latest prices run from %s to %s.", amount_text(min(last, na.rm = TRUE)),
        amount_text(max(last, na.rm = TRUE))
      ),
      if (anyNA(trace$price)) {
        sprintf(
          "%.0f%% of the prices are missing, and the model fills them in.", max(1, 100 * mean(is.na(trace$price)))
        )
      },
      survey_text(trace$survey), if (is.null(left)) "Nothing was left out."
    ),
    html_list(c(grep("^Left out", found$read$messages, value = TRUE, invert = TRUE), left, found$read$warnings))
  ))
}

# The first and last three of a ranking, or fewer in a small city.
both_ends <- function(rows) {
  count <- max(1, min(3, length(rows) %/% 2))
  list(utils::head(rows, count), rev(utils::tail(rows, count)))
}

ranking_text <- function(found) {
  table <- found$incomes
  ends <- lapply(both_ends(seq_len(nrow(table))), function(rows) {
    with_values(table$location[rows], sprintf("%.2f", table$income[rows]))
  })
  sprintf(
    paste(
      "In %s the richest residents are estimated to live in %s, and the poorest in %s.",
      "The figures are mean incomes, where the whole city's is 1."
    ),
    rownames(found$fit$price)[nrow(found$fit$price)], ends[[1]], ends[[2]]
  )
}

incomes_section <- function(found) {
  table <- found$incomes
  named <- function(values) {
    lapply(both_ends(order(-values, na.last = NA)), function(rows) {
      with_values(table$location[rows], percent_text(values[rows]))
    })
  }
  movers <- named(table$change)
  buyers <- named(table$buyer_income / table$income - 1)
  money <- income_money(found$fit)
  html(c(
    tag(
      "p", "Each place's mean income is given as a ratio to the whole city's, so 1.20 is a fifth above it.",
      if (!is.null(money)) sprintf("A ratio of 1 is about %s in the money of %s.", amount_text(money$mean), money$time),
      sprintf(
        "Since %s, residents have gained most against the city in %s, and least in %s.",
        rownames(found$fit$price)[1], movers[[1]], movers[[2]]
      )
    ),
    html_figure(
      plot_overview(found$fit, colnames(found$fit$price), 0.9), "Incomes now, and how they have changed.",
      if (nrow(table) > 12) 5.6 else 3.6, 2
    ),
    if (!all(is.na(table$buyer_income))) {
      tag("p", sprintf(
        paste(
          "Buyers show where a place is heading. Set against those who live there,",
          "they are richest in %s, and poorest in %s."
        ),
        buyers[[1]], buyers[[2]]
      ))
    }
  ))
}

thin_markets <- function(found) names(which(colMeans(found$trace$deals, na.rm = TRUE) * found$season < 20))

forecast_text <- function(found) {
  changes <- forecast_changes(found$forecast, "price", 0.9)
  typical <- function(part) percent_text(stats::median(changes[[part]], na.rm = TRUE) / 100)
  ends <- lapply(both_ends(order(-changes$x, na.last = NA)), function(rows) {
    with_values(changes$location[rows], percent_text(changes$x[rows] / 100))
  })
  ended <- changes$location[is.na(found$forecast$price[1, ])]
  sales <- sum(utils::tail(found$forecast$deals, found$season), na.rm = TRUE)
  c(
    sprintf(
      "By %s the typical place's price is forecast to change by %s, with a 90%% interval from %s to %s.",
      rownames(found$forecast$price)[nrow(found$forecast$price)], typical("x"), typical("lower"), typical("upper")
    ),
    sprintf(
      "Each change is from the last price seen. The strongest are in %s, and the weakest in %s.", ends[[1]], ends[[2]]
    ),
    if (length(thin_markets(found)) > 0) "Where sales are few, a large change mostly undoes an unusual last price.",
    if (sales > 0) {
      sprintf(
        "About %s sales are expected in the forecast's final %s.", amount_text(sales),
        if (is.null(found$trace$period)) "step" else "year"
      )
    },
    if (length(ended) > 0) {
      sprintf("The data of %s have ended, so there is no forecast there.", list_text(ended, 4, quote = FALSE))
    }
  )
}

forecast_section <- function(found) {
  html(c(
    tag("p", forecast_text(found)),
    html_figure(plot(found$forecast), "The forecast of prices.", if (ncol(found$fit$price) > 12) 5.2 else 4)
  ))
}

# The scores one and three years ahead, or as far as there are any.
yearly_scores <- function(found) {
  scores <- found$test$scores
  scores[scores$step %in% (found$season * c(1, 3)) & scores$variable != "income", ]
}

verdict_text <- function(found) {
  scores <- yearly_scores(found)
  scores <- scores[scores$variable == "price" & scores$scale == "level", ]
  if (NROW(scores) == 0) {
    return("The data are too short to test the forecast on, so treat it as a guess.")
  }
  against <- function(rule) {
    gain <- 100 * (1 - exp(mean(log(scores$error / pmax(scores[[rule]], 1e-12)))))
    if (abs(gain) < 1) {
      "about the same error as"
    } else {
      sprintf("%.0f%% %s error than", abs(gain), if (gain > 0) "less" else "more")
    }
  }
  sprintf(
    paste(
      "Tried on this city's own past, such price forecasts had %s assuming no change,",
      "and %s extending the city's trend. Their 90%% intervals held %.0f%% of the outcomes."
    ),
    against("no_change"), against("drift"), 100 * mean(scores$coverage)
  )
}

backtest_section <- function(found) {
  scores <- yearly_scores(found)
  if (NROW(scores) == 0) {
    return(tag("p", verdict_text(found)))
  }
  scores <- scores[order(scores$variable == "deals"), ]
  error <- function(column) sprintf("%.1f%%", 100 * scores[[column]])
  origins <- unique(found$test$results$origin)
  html(c(
    tag(
      "p",
      sprintf(
        "The model was fitted again to the data up to each of %s, and its forecasts set against what followed.",
        list_text(origins, quote = FALSE)
      ),
      "The table has the typical error of each method, so lower is better.",
      paste(
        "\u201cAgainst the city\u201d removes the city's own rise or fall,",
        "and tests only how the places moved against each other."
      )
    ),
    html_table(data.frame(
      "Forecast of" = paste0(
        c(price = "Price", deals = "Sales")[scores$variable], ifelse(scores$scale == "level", "", " against the city")
      ),
      Ahead = mapply(count_text, scores$step / found$season, if (is.null(found$trace$period)) "step" else "year"),
      labm = error("error"), "No change" = error("no_change"), "City's trend" = error("drift"),
      "Pooled autoregression" = error("pooled"),
      "Inside the 90% interval" = ifelse(is.na(scores$coverage), NA, sprintf("%.0f%%", 100 * scores$coverage)),
      check.names = FALSE
    ))
  ))
}

trust_text <- function(found) {
  fit <- found$fit
  seen <- c(naive_forecast(found$trace$price, 1, 1))
  agreement <- agreement(log(fit$income[nrow(fit$price), ]), log(seen))$correlation
  few <- thin_markets(found)
  failed <- sum(found$test$problems$kind == "error")
  c(
    paste(
      "The incomes are estimates from a model, and not measurements.",
      sub(" add_survey.*", " One survey of incomes would mend both.", income_basis(fit))
    ),
    if (!is.na(agreement)) {
      sprintf(
        paste(
          "They correlate %.2f with the latest prices. Where they differ,",
          "it is mainly because residents change more slowly than prices do."
        ),
        agreement
      )[!has_survey(found$trace)]
    },
    if (isTRUE(fit$model$moves > 0)) {
      replaced <- found$season * (fit$model$moves +
        mean(fit$model$arrivals) / sum(by_location(fit$model$homes, "homes", colnames(fit$price))))
      sprintf(
        paste(
          "About %.0f%% of residents are assumed to be replaced in a year.",
          "If more move, places have changed faster than shown."
        ),
        100 * replaced
      )
    },
    paste(
      "The forecast extends the city's recent course. It knows nothing of interest rates,",
      "new building or policy, and will miss a turning point."
    ),
    if (length(few) > 0) {
      sprintf(
        "In %s there are under 20 sales a year, so prices are noisy: %s.",
        count_text(length(few), "location"), list_text(few, 4, quote = FALSE)
      )
    },
    sprintf("Caution: %s.", convergence_problems(fit)),
    if (failed > 0) sprintf("The backtest lacks %s, at which the fit failed.", count_text(failed, "origin"))
  )
}

locations_section <- function(found) {
  table <- found$incomes
  at <- match(table$location, colnames(found$fit$price))
  ahead <- function(source) amount_text(source$price[nrow(source$price), at])
  ratio <- function(x) ifelse(is.na(x), NA, sprintf("%.2f", x))
  between <- function(lower, upper) ifelse(is.na(lower), NA, paste(lower, "to", upper))
  times <- c(rownames(found$fit$price)[1], rownames(found$forecast$price)[nrow(found$forecast$price)])
  columns <- list(
    table$location, ratio(table$income), between(ratio(table$lower), ratio(table$upper)),
    if (!is.null(table$money)) amount_text(table$money),
    percent_text(table$change), ratio(table$buyer_income), amount_text(naive_forecast(found$trace$price, 1, 1)[at]),
    ahead(found$forecast), between(ahead(found$forecast$intervals$lower), ahead(found$forecast$intervals$upper))
  )
  names(columns) <- c(
    "Location", "Residents' income", "90% interval", "In money",
    paste("Since", times[1]), "Buyers' income", "Last price",
    paste("Price in", times[2]), "90% interval"
  )
  html(c(tag("p", "The richest come first."), html_table(Filter(length, columns))))
}
