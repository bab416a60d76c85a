# Calls `fun(item, ...)` for each item, on the user's future plan if there is
# one. Each job has a seed of its own, so the plan cannot change a result.
map_jobs <- function(items, fun, ..., label) {
  jobs <- Map(list, item = items, seed = draw_seeds(length(items)))
  report <- progress_reporter(label)
  shared <- list(fun = fun, arguments = list(...))
  results <- if (future_workers() > 1) {
    map_futures(jobs, shared, report)
  } else {
    lapply(seq_along(jobs), function(i) {
      report((i - 1) / length(jobs))
      run_job(jobs[[i]], shared)
    })
  }
  stats::setNames(results, names(items))
}

future_workers <- function() {
  if (!isNamespaceLoaded("future")) {
    return(1)
  }
  # A plan such as a job queue may have one nominal worker, or infinitely many.
  if (inherits(future::plan(), "sequential")) 1 else max(2, min(future::nbrOfWorkers(), 200))
}

run_job <- function(job, shared) {
  rlang::local_options(labm.progress = FALSE)
  with_seed(job$seed, do.call(shared$fun, c(list(job$item), shared$arguments)))
}

map_futures <- function(jobs, shared, report) {
  count <- min(length(jobs), 4 * future_workers())
  chunks <- split(jobs, ceiling(seq_along(jobs) * count / length(jobs)))
  futures <- list()
  settings <- lapply(c(labm.memory = "labm.memory", labm.threads = "labm.threads"), getOption)
  finished <- function() {
    done <- sum(vapply(futures, future::resolved, NA))
    report(done / count)
    done
  }
  for (chunk in chunks) {
    futures <- c(futures, future::future(
      run_elsewhere(chunk, shared, settings),
      globals = list(chunk = chunk, run_elsewhere = run_elsewhere, shared = shared, settings = settings),
      packages = "labm", seed = NULL
    ))
    finished()
  }
  while (finished() < count) {
    Sys.sleep(0.05)
  }
  found <- lapply(futures, future::value)
  for (text in unlist(lapply(found, `[[`, "said"))) inform_labm("%s", text)
  unlist(lapply(found, `[[`, "results"), recursive = FALSE, use.names = FALSE)
}

# A worker takes on the user's settings, and hands back its messages, which would otherwise run together.
run_elsewhere <- function(chunk, shared, settings) {
  rlang::local_options(!!!settings)
  said <- character()
  results <- withCallingHandlers(lapply(chunk, run_job, shared), labm_message = function(message) {
    said <<- c(said, conditionMessage(message))
    rlang::cnd_muffle(message)
  })
  list(results = results, said = said)
}

# Without the colours and bullets, which differ from one console to the next.
plain_message <- function(condition) {
  gsub("\n\\S ", " ", cli::ansi_strip(conditionMessage(condition)))
}

# Runs `code`, and gives an error or the warnings back as text.
attempt <- function(code) {
  warnings <- character()
  value <- tryCatch(
    withCallingHandlers(quietly(code), labm_warning = function(w) {
      warnings <<- c(warnings, plain_message(w))
      invokeRestart("muffleWarning")
    }),
    error = identity
  )
  if (inherits(value, "error")) {
    return(list(value = NULL, kind = "error", message = plain_message(value)))
  }
  list(value = value, kind = rep("warning", length(warnings)), message = warnings)
}

# A row for each error or warning; `keys` has a row for each attempt.
problem_table <- function(attempts, keys) {
  kinds <- lapply(attempts, `[[`, "kind")
  problems <- keys[rep(seq_along(attempts), lengths(kinds)), , drop = FALSE]
  problems$kind <- as.character(unlist(kinds))
  problems$message <- as.character(unlist(lapply(attempts, `[[`, "message")))
  rownames(problems) <- NULL
  failed <- problems$message[problems$kind == "error"]
  if (length(failed) == length(attempts)) {
    stop_labm("model", "Every fit failed. The first said:\n%s", failed[1])
  }
  problems
}

# Stacks the tables that attempts gave, each beside its row of `keys`.
stack_attempts <- function(attempts, keys, extract = identity) {
  stack_rows(lapply(seq_along(attempts), function(i) {
    value <- attempts[[i]]$value
    if (!is.null(value)) {
      data.frame(keys[i, , drop = FALSE], extract(value), row.names = NULL)
    }
  }))
}

stack_rows <- function(tables) {
  as.data.frame(data.table::rbindlist(tables))
}

print_problems <- function(problems) {
  if (nrow(problems) > 0) {
    errors <- sum(problems$kind == "error")
    cat(sprintf("\nFits that failed: %d. Warnings: %d. See `$problems`.\n", errors, nrow(problems) - errors))
  }
}
