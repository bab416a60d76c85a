# Invented files, each in a form that a statistical office issues.
issued <- function(name) test_path("fixtures", "surveys", name)
read_issued <- function(name, ...) quietly(read_labm_trace(issued(name), ...))
named <- read_issued("prices-names.csv")
tracts <- read_issued("prices-tracts.csv")
survey_of <- function(trace, file, ...) {
  quietly(add_survey(trace, if (is.character(file)) issued(file) else file, ...))$survey
}
six <- c(31000, 42000, 55000, 68000, 90000, 140000)

test_that("the US Census Bureau's tables give their figures, margins and bounds", {
  tidy <- survey_of(tracts, "tidycensus.csv", time = 2020)
  expect_equal(tidy$income, six)
  expect_equal(tidy$error[3], 52000 / 1.645 / 55000, tolerance = 1e-3)
  expect_equal(
    survey_of(tracts, "tidycensus-two-variables.csv", time = 2020, filter = list(variable = "B19013_001")), tidy
  )
  expect_labm_error(survey_of(tracts, "tidycensus-two-variables.csv", time = 2020), "`filter`", "data")
  prefixed <- survey_of(tracts, "acs-prefix.csv", time = 2020)
  expect_equal(prefixed[c("income", "error", "statistic")], data.frame(
    income = six, error = 5000 / 1.645 / six, statistic = "median"
  ), tolerance = 1e-3)
  expect_equal(survey_of(tracts, "acs-codes.csv", time = 2020, income = "B19013_001E"), prefixed)
  coded <- survey_of(tracts, "acs-top-coded.csv", time = 2020)
  expect_equal(coded[c("income", "bound")], data.frame(income = c(2500, 42000, 90000, 250000), bound = c(-1, 0, 0, 1)))
  service <- data.frame(
    GEOID = colnames(tracts$price)[1:3], B19013_001E = c(31000, -666666666, 250001),
    B19013_001M = c(1645, -222222222, -333333333)
  )
  expect_equal(survey_of(tracts, service, time = 2020)[c("error", "bound")], data.frame(error = 1:0 / 31, bound = 0:1),
    tolerance = 1e-3
  )
})

test_that("years across, ranges of years and a survey before the prices keep their times", {
  skip_on_cran()
  wide <- survey_of(named, "survey-wide-years.csv")
  expect_equal(nrow(wide), 18)
  expect_equal(wide$income[wide$location == "Alder"], c(31000, 32000, 33000))
  pairs <- data.frame(area = "Alder", income_2018 = 100, se_2018 = 5, income_2019 = 200, se_2019 = 20, income_2040 = 9)
  expect_message(add_survey(named, pairs), "Left out the figures for \"2040\"")
  expect_equal(survey_of(named, pairs)[c("time", "error")], data.frame(time = c("2018", "2019"), error = c(0.05, 0.1)))
  expect_equal(unique(survey_of(named, "survey-five-year.csv")[c("time", "span")]), data.frame(time = "2018", span = 5))
  width <- function(trace) with(quick_fit(trace)$intervals, mean(log(upper$income / lower$income)[1, ]))
  early <- quietly(add_survey(named, issued("survey-before-prices.csv")))
  recent <- quietly(add_survey(named, issued("survey-before-prices.csv"), time = 2015))
  expect_true(width(named) > width(early) && width(early) > 2 * width(recent))
})

test_that("bands give means, across the columns or down the rows", {
  breaks <- c(10, 15, 25, 35, 50, 75, 100, 150, 200) * 1000
  across <- survey_of(named, "survey-bands.csv", time = 2020, bands = 2:11, breaks = breaks)
  rows <- utils::read.csv(issued("survey-bands.csv"))
  expect_near(across$income, rows$published_mean, 0.2)
  labels <- c("Less than $10,000", paste0("$", number_text(breaks), c(paste0(" to $", breaks[-1] - 1), " or more")))
  down <- data.frame(area = rows$area, `Income band` = rep(labels, each = 6), households = unlist(rows[2:11]))
  expect_equal(survey_of(named, down[60:1, ], time = 2020)$income, across$income)
  expect_equal(survey_of(named, "survey-long-bands.csv", time = 2020)$income, c(45910, 176130))
})

test_that("what is no income, or could be misread, is refused", {
  expect_labm_error(survey_of(named, "survey-deprivation-rate.csv", time = 2020), "rate.*not an income", "data")
  expect_labm_error(
    survey_of(named, data.frame(area = colnames(named$price), income = 1:6), time = 2020), "row number", "data"
  )
  points <- function(...) survey_of(named, "survey-point-thousands.tsv", time = "Periodo", income = "Total", ...)
  expect_labm_error(points(), "Row 2.*decimal_mark", "data")
  expect_equal(points(decimal_mark = ",")$income[1], 11482)
})

test_that("places are joined through split codes, prefixes, zeros and accents, and the rest are counted", {
  counties <- read_issued("prices-counties.csv")
  expect_equal(survey_of(counties, "survey-split-code.csv", time = 2020, location = 1:2)$income, six)
  expect_equal(
    survey_of(counties, utils::read.csv(issued("survey-split-code.csv")), time = 2020, location = 1:2)$income, six
  )
  expect_message(wider <- add_survey(named, issued("survey-wider-than-city.csv"), time = 2020), "Left out 3 rows")
  expect_equal(wider$survey$income, six)
  expect_message(add_survey(named, data.frame(area = "Alder", income = 9), time = 2020), "no figure for \"Birch\"")
  known <- c("06002", "S\u00e3o Jos\u00e9", "03. Cedar", "E01", "Saint-Denis")
  expect_equal(match_places(c("ZCTA5 06002", "SAO JOSE", "Cedar", "W01", "saint denis"), known), c(1:3, NA, 5))
  expect_equal(match_places(c("E7", "W7", "6002"), c("7", "06002")), c(NA, NA, 2))
  twins <- data.frame(a = colnames(named$price), b = rev(colnames(named$price)), income = six)
  expect_labm_error(survey_of(named, twins, time = 2020), "\"a\" and \"b\".*disagree", "data")
})

test_that("a map is not joined on its row numbers, and an empty shape is named", {
  skip_if_not_installed("sf")
  shapes <- function(name) sf::st_read(issued(name), quiet = TRUE)
  wards <- shapes("map-objectid.geojson")
  expect_message(at <- map_locations(wards, as.character(1:6)), "\"WARD\"")
  expect_equal(at, wards$WARD)
  expect_warning(map_locations(shapes("map-empty-shapes.geojson"), colnames(named$price)), "\"Elder\" and \"Fir\"")
})

test_that("a blank price, an empty year or a bad cell costs only itself", {
  blank <- read_issued("one-blank-price.csv", period = "year")
  expect_equal(c(blank$price["2020", "Alder"], blank$deals["2020", "Alder"]), c(206818.2, 12), tolerance = 1e-6)
  expect_identical(rownames(read_issued("empty-first-years.csv")$price)[1], "2015")
  lines <- sub("130000", "13o000", readLines(issued("prices-names.csv"))[1:17])
  expect_warning(trace <- quietly(read_labm_trace(local_text_file(lines))), "row 3")
  expect_equal(trace$price[1:3, "Alder"], replace(named$price[1:3, "Alder"], 2, NA))
})

test_that("quarters, and Taiwanese and Japanese dates, are read as such", {
  index <- read_issued("index-year-q.csv", location = "MSA", price = "hpi")
  expect_true(nrow(index$price) == 12 && all(is.na(index$deals)))
  at <- function(trace, time, place) c(nrow(trace$price), trace$price[time, place], trace$deals[time, place])
  expect_equal(at(read_issued("quarter-slash.csv"), "2019-Q1", "Ash Vale"), c(8, 201000, 31))
  expect_equal(
    at(read_issued("dates-taiwan.csv", time = 2, location = 1, price = 3), "2019-01", "Alder")[1:2], c(3, 9250000)
  )
  expect_equal(at(read_issued("dates-japan.csv", time = 2, location = 1, price = 3), "2021-Q1", "Alder"), c(3, 32e6, 2))
  eras <- c("\u4ee4\u548c\u5143\u5e745\u6708", "\u5e73\u621030\u5e74\u7b2c2\u56db\u534a\u671f", "108/01/15")
  expect_equal(read_times(eras), 12 * c(2019, 2018, 2019) + c(4, 3, 0))
})

test_that("the places are neither floor areas nor the city, and are the finer of two", {
  expect_equal(read_issued("floor-area.csv")$price["2021-01", "Ash Vale"], 201500)
  expect_warning(read_issued("city-row-prices-only.csv"), "exclude = c\\(\"Ciudad de Olmar\"\\)")
  rows <- data.frame(
    date = rep(as.Date("2020-01-05") + 10 * 0:8, each = 4), borough = c("A", "A", "B", "B"),
    neighbourhood = letters[1:4],
    price = 1e5 + 1:36
  )
  expect_message(trace <- as_labm_trace(rows), "within those of \"borough\"")
  expect_identical(colnames(trace$price), letters[1:4])
  coded <- data.frame(area = c("A", "B"), salepr10 = 1:2 * 1e5, salepr11 = 3:4 * 1e5, shomes10 = 5:6, shomes11 = 7:8)
  expect_equal(with(quietly(as_labm_trace(coded)), c(price["2011", "B"], deals["2011", "B"])), c(4e5, 8))
})
