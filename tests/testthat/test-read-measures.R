expected <- labm_trace(
  matrix(c(201:203, 301:303) * 1000, 3, dimnames = list(2015:2017, c("a", "b"))), matrix(c(21:23, 31:33), 3)
)
by_measure <- c("a,201000,202000,203000,21,22,23", "b,301000,302000,303000,31,32,33")
by_year <- c("a,201000,21,202000,22,203000,23", "b,301000,31,302000,32,303000,33")

expect_expected <- function(trace) testthat::expect_equal(trace[c("price", "deals")], expected[c("price", "deals")])

test_that("headers may name a measure with each period", {
  prefixed <- c("area,price_2015,price_2016,price_2017,sales_2015,sales_2016,sales_2017", by_measure)
  expect_expected(read_lines(prefixed))
  expect_expected(quietly(as_labm_trace(utils::read.csv(text = prefixed))))
  spelt <- paste(c("area", paste(rep(2015:2017, each = 2), c("Price (EUR)", "Number of sales"))), collapse = ",")
  expect_expected(read_lines(c("A title for 2015", "", spelt, by_year)))
  expect_expected(read_lines(c(",2015,,2016,,2017,", "area,Price,Sales,Price,Sales,Price,Sales", by_year)))
  expect_expected(read_lines(c(",Price,,,Sales,,", "area,2015,2016,2017,2015,2016,2017", by_measure)))
})

test_that("a title of several cells is no row of measures", {
  lines <- c("Table 2,,Back to contents,", "area,2015,2016,2017", "a,201000,202000,203000")
  expect_equal(c(read_lines(lines)$price), 201:203 * 1000)
})

test_that("the names that read.csv() gives to periods are read", {
  wide <- utils::read.csv(text = c("area,2021-01-31,2021-02-28", "a,201000,202000"))
  expect_equal(quietly(as_labm_trace(wide))$price[, "a"], c("2021-01" = 201000, "2021-02" = 202000))
})

test_that("measures whose names say nothing are listed, and can be picked", {
  coded <- c("area,u2015,u2016,u2017,v2015,v2016,v2017", by_measure)
  expect_labm_error(read_lines(coded), "\"u\" and \"v\".*price = \"u\"", "data")
  expect_expected(read_lines(coded, price = "u", deals = "v"))
})

test_that("a long table may have other columns with years in their names", {
  long <- c("year,area,price,sales,pop_2010,pop_2020", "2015,a,100,5,7,8", "2016,a,110,6,7,8")
  expect_equal(c(read_lines(long)$price), c(100, 110))
})
