library(testthat)
library(labm)

test_check("labm")
