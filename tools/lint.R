# Functions that tests and benchmarks share must be visible to the linter.
library(testthat)
shared <- attach(NULL, name = "shared")
for (file in c("tests/testthat/helper-labm.R", "inst/bench/common.R", "inst/bench/pomp-model.R")) {
  sys.source(file, shared)
}
files <- list.files(
  c("R", "tests", "inst", "tools", "vignettes"), "\\.(R|Rmd)$",
  recursive = TRUE, full.names = TRUE
)
lints <- unlist(lapply(files, lintr::lint), recursive = FALSE)
for (lint in lints) {
  cat(sprintf("%s:%d: %s\n", lint$filename, lint$line_number, lint$message))
}
quit(status = as.integer(length(lints) > 0))
