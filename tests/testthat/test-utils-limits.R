local_files <- function(files, env = parent.frame()) {
  folder <- withr::local_tempdir(.local_envir = env)
  for (name in names(files)) {
    dir.create(dirname(file.path(folder, name)), FALSE, TRUE)
    writeLines(files[[name]], file.path(folder, name))
  }
  folder
}

test_that("a process's own limits count", {
  folder <- local_files(list(
    limits = c(
      "Max data size        unlimited   unlimited   bytes", "Max address space    4096000     unlimited   bytes"
    ),
    status = c("VmSize:\t    1000 kB", "VmData:\t     500 kB")
  ))
  expect_equal(process_room(folder), 4096000 - 1024000)
  expect_length(process_room(file.path(folder, "absent")), 0)
})

test_that("a container's limits count, in either version, with those of the groups above it", {
  room <- function(...) {
    folder <- local_files(list(...))
    min(container_room(folder, file.path(folder, "membership")))
  }
  expect_equal(room(
    membership = "0::/jobs/one", "jobs/one/memory.max" = "max", "jobs/one/memory.current" = "10",
    "jobs/memory.max" = "1000", "jobs/memory.current" = "700", "jobs/memory.stat" = c("anon 5", "inactive_file 200")
  ), 500)
  expect_equal(room(
    membership = c("5:cpu:/other", "4:memory:/box"),
    "memory/box/memory.limit_in_bytes" = "900", "memory/box/memory.usage_in_bytes" = "100"
  ), 800)
})

test_that("work too large for ulimit is refused before it starts", {
  skip_on_cran()
  skip_on_os(c("windows", "mac", "solaris"))
  skip_if(grepl("asan", Sys.getenv("LD_PRELOAD")), "the sanitizer needs more address space")
  said <- run_apart(before = "ulimit -v 4000000;", {
    refused <- function(code) cat(tryCatch(code, labm_error_limit = function(e) "refused"), "\n")
    refused(stats::simulate(labm::labm_model(20000), steps = 5000))
    fit <- labm::fit_labm(stats::simulate(labm::labm_model(), steps = 3, seed = 1), method = "em", seed = 1)
    refused(stats::predict(fit, nsim = 3e6))
    seeing <- function(...) do.call(labm::agent_model, list(step = substitute(...), observed = "y"))
    refused(seeing({
      i <- sample.int(3, 60000, TRUE)
      y <- rnorm(1, sum(diag(3)[i, i]))
    }))
    refused(seeing(y <- sum(matrix(rnorm(9), 3)[rep(1:3, 20000), rep(1:3, 20000)])))
    refused(seeing({
      x <- rnorm(60000)
      y <- rnorm(1, sum(x %*% t(x)))
    }))
    # Little is kept of these runs, but much is worked on.
    refused(stats::simulate(seeing({
      y <- rnorm(1)
      for (k in 1:150) y <- y + sum(exp(rnorm(2e6)))
    }), steps = 1))
  })
  expect_identical(trimws(said), rep("refused", 6))
})

test_that("the system itself says how much memory it has", {
  skip_if_not(file.exists("/proc/meminfo"))
  expect_near(.Call(c_system_memory, NULL), 1024 * system_number("/proc/meminfo", "^MemTotal"), 0.05)
})

test_that("a long matrix product gives way to an interrupt", {
  model <- agent_model(step = {
    x <- matrix(rnorm(360000), 600)
    y <- sum(x %*% x)
  }, observed = "y")
  core <- new_batch(core_program(replace(model$program, "outputs", model$program$steps["y"]), 1), 1)
  polls <- 0
  count <- function(fraction) if ((polls <<- polls + 1) == 100) rlang::interrupt()
  arguments <- c(core, only_last = FALSE, threads = 1, progress = count)
  expect_identical(tryCatch(.Call(c_program_run, arguments), interrupt = function(e) polls), 100)
})
