clean <- c(
  "date,area,average_price,houses_sold",
  "2010-01-01,Camden,250000.5,1200", "2010-02-01,Camden,260000,1100", "2010-03-01,Camden,270000,",
  "2010-01-01,Z\u00fcrich,150000,30", "2010-02-01,Z\u00fcrich,160000,40",
  "2010-03-01,Z\u00fcrich,170000,50"
)
labels <- list(time = c("2010-01", "2010-02", "2010-03"), location = c("Camden", "Z\u00fcrich"))
expected <- labm_trace(
  matrix(c(250000.5, 26e4, 27e4, 15e4, 16e4, 17e4), 3, dimnames = labels),
  matrix(c(1200, 1100, NA, 30, 40, 50), 3)
)

test_that("a clean file is read, and the guesses are told", {
  expect_message(
    trace <- read_labm_trace(local_text_file(clean)), "price = \"average_price\"",
    class = "labm_message"
  )
  expect_identical(trace, expected)
})

test_that("encodings, line ends and compression change nothing", {
  packed <- withr::local_tempfile(fileext = ".csv.gz")
  write_whole(clean, packed)
  files <- c(
    local_text_file(clean, mark = c(0xef, 0xbb, 0xbf)),
    local_text_file(clean, "UTF-16LE", c(0xff, 0xfe)),
    local_text_file(clean, "UTF-16BE", c(0xfe, 0xff)), local_text_file(clean, "UTF-16LE"),
    local_text_file(clean, "windows-1252", ending = "\r\n"), local_text_file(clean, ending = "\r"),
    packed
  )
  for (file in files) {
    expect_identical(quietly(read_labm_trace(file)), expected)
  }
  writeBin(utils::head(readBin(packed, "raw", 1e4), -20), packed)
  expect_labm_error(read_labm_trace(packed), "cut short", "file")
})

test_that("the ways that people lay out a table change nothing", {
  european <- sub("250000,5", "250.000,5 \u20ac", chartr(",.", ";,", clean))
  variants <- list(
    european, c("sep=;", european), gsub(",", "\t", clean), gsub(",", " , ", clean),
    sub("250000.5,1200", "\"\u00a3250,000.50\",\"1,200\"", clean),
    sub("260000", "260\u00a0000", clean),
    c("House prices, London", "", clean, "", "Source: ONS, Land Registry, 2020", "* provisional"),
    c(clean[1], "DT,AREA,PRC,VOL", clean[-1]), paste0(",", c(clean[1:3], ",,,", clean[4:7]), ",,"),
    c(toupper(clean[1]), rev(clean[-1])), sub("02-01,Camden", "02-01,CAMDEN.", clean),
    sub("02-01,Z\u00fc", "02-01,Zu\u0308", clean), c(clean, clean[2], "2010-02-01,Camden,260000,"),
    c(clean, "Total,,,2420"), sub(",$", ",n/a", clean), sub(",$", ",..", clean),
    sub(",$", ",#N/A", clean)
  )
  for (lines in variants) {
    expect_identical(read_lines(lines), expected)
  }
})

test_that("times are read however they are spelt", {
  spelt <- function(times, ...) {
    rownames(read_lines(c(clean[1], paste0("\"", times, "\",a,1,1")), ...)$price)
  }
  months <- list(
    c("2010-01", "2010-02"), c("2010M01", "2010M02"), c("Jan-10", "Feb-10"),
    c("January 2010", "February 2010"),
    c("01/2010", "02/2010"), c("201001", "201002"), c("20100131", "20100228"), c("40179", "40210"),
    c("01/01/2010", "01/02/2010"), c("1/1/2010", "2/1/2010"), c("31.01.2010", "28.02.2010"),
    c("Jan 15, 2010", "Feb 15, 2010"), c("2010-01-01T00:00:00Z", "2010-02-01 00:00"),
    c("2010", "2010.0833")
  )
  for (times in months) {
    expect_identical(spelt(times), c("2010-01", "2010-02"))
  }
  quarters <- list(
    c("2010 Q4", "2011 Q1"), c("Q4-10", "Q1-11"), c("4Q2010", "1Q2011"),
    c("2010-12-31", "2011-03-31"),
    c("Oct-Dec 2010", "Jan-Mar 2011")
  )
  for (times in quarters) {
    expect_identical(spelt(times), c("2010-Q4", "2011-Q1"))
  }
  for (times in list(2010:2011, c("2010/11", "2011/12"), c("01/04/2010", "01/04/2011"))) {
    expect_identical(spelt(times), c("2010", "2011"))
  }
  expect_identical(spelt(c(0, 2)), c("0", "1", "2"))
  expect_labm_error(spelt(c("03/04/2010", "07/09/2010")), "date_order", "data")
  expect_identical(spelt(c("03/04/2010", "07/09/2010"), date_order = "mdy")[1], "2010-03")
  expect_labm_error(spelt(c("2010-01", "2010")), "different kind", "data")
})

test_that("what is ambiguous or wrong is an error that names the cell and the remedy", {
  expect_data_error <- function(lines, pattern, ...) {
    expect_labm_error(read_lines(lines, ...), pattern, "data")
  }
  unsure <- c("year;area;price;sales", "2010;a;250.000;3")
  expect_data_error(unsure, "Row 2, column \"price\".*decimal_mark")
  expect_equal(c(read_lines(unsure, decimal_mark = ",")$price), 250000)
  expect_data_error(sub("260000", "26O000", clean), "Row 3, column \"average_price\".*26O000")
  expect_data_error(sub("1100", "-999", clean), "Row 3, column \"houses_sold\".*`na`")
  expect_true(is.na(read_lines(sub("1100", "-999", clean), na = "-999")$deals[2, 1]))
  expect_data_error(sub("260000", "0", clean), "Row 3, column \"average_price\"")
  expect_data_error(sub("2010-02-01,Camden", "2010-02-30,Camden", clean), "Row 3, column \"date\"")
  expect_data_error(sub("260000", "260,000", clean), "Row 3.*past the end")
  expect_data_error(sub("150000", "$150000", sub("260000", "\u00a3260000", clean)), "one currency")
  expect_data_error(c(clean, "2010-01-01,camden,1,1200"), "row 2 and row 8 conflict")
  expect_data_error(sub("houses_sold", "zzz", clean), "`deals = NA`")
  expect_data_error(clean, "no column \"cost\"", price = "cost")
  expect_data_error(clean, "\\{Mars\\}", locations = "{Mars}")
  expect_data_error(clean[1], "no rows")
  expect_labm_error(read_lines(""), "no table", "file")
  expect_labm_error(read_labm_trace(tempfile()), "file", "file")
  expect_labm_error(read_lines(c(clean, "2900-01-01,Camden,1,1")), "mistyped", "limit")
})

test_that("workbooks give the same trace, wide, transposed or long", {
  skip_if_not_installed("readxl")
  for (name in c("wide.xlsx", "across.xlsx", "long.xlsx", "wide.xls")) {
    expect_identical(quietly(read_labm_trace(test_path("fixtures", name))), expected)
  }
  wide <- test_path("fixtures", "wide.xlsx")
  expect_identical(quietly(read_labm_trace(wide, price = "average price", deals = "Sales Volume")), expected)
  expect_labm_error(read_labm_trace(wide, price = "Cost"), "sheets are", "data")
})

test_that("the London files give the known values", {
  skip_if_not_installed("readxl")
  read <- function(name) {
    quietly(read_labm_trace(shared_file("london", name), period = "year", locations = c("Camden", "Enfield")))
  }
  long <- read("housing_in_london_monthly_variables.csv")
  cells <- cbind(c("2010", "1996"), c("camden", "enfield"))
  expect_equal(long$deals[cells], c(2733, 5474))
  expect_equal(round(long$price[cells], 2), c(516420.21, 74318.75))
  expect_equal(read("UK_House_price_index.xlsx")$deals["2010", "Camden"], 2733)
})

test_that("columns and quarters are known in Polish and Portuguese", {
  tables <- list(
    c("Powiat;Okres;Cena;Liczba transakcji", "a;III kw. 2019;201000;31", "a;IV kw. 2019;202000;32"),
    c("Concelho;Trimestre;Pre\u00e7o;Vendas", "a;2019T3;201000;31", "a;2019T4;202000;32")
  )
  for (lines in tables) {
    trace <- read_lines(lines)
    expect_equal(trace$price[, "a"], c("2019-Q3" = 201000, "2019-Q4" = 202000))
    expect_equal(c(trace$deals), c(31, 32))
  }
})
