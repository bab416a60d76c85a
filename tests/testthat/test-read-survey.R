sales <- example_sales()
places <- colnames(sales$price)
census <- data.frame(year = 2011, district = places[1:3], median_income = c(31000, 24500, 40200), dwellings = 9000)
surveyed <- function(survey, ...) quietly(add_survey(sales, survey, ...))

test_that("a survey comes from a table or a file, and stays with the trace", {
  trace <- surveyed(census)
  expect_equal(trace$survey[c("time", "location", "income", "homes")], data.frame(
    time = "2011", location = places[1:3], income = census$median_income, homes = 9000
  ))
  lines <- c("Incomes by district", "", "District;Income", paste0(
    toupper(places[1:3]), ";", c("31 000", "24 500", "40 200")
  ), "Source: invented")
  expect_equal(surveyed(local_text_file(lines), time = 2011)$survey$income, census$median_income)
  expect_identical(window(trace, start = 2011)$survey, trace$survey)
  expect_null(window(trace, start = 2012)$survey)
  file <- withr::local_tempfile(fileext = ".csv")
  expect_identical(read_labm_trace({
    write_labm_trace(trace, file)
    file
  }), trace)
  expect_equal(quietly(suggest_model(trace))$homes[1:3], rep(9000, 3))
  expect_equal(nrow(quietly(add_survey(trace, transform(census, year = 2015)))$survey), 6)
  expect_equal(quietly(add_survey(example_sales("quarter"), census))$survey$time[1], "2011-Q2")
  expect_identical(suppressWarnings(update(quick_fit(trace), seed = 1))$trace$survey, trace$survey)
  expect_warning(quick_fit(trace, method = "em"), "ignores it")
})

test_that("bands give the mean of a heavy-tailed income, as counts, thousands or shares", {
  # A log-logistic income with this shape has a Pareto tail, and a mean of its median times this factor.
  shape <- 2.6
  medians <- c(20000, 30000, 45000)
  breaks <- c(15000, 30000, 50000, 75000, 100000)
  shares <- t(sapply(medians, function(m) diff(stats::plogis(shape * log(c(0, breaks, Inf) / m)))))
  banded <- function(counts, ...) surveyed(data.frame(census[1:2], counts), bands = 3:8, ...)$survey
  found <- banded(round(shares * 1e5), breaks = breaks)
  expect_equal(found$income, medians * (pi / shape) / sin(pi / shape), tolerance = 0.03)
  expect_true(all(found$error > 0.001 & found$error < 0.004))
  for (given in list(c(0, breaks), c(breaks, Inf), c(0, breaks, Inf))) {
    expect_equal(banded(shares, breaks = given)$income, found$income, tolerance = 1e-3)
  }
  # A limit for each band is an upper limit, and does not shift the bands up by one.
  expect_equal(banded(shares, breaks = c(breaks, 1e7))$income, found$income, tolerance = 0.02)
  expect_equal(banded(shares * 1.2, breaks = breaks)[3:4], transform(found, error = 0)[3:4], tolerance = 1e-3)
  ranked <- banded(shares)
  expect_gt(cor(log(ranked$income), log(medians)), 0.999)
  expect_false(any(ranked$in_money))
})

test_that("standard errors, margins and limits are one error", {
  se <- c(900, 1500, 4000)
  reach <- stats::qnorm(c(0.95, 0.975))
  error <- function(columns, ...) surveyed(data.frame(census, columns, check.names = FALSE), ...)$survey$error
  wanted <- se / census$median_income
  expect_equal(error(list(se = se)), wanted)
  expect_equal(error(list(moe = se * reach[1])), wanted)
  expect_equal(error(list(`95% margin of error` = se * reach[2])), wanted)
  limits <- list(from = census$median_income - se * reach[2], to = census$median_income + se * reach[2])
  expect_equal(error(limits, lower = "from", upper = "to", level = 0.95), wanted)
  expect_equal(error(list(se = se), se = NA), c(0, 0, 0))
  expect_equal(error(list(se = replace(se, 1, NA)))[1], wanted[3])
  expect_labm_error(error(list(se = c(900, -1, 4000))), "Row 2, column \"se\"", "data")
  expect_labm_error(error(limits, lower = "to", upper = "from"), "Row 1, column \"to\".*swapped", "data")
})

test_that("a figure keeps its span, its statistic, its bound and its region", {
  coded <- transform(census, year = "2011-2015", median_income = c("250,000+", "24,500", "2,500-"))
  expect_equal(surveyed(coded)$survey[c("time", "income", "span", "statistic", "bound")], data.frame(
    time = "2013", income = c(250000, 24500, 2500), span = 5, statistic = "median", bound = c(1, 0, -1)
  ))
  regions <- stats::setNames(rep_len(c("East", "West"), length(places)), places)
  coarse <- data.frame(year = 2011, county = c("East", "West"), income = c(30000, 20000))
  found <- surveyed(coarse, regions = regions)$survey
  expect_equal(found$income, coarse$income[match(regions[found$location], coarse$county)])
  expect_setequal(found$location, places)
  expect_labm_error(add_survey(sales, coarse, regions = regions[-2]), "no region for location 2", "argument")
})

test_that("a mistake is named by its row, with the nearest match", {
  wrong <- function(survey, pattern, ..., kind = "data") {
    expect_labm_error(add_survey(sales, survey, ...), pattern, kind)
  }
  misspelt <- transform(census, district = sub("^(.)", "\\1x", district))
  wrong(misspelt, sprintf("Row 1, column \"district\".*nearest is \"%s\"", places[1]))
  wrong(transform(census, year = 1980), sprintf("Row 1.*nearest is \"%s\"", rownames(sales$price)[1]))
  wrong(transform(census, median_income = c(1, 2, -3)), "Row 3, column \"median_income\"")
  wrong(census[c(1, 2, 1), ], "Row 3.*row 1")
  wrong(census[-1], "time = 2011")
  bands <- data.frame(census[1:2], low = c(5, -1, 2), high = 4)
  wrong(bands, "Row 2, column \"low\"", bands = c("low", "high"))
  bands$low <- 3
  wrong(bands, "out of order", bands = c("high", "low"), kind = "argument")
  wrong(bands, "must increase", bands = 3:4, breaks = c(0, 9, 5), kind = "argument")
})
