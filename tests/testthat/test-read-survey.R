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

test_that("counts by band give the means of log-normal incomes", {
  medians <- c(20000, 30000, 55000)
  breaks <- c(15000, 30000, 60000)
  counts <- t(sapply(medians, function(m) diff(stats::plnorm(c(0, breaks, Inf), log(m), 0.7)))) * 1e5
  table <- data.frame(year = 2011, district = places[1:3], counts)
  for (given in list(breaks, c(0, breaks), c(breaks, Inf), c(0, breaks, Inf))) {
    expect_equal(surveyed(table, bands = 3:6, breaks = given)$survey$income, medians * exp(0.7^2 / 2), tolerance = 1e-3)
  }
  ranked <- surveyed(table, bands = 3:6)$survey
  expect_gt(cor(log(ranked$income), log(medians)), 0.999)
  expect_false(any(ranked$in_money))
})

test_that("a mistake is named by its row, with the nearest match", {
  wrong <- function(survey, pattern, ..., kind = "data") {
    expect_labm_error(add_survey(sales, survey, ...), pattern, kind)
  }
  misspelt <- transform(census, district = sub("^(.)", "\\1x", district))
  wrong(misspelt, sprintf("Row 1, column \"district\".*nearest is \"%s\"", places[1]))
  wrong(transform(census, year = c(2011, 1999, 2011)), sprintf("Row 2.*nearest is \"%s\"", rownames(sales$price)[1]))
  wrong(transform(census, median_income = c(1, 2, -3)), "Row 3, column \"median_income\"")
  wrong(census[c(1, 2, 1), ], "Row 3.*row 1")
  wrong(census[-1], "time = 2011")
  bands <- data.frame(census[1:2], low = c(5, -1, 2), high = 4)
  wrong(bands, "Row 2, column \"low\"", bands = c("low", "high"))
  bands$low <- 3
  wrong(bands, "out of order", bands = c("high", "low"), kind = "argument")
  wrong(bands, "must increase", bands = 3:4, breaks = c(0, 9, 5), kind = "argument")
})
