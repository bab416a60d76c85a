# Runs of a model in the interpreter. It runs "all" of the model, or only its "step". A seed gives the same run there
# as in R, so R makes any run that the interpreter declines, and checks some of the others.

# The model with the part of it that is `interpreted`, and the reason that any is `uninterpreted`.
with_interpreter <- function(model) {
  for (part in c("all", if (!is_function_model(model)) "step")) {
    reason <- interpreter_obstacle(replace(model, "interpreted", part))
    if (is.null(reason)) {
      return(replace(model, "interpreted", part))
    }
    model$uninterpreted <- model$uninterpreted %||% reason
  }
  model
}

# A translated model as one whose own code runs.
as_runnable <- function(model) {
  if (!is_translated(model)) {
    return(model)
  }
  model[c("program", "lines")] <- NULL
  own <- model[["as_written"]]
  if (is.null(own)) with_interpreter(as_plain_model(model, NULL)) else replace(model, names(own), own)
}

# A larger model is checked on fewer runs and steps. R takes about a second for two million ticks.
interpreter_obstacle <- function(model) {
  trial <- function(count, steps) interpreted_trial(model, seq_len(count), steps, list(), 1)
  first <- trial(1, 1)
  steps <- if (first$outcome == "finished") min(10, max(1, 2e5 %/% first$ticks)) else 2
  found <- trial(if (steps == 10) 4 else 2, steps)
  plain <- run_plain(model, seq_along(found$outcome), steps, list())
  declined <- found$outcome != "finished" & is.na(plain$failed)
  if (2 * sum(declined) >= sum(is.na(plain$failed))) {
    return(
      if (any(nzchar(found$reason))) {
        paste("the interpreter lacks", found$reason[nzchar(found$reason)][1])
      } else {
        "its trial runs failed or were too large"
      }
    )
  }
  runs <- interpreted_table(found, model, block_rows(model, steps))
  if (!same_runs(runs, which(found$outcome == "finished"), plain, found$outcome == "finished")) {
    "the interpreter does not give the values that R gives"
  }
}

same_runs <- function(runs, at, plain, among = TRUE) {
  numbers <- function(table, columns) {
    lapply(c(table$start[names(runs$start)], table$steps[names(runs$steps)]), function(x) x[, columns])
  }
  all(is.na(plain$failed[among]), unlist(Map(numbers_agree, numbers(plain, among), numbers(runs, at))))
}

block_rows <- function(model, steps) list(start = model$sizes$start, steps = (model$sizes$steps * steps)[steps > 0])

# Code for a variable, or for a column of one.
variable_code <- function(name) {
  if (name == table_of(name)) as.name(name) else call("[[", as.name(table_of(name)), column_of(name))
}

# The same in the model's own scope, which gives NULL if there is none.
own_value_code <- function(name) {
  if (is_label(name)) {
    return(call(".has_label", own_value_code(unlabelled(name)), label_of(name)))
  }
  value <- call(".own", as.name(table_of(name)))
  if (name == table_of(name)) value else bquote(.column(.(value), .(column_of(name))))
}

# Code that records a block's variables, as the `step` of so many `steps`. There are recordings `before` them.
keeping_code <- function(sizes, before, step, steps) {
  lapply(seq_along(sizes), function(k) {
    call(".keep", before + k, step, steps, own_value_code(names(sizes)[k]))
  })
}

elapsed_code <- function(model, time) {
  if (isTRUE(model[["clocked"]])) bquote(elapsed <- .elapsed(.gaps, .(time)))
}

clock_code <- function(model) {
  if (isTRUE(model[["clocked"]])) list(call("<-", quote(.gaps), clock_gaps(model)), elapsed_code(model, 1))
}

# As in start_plainly(), the `fixed` variables take their given values after each line that sets them.
start_code <- function(model, fixed) {
  c(clock_code(model), unlist(lapply(block_lines(model$start), function(line) {
    c(list(line), lapply(fixed_by(code_names(line)$assigned, fixed), function(name) {
      given <- bquote(.given()$fixed[[.(name)]])
      bquote(if (.equal(.length(.(own_value_code(name))), .length(.(given)))) .(variable_code(name))[] <- .(given))
    }))
  }), recursive = FALSE))
}

# The `count` steps after `origin`. With `reseed`, each starts from a given seed.
step_code <- function(model, origin, count, kept = TRUE, before = 0, reseed = FALSE) {
  sizes <- model$sizes$steps[kept]
  if (is_function_model(model)) {
    return(function_code(model, origin + seq_len(count), before))
  }
  lines <- c(
    bquote(time <- .add(.step, .(origin))), elapsed_code(model, quote(time)),
    if (reseed) quote(.reseed(.given()$seeds[.step])), block_lines(model$step),
    keeping_code(sizes, before, quote(.step), count)
  )
  list(bquote(for (.step in .count(.(count))) .(as.call(c(as.name("{"), lines)))))
}

function_code <- function(model, times, before) {
  known <- c(code_names(model$start)$assigned, names(model$constants))
  wanted <- names(formals(args(get(".simulator", new_scope(model)))))
  arguments <- c(sapply(intersect(wanted, known), as.name, simplify = FALSE), steps = max(times))
  arguments <- arguments[!duplicated(names(arguments)) & names(arguments) %in% wanted]
  keeping <- lapply(seq_along(model$sizes$steps), function(k) {
    bquote(.keep(.(before + k), 1, 1, .some_steps(.result, .(names(model$sizes$steps)[k]), .(times))))
  })
  c(call("<-", quote(.result), as.call(c(quote(.simulator), arguments))), keeping)
}

interpreted_trial <- function(model, seeds, steps, fixed, threads) {
  rows <- block_rows(model, steps)
  stepping <- if (steps > 0) step_code(model, 0, steps, before = length(rows$start))
  if (model$interpreted == "step") {
    return(after_plain_starts(model, seeds, fixed, stepping, rows, threads))
  }
  given <- if (length(fixed) > 0) lapply(seq_along(seeds), function(i) list(fixed = run_values(fixed, i)))
  lines <- c(start_code(model, names(fixed)), keeping_code(rows$start, 0, 1, 1), stepping)
  interpret(model, lines, seeds, given, unlist(rows), threads)
}

# Each run is handed the variables of its start that the step names, and the state of R's generator.
after_plain_starts <- function(model, seeds, fixed, stepping, rows, threads) {
  code <- compiled_blocks(model)
  shared <- if (length(helpers_variables(model)) > 0) unlist(lapply(helper_code(model), all.names))
  names <- intersect(c(set_names_in(model$start), helpers_variables(model)), c(all.names(model$step), shared))
  given <- vector("list", length(seeds))
  states <- matrix(0L, 626, length(seeds))
  starts <- plain_runs(model, seeds, 0, function(i, keep) {
    scope <- start_plainly(model, code, run_values(fixed, i))
    keep("start", start_values(model, scope))
    values <- mget(intersect(names, names(scope)), scope)
    given[[i]] <<- list(values = values[vapply(values, is_script_data, NA)], all = names(values))
    states[, i] <<- globalenv()$.Random.seed
  })
  handing <- lapply(names, function(name) {
    bquote(if (.is_handed(.given(), .(name))) .(as.name(name)) <- .given()$values[[.(name)]])
  })
  lines <- c(
    quote(if (.equal(.type(.given()), 0)) .decline("a start that fails")), clock_code(model), handing, stepping
  )
  found <- interpret(model, lines, states, given, unlist(rows), threads)
  found$values[seq_along(rows$start)] <- starts$start
  for (k in which(paste("start", names(rows$start)) %in% starts$odd)) found$odd[, k] <- is.na(starts$start[[k]][1, ])
  found
}

# A table of runs, as in program-runs.R.
interpreted_table <- function(found, model, rows) {
  block <- rep(names(rows), lengths(rows))
  names <- unlist(lapply(rows, names), use.names = FALSE)
  odd <- found$odd & found$outcome == "finished"
  ended <- found$outcome == "too large"
  for (k in which(colSums(odd) > 0 | any(ended) & block == "steps")) {
    found$values[[k]][, odd[, k] | ended & block[k] == "steps"] <- NA
  }
  values <- stats::setNames(found$values, names)
  large <- sprintf(
    "It needed more than %d MB of memory, as when a population grows without limit.", most_run_bytes / 2^20
  )
  list(
    start = values[block == "start"], steps = values[block == "steps"], failed = ifelse(ended, large, NA_character_),
    odd = paste(block, names)[colSums(odd) > 0 & !names %in% model$observed], streams = rep(NA_integer_, length(ended))
  )
}

# `plainly(at)` makes some of the runs in R. Of many runs R repeats one, and if it disagrees it makes them all.
with_plain_runs <- function(found, model, rows, plainly) {
  runs <- interpreted_table(found, model, rows)
  checked <- utils::head(which(found$outcome == "finished"), length(found$outcome) >= 500)
  if (length(checked) > 0 && !same_runs(runs, checked, plainly(checked))) {
    found$outcome[found$outcome == "finished"] <- "declined"
  }
  at <- which(found$outcome == "declined")
  if (length(at) > 0) {
    plain <- plainly(at)
    for (block in names(rows)) {
      for (name in names(rows[[block]])) runs[[block]][[name]][, at] <- plain[[block]][[name]]
    }
    runs$failed[at] <- plain$failed
    runs$streams[at] <- plain$streams
    runs$odd <- union(runs$odd, plain$odd)
  }
  runs
}

run_interpreted <- function(model, seeds, steps, fixed, threads) {
  found <- interpreted_trial(model, seeds, steps, fixed, threads)
  with_plain_runs(
    found, model, block_rows(model, steps), function(at) run_plain(model, seeds[at], steps, some_runs(fixed, at))
  )
}
