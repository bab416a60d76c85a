count_progress <- function(code) {
  withr::local_options(labm.progress = TRUE, cli.progress_show_after = 0, cli.progress_handlers_only = "logger")
  sum(grepl("added|updated", utils::capture.output(invisible(code))))
}

test_that("future workers give the sequential results, and progress shows", {
  skip_unless_long()
  skip_if_not_installed("future")
  traces <- simulate(labm_model(), 3, steps = 5, seed = 1)
  work <- function() {
    list(
      quick_fit(traces),
      recovery_experiment(training = 0, test = 2, steps = 4, control = quick(), seed = 1),
      labm_backtest(example_sales(), origins = 2016:2017, control = quick(), seed = 1)
    )
  }
  alone <- work()
  old <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(old))
  expect_identical(work(), alone)
  expect_false(Sys.getpid() %in% map_jobs(1:2, function(i) Sys.getpid(), label = "Test"))
  expect_gt(count_progress(quick_fit(traces)), 0)
  withr::local_options(labm.memory = 1e3, labm.threads = 1)
  expect_labm_error(quick_fit(traces), "memory", "limit")
  said <- capture_messages(
    map_jobs(1:2, function(i) labm:::inform_labm("%d", labm:::default_threads()), label = "Test")
  )
  expect_equal(trimws(said), c("1", "1"))
})

test_that("a forked child does not hang after the parent used threads", {
  skip_on_cran()
  skip_on_os("windows")
  runs <- simulate(labm_model(), 50, seed = 1, threads = 2)
  child <- parallel::mcparallel(simulate(labm_model(), 50, seed = 1, threads = 2))
  expect_identical(parallel::mccollect(child, wait = FALSE, timeout = 120)[[1]], runs)
})

test_that("nor when the threads were data.table's, and the child is the first to load labm", {
  skip_on_cran()
  skip_on_os("windows")
  said <- run_apart({
    data.table::setDTthreads(2)
    data.table::setorderv(data.table::data.table(x = stats::runif(1e6)), "x")
    child <- parallel::mcparallel(length(stats::simulate(labm::labm_model(), 50, seed = 1, threads = 2)))
    cat(unlist(parallel::mccollect(child, wait = FALSE, timeout = 60)))
    tools::pskill(child$pid, tools::SIGKILL)
  })
  expect_match(said[1], "^50")
})

test_that("a long run reports progress and can be left at once", {
  skip_on_cran()
  trace <- simulate(labm_model(), seed = 1)
  problem <- core_em(trace, trace$model, labm_control(restarts = 2, max_iterations = 1e5, tolerance = 0))
  leave <- function(fraction) rlang::abort("Left.", "left", fraction = fraction)
  left <- expect_error(
    .Call(c_em_fit, c(problem, list(starts = numeric(30), threads = 2, progress = leave))),
    class = "left"
  )
  expect_gt(left$fraction, 0)
  expect_lt(left$fraction, 1)
  expect_finite_fields(quick_fit(trace, method = "em"))
})

test_that("in a log, a wait takes a few lines, each with what is left at the pace so far", {
  now <- 0
  report <- line_reporter("Sampling", function() now)
  said <- capture_messages(for (now in 1:3000) report(now / 3000))
  expect_length(said, 5)
  expect_match(said[1], "Sampling: .* 50 minutes to go")
  expect_match(said[5], "40% done, with roughly 30 minutes")
})

test_that("data.table sorts on no more threads than labm may use, and keeps its own setting", {
  before <- data.table::setDTthreads(2)
  withr::defer(data.table::setDTthreads(before))
  skip_if(data.table::getDTthreads() < 2, "data.table has one thread")
  withr::local_options(labm.threads = 1)
  # The columns are evaluated once the sort has begun.
  keys <- row_keys({
    during <- data.table::getDTthreads()
    list(c("b", "a", "b"))
  })
  expect_equal(c(keys, during, data.table::getDTthreads()), c(2, 1, 2, 1, 2))
})
