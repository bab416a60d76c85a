range_text <- function(low, high, above) {
  lower <- sprintf(if (above) "above %s" else "at least %s", number_text(low))
  sprintf("%s and at most %s", lower, format(high, big.mark = ",", scientific = 3))
}

check_numbers <- function(x, arg, low = 0, high = 1e15, above = FALSE,
                          whole = FALSE, allow_na = FALSE) {
  if (!is.numeric(x) || length(x) == 0) {
    stop_argument("`%s` must be numeric, not %s.", arg, describe(x))
  }
  if (all(length(x) > 1e4, !whole, !above) && has_ends_within(x, low, high, allow_na)) {
    return(invisible(x))
  }
  fine <- is.finite(x) & x <= high & (if (above) x > low else x >= low)
  if (whole) {
    fine <- fine & x == round(x)
  }
  if (allow_na) {
    fine <- fine | (is.na(x) & !is.nan(x))
  }
  if (!all(fine)) {
    bad <- which(!fine)[1]
    stop_argument(
      "`%s` must be %s, %s; %s is %s.", arg, if (whole) "whole" else "finite",
      range_text(low, high, above), place_text(x, bad), format(x[bad])
    )
  }
  invisible(x)
}

# The ends of a large array are quicker to test than its cells.
has_ends_within <- function(x, low, high, allow_na) {
  ends <- suppressWarnings(c(min(x, na.rm = allow_na), max(x, na.rm = allow_na)))
  all(is.finite(ends)) && ends[1] >= low && ends[2] <= high && (!anyNA(x) || !any(is.nan(x)))
}

place_text <- function(x, index) {
  if (length(x) == 1) {
    return("it")
  }
  if (length(dim(x)) < 2) {
    return(paste("element", index))
  }
  at <- arrayInd(index, dim(x))
  paste(c("row", "column", "layer")[seq_along(at)], at, collapse = ", ")
}

check_number <- function(x, arg, ...) {
  if (length(x) != 1) {
    stop_argument("`%s` must be one number, not %s.", arg, describe(x))
  }
  check_numbers(x, arg, ...)
}

check_count <- function(x, arg, low = 1, high = 1e9) {
  check_number(x, arg, low, high, whole = TRUE)
}

check_level <- function(level) {
  check_number(level, "level", 0, 0.9999, above = TRUE)
}

check_flag <- function(x, arg) {
  if (!rlang::is_bool(x)) {
    stop_argument("`%s` must be TRUE or FALSE, not %s.", arg, describe(x))
  }
}

check_string <- function(x, arg) {
  if (!rlang::is_string(x) || !nzchar(x)) {
    stop_argument("`%s` must be one string, not %s.", arg, describe(x))
  }
}

check_choices <- function(x, arg, choices, if_none = "There is nothing to choose from.") {
  if (!is.character(x) || !all(x %in% choices)) {
    stop_argument(
      "`%s` cannot be %s.", arg,
      describe(if (is.character(x)) setdiff(x, choices)[1] else x),
      remedy = if (length(choices) > 0) sprintf("Choose from %s.", list_text(choices, 12)) else if_none
    )
  }
  unique(x)
}

# As with match.arg(), the untouched default means its first choice.
check_choice <- function(x, arg, choices) {
  if (identical(x, choices)) {
    return(choices[1])
  }
  check_string(x, arg)
  check_choices(x, arg, choices)
}

check_names <- function(x, arg) {
  bad <- is.na(x) | !nzchar(x) | duplicated(x)
  if (any(bad)) {
    stop_argument(
      "The names in `%s` must be distinct and not empty, but %s is not.",
      arg, quote_text(x[bad][1])
    )
  }
}

check_class <- function(x, arg, class, maker) {
  if (!inherits(x, class) || !is.list(x)) {
    stop_argument("`%s` must come from %s; it is %s.", arg, maker, describe(x))
  }
  if (is.numeric(x[["format"]]) && isTRUE(x[["format"]][1] > format_version)) {
    stop_argument("`%s` was saved by a later version of labm.", arg, remedy = "Update the package.")
  }
}

# Methods must take dots, which would otherwise swallow a misspelt argument.
check_no_dots <- function(...) {
  if (...length() > 0) {
    given <- ...names() %||% ""
    stop_argument(
      "Unknown argument: %s.", list_text(ifelse(nzchar(given), given, "unnamed")),
      remedy = "Check its spelling against the help page."
    )
  }
}

check_installed <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    stop_argument(
      "The %s package is needed %s.", package, purpose,
      remedy = sprintf("Run install.packages(\"%s\").", package)
    )
  }
}

# Positions among `names` of items given by name or by number.
pick_positions <- function(x, arg, names) {
  if (is.numeric(x)) {
    return(check_numbers(x, arg, 1, length(names), whole = TRUE))
  }
  match(check_choices(x, arg, names), names)
}
