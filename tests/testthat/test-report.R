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
  expect_identical(suppressWarnings(labm_report(quick_fit(trace), file, seed = 1)), file)
  page <- gsub("base64,[^\"]*", "", paste(readLines(file), collapse = "\n"))
  expect_no_match(page, "<script|https?:|src=\"(?!data:)", perl = TRUE)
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
