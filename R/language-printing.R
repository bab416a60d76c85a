# Lines that only print or plot, as a script's reports of its progress do. They bear on no result. They would keep a
# model from being translated, and would be repeated in thousands of runs.

printing_functions <- c(
  "cat", "message", "print", "flush.console", "setTxtProgressBar", "plot", "matplot", "image", "hist", "barplot",
  "points", "lines"
)

# The code without such lines. Its names are sought from `env`. Code that diverts its output is left as it is.
without_printing <- function(code, env) {
  names <- all.names(code)
  if (!any(names %in% printing_functions) || any(c("sink", "capture.output") %in% names)) {
    return(code)
  }
  own <- Filter(function(name) {
    f <- get0(name, env, "function")
    !is.null(f) && !isNamespace(environment(f) %||% asNamespace("base"))
  }, unique(names))
  kept <- drop_printing(code, c(own, defined_functions(code), "<-", "=", "<<-", ":=", "set", "assign"), FALSE)
  if (!identical(kept, code)) inform_labm("The model leaves out the lines that only print or plot.")
  kept %||% call("{")
}

defined_functions <- function(code) {
  if (is.call(code)) {
    defines <- rlang::is_call(code, c("<-", "=", "<<-")) && rlang::is_call(code[[3]], "function")
    c(if (defines) deparse1(code[[2]]), unlist(lapply(Filter(is.call, as.list(code)), defined_functions)))
  }
}

# NULL if nothing is left. A line stays if its value is `used`, or if it has a name that may have `effects`.
drop_printing <- function(code, effects, used) {
  uses <- used_parts(code, used)
  for (k in rev(which(vapply(as.list(code), is.call, NA)))) {
    code[[k]] <- drop_printing(code[[k]], effects, uses[k]) %||% if (!rlang::is_call(code, "{")) call("{")
  }
  if (used || any(all.names(code) %in% effects) || !only_prints(code)) code
}

# Whether the value of each part of a call is needed.
used_parts <- function(code, used) {
  last <- seq_along(code) == length(code)
  switch(deparse1(code[[1]]),
    "{" = used & last, "if" = used | seq_along(code) == 2, "for" = , "while" = , "repeat" = !last, last | TRUE
  )
}

# An `if` whose branches have been emptied counts too.
only_prints <- function(code) {
  rlang::is_call(code, printing_functions) && !"file" %in% names(code) ||
    rlang::is_call(code, "if") && all(vapply(as.list(code)[-(1:2)], identical, NA, call("{")))
}
