tests <- data.frame(child = c("Bo", "Ann", "Bo", "Ann"), day = c(2, 4, 4, 0), result = c("neg", "Positive", NA, "neg"))

test_that("a long table becomes steps by agents, with gaps", {
  trace <- as_agent_trace(tests)
  expect_equal(trace$steps$result, cbind(Ann = c(NA, NA, NA, 1), Bo = c(NA, 0, NA, NA)))
  expect_equal(trace$start$result, c(Ann = 0, Bo = NA))
  dated <- transform(tests, day = as.Date("2024-02-19") + 7 * day, state = factor(c("well", "ill", "ill", "well")))
  expect_message(expect_message(trace <- as_agent_trace(dated, "day", "child"), "14 days apart"), "stand for")
  expect_equal(trace$steps$state, cbind(Ann = c(2, NA, 1), Bo = c(NA, 2, 1)))
  months <- data.frame(id = 1, date = c("2023-12-01", "2024-03-01", "2024-01-01"), y = 1:3)
  expect_equal(c(quietly(as_agent_trace(months))$steps$y), c(1, 3, NA, 2))
})

test_that("a table's faults are named by row", {
  expect_labm_error(as_agent_trace(rbind(tests, list("Bo", 2, "pos"))), "Row 1 .* \"Bo\" at step 2", "data")
  expect_labm_error(as_agent_trace(rbind(tests, list("Bo", NA, "pos"))), "Row 5 .* no time", "data")
  expect_labm_error(as_agent_trace(rbind(tests, list("Bo", "soon", "pos"))), "not a time", "data")
  expect_labm_error(as_agent_trace(setNames(tests, c("who", "day", "y"))), "Give `agent`")
  expect_labm_error(as_agent_trace(tests, "when"), "`time` cannot be")
})

test_that("agents are matched by the model's names, or by their numbers", {
  level <- function(...) {
    agent_model(..., start = x <- rnorm(3, 0, 10), step = y <- rnorm(3, x, 0.01 * sd), observed = "y")
  }
  named <- level(sd = c(Cy = 1, Bo = 1, Ann = 1))
  fit <- quick_fit(as_agent_trace(data.frame(agent = c("Ann", "Cy"), time = 1, y = c(5, -5))), named)
  expect_equal(fit$start$x[c(1, 3)], c(-5, 5), tolerance = 0.01)
  expect_equal(colnames(fit$steps$y), c("Cy", "Bo", "Ann"))
  expect_equal(c(residuals(fit))[2], NA_real_)
  expect_lt(max(abs(augment(fit)$.resid), na.rm = TRUE), 0.01)
  expect_drawable(fit, type = "agents")
  numbered <- quick_fit(as_agent_trace(data.frame(agent = c(3, 2), time = 1, y = c(5, -5))), level(sd = 1))
  expect_equal(numbered$start$x[2:3], c(-5, 5), tolerance = 0.01)
  stranger <- as_agent_trace(data.frame(agent = c("Ann", "Di"), time = 1, y = 1))
  expect_labm_error(fit_labm(stranger, named), "agent \"Di\"", "data")
})
