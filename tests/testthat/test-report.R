test_that("a report tells all its parts, needs no network, and keeps names as text", {
  skip_on_cran()
  rows <- utils::read.csv(system.file("extdata", "sales.csv", package = "labm"))
  place <- names(Filter(function(column) "Harbour" %in% column, rows))
  rows[[place]][rows[[place]] == "Harbour"] <- "<script>x</script>"
  rows[[place]][rows[[place]] == "Hillside"] <- "`r stop()` *a* & b"
  rows[[place]][1] <- ""
  data <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(rows, data, row.names = FALSE)
  trace <- quietly(suppressWarnings(read_labm_trace(data, period = "year")))
  file <- withr::local_tempfile(fileext = ".html")
  for (year in c(2012, 2018)) {
    survey <- data.frame(year, area = colnames(trace$price), income = c(30, 42, 55, 61) * 1000, se = 900)
    trace <- quietly(add_survey(trace, survey))
  }
  expect_identical(suppressWarnings(labm_report(
    quick_fit(trace), file, seed = 1, title = "<b>Olmar", currency = "$", sources = "A & B",
    labels = c(riverside = "The river")
  )), file)
  page <- gsub("base64,[^\"]*", "", paste(readLines(file), collapse = "\n"))
  expect_no_match(page, "<script>x|<b>|https?:|src=\"(?!data:)|Riverside|>NA<", perl = TRUE)
  for (text in c("<h1>&lt;b&gt;Olmar", "<td>$42,000</td>", "A &amp; B", "<td>The river</td>", "2018 hidden")) {
    expect_match(page, text, fixed = TRUE)
  }
  expect_match(page, "<td>&lt;script&gt;x&lt;/script&gt;</td>", fixed = TRUE)
  expect_match(page, "<td>`r stop()` *a* &amp; b</td>", fixed = TRUE)
  expect_match(page, "Left out")
  expect_match(page, "[Nn]o change")
  expect_gte(lengths(gregexpr("<h2>", page)), 6)
})

test_that("a failed report leaves an earlier file as it was", {
  file <- withr::local_tempfile(lines = "earlier", fileext = ".html")
  expect_error(labm_report(local_text_file(c("a,b", "1,2")), file), class = "labm_error")
  expect_labm_error(labm_report(labm_model(), file), "`x` must")
  expect_labm_error(labm_report(file, file), "data file itself")
  expect_identical(readLines(file), "earlier")
  expect_labm_error(labm_report(example_sales(), file.path(file, "x.html")), "folder", "file")
})

test_that("pictures are encoded as RFC 4648 says", {
  encoded <- vapply(c("f", "fo", "foo", "foobar"), function(text) base64(charToRaw(text)), "", USE.NAMES = FALSE)
  expect_identical(encoded, c("Zg==", "Zm8=", "Zm9v", "Zm9vYmFy"))
  expect_identical(base64(as.raw(c(251, 255, 190))), "+/++")
})

test_that("a place is called a mover only if its interval leaves out no change", {
  incomes <- data.frame(
    location = c("Up", "Unsure"), change = c(0.1, -0.3), change_lower = c(0.02, -0.5), change_upper = 0.2
  )
  found <- list(fit = list(price = matrix(1, dimnames = list(2011, NULL))), incomes = incomes)
  expect_match(movers_text(found), "risen in Up (+10%; +2% to +20%). These", fixed = TRUE)
  found$incomes <- incomes[2, ]
  expect_match(movers_text(found), "do not show")
})

test_that("a fit of a user's model gets a report of its own", {
  skip_on_cran()
  model <- agent_model(start = mu <- rnorm(1, 0, 10), step = y <- rnorm(1, mu), observed = "y")
  fit <- quietly(fit_labm(agent_trace(y = rep(c(4, 6), 50)), model, seed = 1))
  curves <- plot_priors(fit, "mu")$data
  width <- tapply(curves$y > 0.5, curves$kind, sum)
  expect_gt(width[["Prior"]], 20 * width[["Posterior"]])
  page <- readLines(labm_report(fit, withr::local_tempfile(fileext = ".html"), seed = 1))
  expect_match(page, "mu is estimated at (4.9|5)", all = FALSE)
  expect_match(page, "mu &lt;- rnorm(1, 0, 10)", fixed = TRUE, all = FALSE)
  expect_labm_error(labm_report(fit, tempfile(), currency = "$"), "for a city")
})
