#' A model of your own, written as a simulator
#'
#' Write the simulator in ordinary R. Where it can, labm translates it once into a program of array
#' operations, which runs at C's speed and gives the likelihood and its gradient. No compiler is needed.
#' Any other code gets a message that names the line, runs in labm's interpreter, and is fitted from its runs.
#'
#' `start` runs once, and its draws are the priors. `step` runs for `time` = 1, 2 and so on. It may read `elapsed`, the
#' time since the step before, which is 1 unless the [trace][agent_trace] has uneven times. A variable that is set in
#' `start` and again in `step` is state. Helper functions and other objects that the code names are copied into the
#' model when it is made. A helper's `<<-` reaches the model's variables, as it would in a script, and never your
#' workspace. Lines that only print or plot are left out. A log that only grows, as in `out <- rbind(out, row)`, and
#' that nothing else reads, does not prevent a translation.
#'
#' Results have each variable that keeps its length. A state whose length changes is a long data frame in `$tables`,
#' with a `step`: whole in a single simulation, and for four paths, each with its `draw`, in a fit by simulation.
#' In a model that is not translated, a state that is text gives way to a variable for each label, such as
#' `"state=ill"`, which is 0 or 1 in a simulation and a chance in a fit. It may have up to 1,000 elements and 12 labels.
#' To follow any other text, name a number in the step, as in `ill <- state == "ill"`.
#'
#' @section What is translated:
#' R itself evaluates whatever depends only on constants, so any function may be used there. A value
#' *changes* if it depends on a draw, a state or `time`. These work on changing values of fixed length:
#'
#' | Kind | Functions |
#' |---|---|
#' | Arithmetic | `+`, `-`, `*`, `/`, `^`, `%%`, `%/%`, `<` and kin, `%in%`, `is.na`, `!`, `&`, `xor` and kin |
#' | By element | `ifelse`, `pmin`, `pmax`, `abs`, `sign`, `round`, `floor`, `ceiling`, `trunc`, `as.numeric` |
#' | Curves | `exp`, `log`, `log1p`, `expm1`, `sqrt`, `sin`, `cos`, `tanh`, `plogis`, `pnorm` |
#' | Quantiles | `qnorm`, `qlnorm`, `qlogis`, `qunif`, `qexp`, `qweibull`, `qcauchy` |
#' | Summaries | `sum`, `prod`, `mean`, `min`, `max`, `var`, `sd`, `any`, `all`, `which.max`, `cumsum`, `diff` |
#' | Order | `sort`, `order`, `rank`, `median`, `quantile`, `tabulate`, and the codes of `cut` |
#' | Matrices | `rowSums`, `colSums`, `rowMeans`, `colMeans`, `outer`, `%*%`, `crossprod`, `t`, `drop`, `diag` |
#' | Fixed groups | `tapply`, `rowsum`, `ave`, `apply` |
#' | Rates | the matrix exponentials `Matrix::expm`, `expm::expm` and `msm::MatrixExp` |
#' | Building | `c`, `rep`, `rev`, `head`, `tail`, `matrix`, `array`, `cbind`, `rbind`, `list`, `length`, `dim` |
#' | Indexing | `[`, `[[` and assignment, by constant or drawn indices; [add_at()] |
#' | Control | `if`, `switch`, `for`, `sapply`, `vapply`, `mapply`, `lapply`, `sweep`; your functions |
#' | Continuous draws | `rnorm`, `rlnorm`, `rt`, `rcauchy`, `rlogis`, `runif`, `rbeta`, `rgamma`, `rexp`, `rweibull` |
#' | Shares | [draw_dirichlet()] |
#' | Discrete draws | `rpois`, `rnbinom`, `rbinom`, [draw_multinomial()], `sample.int`, `sample` |
#'
#' `runif(n) < p` is the same draw as `rbinom(n, 1, p)`. A constant matrix that is nine tenths zeros, or
#' any of Matrix's, costs only its nonzeros in products and sums.
#'
#' **Tables.** A data frame, a tibble or a named list is its columns. They work with `$`, `[[`, `d[rows, columns]`,
#' `nrow()`, `with()`, `within()`, `subset()` and `transform()`. In `observed` and in results a column has a name such
#' as `"ward$grade"`.
#'
#' **Births and deaths.** A data frame or a vector may lose agents, as in `herd[runif(nrow(herd)) < p, ]`, and gain them
#' by `rbind()` or `c()`. If the agents differ only by a few values, labm counts them in up to 60 classes, such as
#' `herd_age_0` and `herd_age_2_up`, and a fit has those counts. An age is cut off where it ceases to matter, as
#' judged at the next 100 ages and at each number in the code. The step's own lines must make these changes, with draws
#' of a few values for each agent, and read the agents through `nrow()`, `length()`, `sum()`, `mean()` or `any()`.
#' When the model is made, up to 400 runs of the counts are tested against as many of the agents, unless there are more
#' than some tens of thousands of agents. If they differ by more than chance, the agents are not counted.
#'
#' **Text and factors** work with `==`, `!=`, `%in%`, `ifelse()`, `switch()`, `sample()` and as indices. A fit or a
#' forecast gives the likeliest label in `steps`, and each label's chance in `chances`. Tables, scores and plots have a
#' variable for each label, such as `"ward$grade=frail"`.
#'
#' **Selections** such as `ill <- which(state == "I")`, `x[ill]` and `K[, ill]` can be summed, averaged, assigned and
#' used element by element, and `runif(length(ill))` draws for their elements. Two that meet must come from one
#' condition.
#'
#' **Loops** over agents become one operation on all of them, if each turn sets only its own elements or adds to a
#' total, and reads nothing that another turn has set. They may use `if`, `next` and helpers with `return()`. Results
#' leave out what each turn sets anew. Any other loop is written out in full, unless it draws and would take over 2,000
#' operations.
#'
#' **A partner** who is drawn with replacement, as in `state[sample(n, replace = TRUE)]`, and read for one state of a
#' few values, is taken as a draw of that state. Results then leave out the partner's index.
#'
#' **Any function of `time`** and constants, such as one from `approxfun()` or a date's month, is worked out beforehand
#' for up to 2,000 steps.
#'
#' Every translation is tried against R when the model is made: for up to four steps of up to three runs, with the same
#' random numbers. If a variable or a draw's arguments differ, the model is not translated. A branch that those runs
#' never take is not tried.
#'
#' A translated run stops, and names the variable and step, if a result or a state becomes `NaN`, or
#' infinite in a model with no infinite constant. Results hold logical values as 0 and 1, and draws come
#' from labm's own generator.
#'
#' A program may have 20,000 operations, and an array 10 million elements.
#' A larger one is not translated, and is refused if an array would pass 100 million. Code may nest 100 deep.
#'
#' @section The interpreter:
#' A model that is not translated runs in an interpreter for base R, written in C, on several threads. It has numbers,
#' logicals, text and factors; matrices, lists and data frames, which may grow and shrink; every kind of loop; your own
#' functions, with defaults, closures and `<<-`; the apply family; and the usual draws. The functions that it knows are
#' those in `system.file("library", package = "labm")`. It has no environments, dates, classes or other packages.
#'
#' The draws of such a model come from labm's own samplers, in the interpreter and in R alike, so a seed gives the same
#' run in both. R therefore makes any run that meets an error or something that the interpreter lacks. If most runs do,
#' the model runs as plain R, and a message names the cause. If only `start` is the cause, as with a network from
#' igraph, then `step` is still interpreted.
#'
#' A few runs of up to ten steps are compared with R's when the model is made, and so is one run of each batch of 500
#' or more. If they differ, R makes them all. They can differ because the interpreter's integers do not overflow, and
#' because it has one value for `NA` and `NaN`. A run that needs more than 512 MB is ended, and counts as failed.
#'
#' @param ... Named constants. For `update()`: constants to change, variables of
#'   `start` to fix at a value, or a new `start`, `step` or `observed`.
#' @param start,step Code in braces, or quoted code.
#' @param observed Character vector: the variables that the data hold. One has a likelihood if it is a draw that is
#'   shifted, scaled or switched off, such as `open * rpois(30, 4)`; a normal or log-normal draw with a limit of
#'   detection, as in `pmax(level, 0.5)`; or a label, a whole number or a share that follows from agents' discrete
#'   draws.
#' @param object A model.
#'
#' @return A list of class `labm_agent_model`, with the `constants`, `start`, `step`
#'   and `observed` as given. It prints as the code that makes it. `summary()` says which
#'   method a fit will take and why, counts the hidden draws, and shows the classes that agents are counted in.
#'   It names what stands in the way of each earlier method, the lines that block a gradient, and up to eight lines
#'   that keep it from being translated.
#' @seealso [agent_trace()], [fit_labm()], [example_model()], `vignette("own-model")`, `vignette("recipes")`
#' @examples
#' walk <- agent_model(
#'   noise = 0.5,
#'   start = {
#'     drift <- rnorm(1)
#'     level <- 0
#'   },
#'   step = {
#'     level <- level + drift + rnorm(1, 0, 0.2)
#'     seen <- level + noise * rnorm(1)
#'   },
#'   observed = "seen"
#' )
#' summary(walk)
#' trace <- simulate(update(walk, drift = 0.3), steps = 20, seed = 1)
#' fit_labm(trace, walk, seed = 1)
#' @export
agent_model <- function(..., start, step, observed) {
  if (missing(step) || missing(observed)) {
    stop_argument("`step` and `observed` must both be given, by name.")
  }
  env <- parent.frame()
  model <- list(
    constants = list(), start = if (missing(start)) call("{") else as_block(substitute(start), env, "start"),
    step = as_block(substitute(step), env, "step"), observed = observed
  )
  new_agent_model(model, check_constants(list(...)), env)
}

as_block <- function(code, env, arg) {
  if (!call_name(code) %in% c("{", "for", "while", "repeat") && !is_assignment(code)) {
    code <- tryCatch(eval(code, env), error = function(e) {
      stop_argument("`%s` must be code in braces, or give quoted code. %s", arg, conditionMessage(e))
    })
  }
  if (is.expression(code)) {
    code <- as.call(c(as.name("{"), as.list(code)))
  }
  if (!is.call(code)) {
    stop_argument("`%s` must be code in braces, or quoted code.", arg)
  }
  check_nesting(code, arg)
  without_printing(utils::removeSource(as.call(c(as.name("{"), block_lines(code)))), env)
}

check_constants <- function(constants) {
  check_names(rlang::names2(constants), "...")
  if ("time" %in% names(constants)) {
    stop_argument("`time` is the number of the step, and cannot be a constant.", remedy = "Choose another name.")
  }
  constants
}

# The package's own code is `trusted` to translate, and to observe what can be observed.
new_agent_model <- function(model, constants, env, trusted = FALSE) {
  told <- model$plain
  model <- keep_scope(model, constants, env)
  model[c(
    "program", "lines", "plain", "sizes", "matched", "unobservable", "summed", "shared", "checked", "rederived",
    "labels", "interpreted", "uninterpreted", "as_written", "changing"
  )] <- NULL
  model$format <- format_version
  model[c("clocked", "clocks")] <- NULL
  if (reads_elapsed(model)) model <- c(model, clocked = TRUE, clocks = count_clocks(model))
  class(model) <- "labm_agent_model"
  found <- if (!is_function_model(model)) {
    tryCatch(if (trusted) translate(model) else checked_translation(model), labm_untranslated = identity)
  }
  if (is.null(found) || inherits(found, "error")) {
    model <- untranslated_model(model, found)
    if (all(!is.null(found), !is_translated(model), !identical(told, model$plain))) {
      inform_labm("%s", plain_model_text(model))
    }
  } else {
    model <- with_translation(model, found)
  }
  if (trusted) {
    return(model)
  }
  check_observed(model)
  if (is_translated(model)) utils::modifyList(model, ways_of_observing(model)) else model
}

with_translation <- function(model, found) {
  for (part in c("program", "lines", "shapes", "words", "labels")) model[[part]] <- found[[part]]
  model
}

# The model may yet be translated without its logs, or with its agents counted. It then keeps what it needs to run
# `as_written` too.
untranslated_model <- function(model, refusal) {
  plain <- with_interpreter(as_plain_model(model, refusal))
  bare <- without_logs(plain)
  found <- if (!is.null(refusal)) counted_translation(replace(model, "step", list(bare)))
  if (is.list(found)) found <- counts_obstacle(with_translation(model, found), plain) %||% found
  if (is.null(found) && !identical(bare, model$step)) {
    found <- tryCatch(checked_translation(replace(model, "step", list(bare))), labm_untranslated = function(e) NULL)
  }
  if (!is.list(found)) {
    if (!is.null(found)) plain$plain <- paste("labm cannot count the agents who come and go, at", found)
    return(plain)
  }
  own <- intersect(c("plain", "shapes", "sizes", "changing", "interpreted", "uninterpreted"), names(plain))
  replace(with_translation(model, found), "as_written", list(unclass(plain)[own]))
}

plain_model_text <- function(model) {
  how <- switch(model[["interpreted"]] %||% "nothing",
    all = "It runs in labm's interpreter.",
    step = sprintf("Its step runs in labm's interpreter. Its start runs as plain R, because %s.", model$uninterpreted),
    nothing = sprintf("It runs slowly, as plain R, because %s.", model$uninterpreted)
  )
  sprintf("The model will be fitted from its runs, since %s.\n%s", model$plain, how)
}

check_observed <- function(model) {
  if (length(model$observed) == 0) {
    stop_argument("`observed` must name at least one variable.")
  }
  check_choices(model$observed, "observed", unique(c(names(model$shapes$steps), names(model$shapes$start))))
  check_names(model$observed, "observed")
}

# The model of a function that runs a whole simulation.
function_model <- function(simulator, start, observed, env) {
  code <- list(constants = list(), start = start, step = call("{"), observed = observed)
  new_agent_model(code, list(.simulator = simulator), env)
}

is_agent_model <- function(model) inherits(model, "labm_agent_model")

# Runs whenever a model is used, since its fields can be edited by hand.
check_agent_model <- function(model, arg = "model") {
  check_class(model, arg, "labm_agent_model", "agent_model()")
  program <- model$program
  sound <- function() {
    if (!is_translated(model)) {
      return(
        stopifnot(is.call(model$start), is.call(model$step), model$observed %in% names(unlist(unname(model$sizes))))
      )
    }
    program_size(program)
    ids <- c(program$start, program$steps, program$states)
    stopifnot(
      is.integer(ids), ids >= 0, ids < length(program$op), program$op[program$states + 1] == "state",
      program$start < program$first_step, program$steps >= program$first_step,
      program$arity %in% 0:3, program$line %in% 0:length(model$lines),
      lengths(program[c("arity", "line")]) == length(program$op),
      is.character(model$observed), model$observed %in% names(ids), is.call(model$start), is.call(model$step)
    )
  }
  tryCatch(sound(), error = function(e) {
    stop_argument(
      "The program in `%s` is damaged. %s", arg, conditionMessage(e),
      remedy = "Change a model with update(), and not by hand."
    )
  })
  model
}

#' @rdname agent_model
#' @export
update.labm_agent_model <- function(object, ..., start, step, observed) {
  check_class(object, "object", "labm_agent_model", "agent_model()")
  env <- parent.frame()
  changes <- check_constants(list(...))
  if (!missing(start)) object$start <- as_block(substitute(start), env, "start")
  if (!missing(step)) object$step <- as_block(substitute(step), env, "step")
  if (!missing(observed)) object$observed <- observed
  named <- free_names(object[c("start", "step")])
  variables <- setdiff(code_names(object$start)$assigned, names(object$constants))
  check_choices(
    rlang::names2(changes), "...",
    unique(
      c(
        names(object$constants), variables, setdiff(named$read, "time"), names(object$frames[[1]]),
        simulator_arguments(object)
      )
    )
  )
  for (name in intersect(names(changes), variables)) {
    object$start <- fix_variable(object$start, name, changes[[name]])
  }
  new_agent_model(unclass(object), changes[!names(changes) %in% variables], env)
}

# The first line that sets the variable gives it this value, and the others go.
fix_variable <- function(block, name, value) {
  lines <- block_lines(block)
  setting <- which(vapply(lines, function(line) name %in% code_names(line)$assigned, NA))
  alone <- vapply(lines[setting], function(line) identical(code_names(line)$assigned, name), NA)
  if (!is_numbers(value) || !all(alone)) {
    stop_argument(
      "`%s` can be fixed only at numbers, and only if its lines in `start` set nothing else.", name,
      remedy = "Give a new `start` instead."
    )
  }
  lines[[setting[1]]] <- call("<-", as.name(name), value)
  as.call(c(as.name("{"), lines[!seq_along(lines) %in% setting[-1]]))
}

#' @export
print.labm_agent_model <- function(x, ...) {
  values <- named_values(x)
  long <- vapply(
    values, function(value) !inherits(value, "labm_helper") && (isS4(value) || length(unlist(value)) > 60), NA
  )
  texts <- lapply(values, function(value) {
    code <- if (inherits(value, "labm_helper")) value$code else value
    if (!isS4(code) && length(unlist(code)) <= 60) deparse(code, 100)
  })
  if (is_function_model(x)) {
    entries <- c(texts, start = list(block_text(x$start)), observed = list(deparse(x$observed, 100)))
    return(
      print_call(
        "as_agent_model",
        stats::setNames(entries[c(".simulator", "start", "observed")], c("model", "start", "observed")), x
      )
    )
  }
  texts[long] <- lapply(names(values)[long], function(name) sprintf("model$constants$%s", name))
  texts <- c(texts, lapply(x[c("start", "step")], block_text), list(observed = deparse(x$observed, 100)))
  if (any(long)) {
    cat("# `model` is this model, and holds the constants that are too long to show.\n")
  }
  print_call("agent_model", texts, x)
}

print_call <- function(name, texts, model) {
  entries <- Map(function(name, text) paste0(name, " = ", paste(text, collapse = "\n  ")), names(texts), texts)
  cat(name, "(\n  ", paste(entries, collapse = ",\n  "), "\n)\n", sep = "")
  invisible(model)
}

block_text <- function(block) {
  lines <- unlist(lapply(block_lines(block), deparse, width.cutoff = 100))
  c("{", paste0("  ", lines), "}")
}

#' @export
check_any_model.labm_agent_model <- function(model, arg = "model") check_agent_model(model, arg)

# The model translated again, perhaps with other values for what it names.
remade <- function(model, changes = list()) quietly(new_agent_model(unclass(model), changes, emptyenv()))
