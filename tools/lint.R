# Functions that tests and benchmarks share must be visible to the linter.
library(labm)
library(testthat)
shared <- attach(NULL, name = "shared")
helpers <- c(
  Sys.glob("tests/testthat/helper-*.R"),
  file.path("inst/bench", c("common.R", "pomp-model.R", "city-scores.R", "exact.R", "discrete-models.R"))
)
for (file in helpers) {
  sys.source(file, shared)
}
files <- list.files(
  c("R", "tests", "inst", "tools", "vignettes"), "\\.(R|Rmd)$",
  recursive = TRUE, full.names = TRUE
)
# Released programs are kept exactly as they were written.
files <- files[!grepl("fixtures/released/", files)]
lints <- unlist(lapply(files, lintr::lint), recursive = FALSE)
for (lint in lints) {
  cat(sprintf("%s:%d: %s\n", lint$filename, lint$line_number, lint$message))
}
quit(status = as.integer(length(lints) > 0))
