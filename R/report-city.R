# What the report says of a city. `found` comes from study_city(), and the maps keep the locations' own names.

city_sections <- function(found, map, labels) {
  coded <- found[c("fit", "forecast")]
  found <- with_labels(found, labels)
  mapped <- function(part, show, description) {
    if (!is.null(map)) html_figure(suppressWarnings(quietly(plot_map(coded[[part]], map, show))), description, 4.5)
  }
  findings <- c(ranking_text(found), movers_text(found), forecast_text(found)[1], verdict_text(found))
  list(
    tag("div", html_list(findings), class = "brief"),
    html_section("What was read", data_section(found)),
    html_section(
      "Who lives and buys where", incomes_section(found),
      mapped("fit", "income", "Where the richer and the poorer live."),
      mapped("fit", "change", "The estimated change against the city. The table has each place's interval.")
    ),
    survey_section(found), course_section(found),
    html_section(
      "The forecast", forecast_section(found),
      mapped("forecast", "forecast", "The forecast by place. Blue places gain on orange ones.")
    ),
    html_section("How such forecasts did in the past", backtest_section(found)),
    html_section("How far to trust it", html_list(trust_text(found))),
    html_section("All locations", locations_section(found))
  )
}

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
        "The latest prices run from %s to %s.", amount_text(min(last, na.rm = TRUE), found$currency),
        amount_text(max(last, na.rm = TRUE), found$currency)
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
  table <- found$incomes[found$incomes$location %in% with_data(found$trace), ]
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

with_data <- function(trace) union(names(which(colSums(!is.na(trace$price)) > 0)), trace$survey$location)

movers_text <- function(found) {
  table <- found$incomes[order(-abs(log1p(found$incomes$change))), ]
  named <- function(shown, verb) {
    rows <- utils::head(table[which(shown), ], 3)
    values <- paste0(percent_text(rows$change), "; ", between_text(rows$change_lower, rows$change_upper, percent_text))
    if (nrow(rows) > 0) {
      sprintf(
        "%s in %s%s", verb, if (sum(shown) > 3) paste0(count_text(sum(shown), "place"), ", most in ") else "",
        with_values(rows$location, values)
      )
    }
  }
  moves <- c(named(table$change_lower > 0, "risen"), named(table$change_upper < 0, "fallen"))
  since <- rownames(found$fit$price)[1]
  if (length(moves) == 0) {
    return(sprintf("The data do not show that any place's income has moved against the city's since %s.", since))
  }
  sprintf(
    "Since %s, incomes have %s. These changes are against the city, with 90%% intervals.", since,
    paste(moves, collapse = ". They have ")
  )
}

incomes_section <- function(found) {
  table <- found$incomes
  lead <- table$buyer_income / table$income - 1
  buyers <- lapply(both_ends(order(-lead, na.last = NA)), function(rows) {
    with_values(table$location[rows], percent_text(lead[rows]))
  })
  money <- income_money(found$fit)
  html(c(
    tag(
      "p", "Each place's mean income is given as a ratio to the whole city's, so 1.20 is a fifth above it.",
      if (!is.null(money)) {
        sprintf("A ratio of 1 is about %s in the money of %s.", amount_text(money$mean, found$currency), money$time)
      }
    ),
    html_figure(
      plot_overview(found$fit, with_data(found$trace), 0.9), "Incomes now, and how they have changed.",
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
    cautions(fit),
    if (failed > 0) sprintf("The backtest lacks %s, at which the fit failed.", count_text(failed, "origin"))
  )
}
