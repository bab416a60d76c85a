# Messages are sprintf() templates and users' text only ever fills them in, so
# braces and percent signs in a name stay text.

# The outermost call into the package, which is the one that the user made.
user_call <- function() {
  package <- topenv()
  for (i in seq_len(sys.nframe())) {
    if (identical(environment(sys.function(i)), package)) {
      return(sys.frame(i))
    }
  }
}

stop_labm <- function(kind, template, ..., remedy = NULL) {
  rlang::abort(
    c(sprintf(template, ...), i = remedy),
    class = c(paste0("labm_error_", kind), "labm_error"),
    call = user_call()
  )
}

stop_argument <- function(...) stop_labm("argument", ...)

stop_data <- function(...) stop_labm("data", ...)

warn_labm <- function(kind, template, ..., remedy = NULL) {
  rlang::warn(c(sprintf(template, ...), i = remedy), class = c(paste0("labm_warning_", kind), "labm_warning"))
}

inform_labm <- function(template, ...) {
  rlang::inform(sprintf(template, ...), class = "labm_message")
}

quietly <- function(code) suppressMessages(code, classes = "labm_message")

quote_text <- function(x) {
  encodeString(strtrim(as.character(x), 80), quote = "\"")
}

# "a", "b", "c" and 4 more
list_text <- function(x, most = 6, quote = TRUE) {
  shown <- utils::head(x, most)
  shown <- if (quote) quote_text(shown) else shown
  if (length(x) > most) {
    shown <- c(shown, paste(length(x) - most, "more"))
  }
  last <- length(shown)
  if (last < 2) {
    return(paste(shown, collapse = ""))
  }
  paste(toString(shown[-last]), "and", shown[last])
}

number_text <- function(x, digits = 4) {
  vapply(x, format, "", digits = digits, big.mark = ",", scientific = 10)
}

count_text <- function(n, one, many = paste0(one, "s")) {
  paste(number_text(n), if (n == 1) one else many)
}

describe <- function(x) {
  if (is.null(x)) {
    "NULL"
  } else if (is.atomic(x) && length(x) == 1) {
    if (is.character(x)) quote_text(x) else format(x)
  } else if (length(dim(x)) > 1) {
    sprintf("a %s %s", paste(dim(x), collapse = " x "), class(x)[1])
  } else {
    sprintf("a <%s> of length %d", class(x)[1], length(x))
  }
}

print_wrapped <- function(text, ...) writeLines(strwrap(text, ...))

print_rows <- function(table, most = 40) {
  print(utils::head(table, most), digits = 3, row.names = FALSE)
  if (nrow(table) > most) {
    cat(sprintf("... and %s more rows\n", number_text(nrow(table) - most)))
  }
}

print_coefficients <- function(table, most) {
  table <- table[!vapply(table, function(column) all(is.na(column)), NA) & names(table) != "ess_tail"]
  measured <- intersect(c("estimate", "std.error", "conf.low", "conf.high"), names(table))
  table[measured] <- lapply(table[measured], number_text, 3)
  print_rows(table, most)
}

# Which terms a short table shows. A variable with a value for each agent would crowd out the rest.
headline_terms <- function(terms) {
  variable <- variable_of(terms)
  short <- stats::ave(seq_along(terms), variable, FUN = length) <= 15
  short | !any(short)
}

# Calls `f` for each item. If they have names, an error says which it was in.
for_each_trace <- function(items, f) {
  Map(function(item, label) {
    withCallingHandlers(f(item), labm_error = function(error) {
      if (nzchar(label)) stop(replace(error, "message", list(sprintf("In %s: %s", label, error$message))))
    })
  }, items, rlang::names2(items))
}

# Runs `code`, and lets each message or warning of the package through only once.
without_repeats <- function(code) {
  said <- character()
  once <- function(condition) {
    if (conditionMessage(condition) %in% said) rlang::cnd_muffle(condition)
    said <<- c(said, conditionMessage(condition))
  }
  withCallingHandlers(code, labm_message = once, labm_warning = once)
}
