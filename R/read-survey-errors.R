# What a survey says of its own figures: their errors, and whether they are means or medians.

limit_name <- function(side, short, codes) {
  sprintf(
    "^(%s|%s)$|\\b(%s|%s)\\b.*\\b(limit|bound|ci|confidence)\\b|\\b(ci|confidence|income)\\b.*\\b%s$",
    side, codes, side, short, side
  )
}

error_names <- c(
  se = "^(se|s e|sd)$|\\bse\\b|\\b(standard|std) ?(error|err)\\b|\\bstderr\\b", moe = "\\bmoe\\b|\\bmargins?\\b",
  lower = limit_name("lower", "low", "lcl|lci"), upper = limit_name("upper", "high", "ucl|uci")
)

# The positions of the columns of one kind of error, given or guessed. `taken` are those with other roles.
error_columns <- function(table, given, taken) {
  names <- names(table$columns)
  wanted <- Filter(function(x) !is.null(x) && !identical(x, NA), given)
  guessing <- all(lengths(given) == 0)
  found <- if (guessing) {
    free <- !seq_along(names) %in% unlist(lapply(taken, find_name, names = names))
    Filter(length, lapply(error_names, function(pattern) which(free & grepl(pattern, header_key(names)))))
  } else {
    Map(function(x, role) {
      check_column(x, role, 1)
      find_name(names, x)
    }, wanted, names(wanted))
  }
  if (guessing && length(found) > 0) {
    found <- found[if (names(found)[1] %in% c("se", "moe")) 1 else TRUE]
  }
  for (role in names(found)) {
    check_candidates(found[[role]], role, given[[role]], table, FALSE)
  }
  if (length(found) > 0 && !toString(names(found)) %in% c("se", "moe", "lower, upper")) {
    stop_argument("Give one of `se` and `moe`, or both `lower` and `upper`.", remedy = "`se = NA` reads no errors.")
  }
  note <- sprintf("Errors come from %s.", toString(paste(names(found), "=", quote_text(names[unlist(found)]))))
  structure(found, note = note[guessing && length(found) > 0])
}

# So that no guess takes them for something else.
hide_columns <- function(table, at) {
  names(table$columns)[at] <- ""
  table$columns[at] <- list(rep(NA_character_, length(table$rows)))
  table
}

# The relative standard errors, or NULL. A figure with none among others that have one gets their largest.
survey_errors <- function(table, columns, found, level, request) {
  if (length(columns) == 0) {
    return(NULL)
  }
  values <- lapply(columns, function(column) {
    value <- list(cells = table$columns[[column]], where = cell_namer(table, column))
    parse_amounts(list(price = value), request, table$separator, "an error, which cannot be negative,")$price
  })
  stated <- regmatches(
    names(table$columns)[columns[[1]]], regexpr("\\b[89][0-9](?= ?%)", names(table$columns)[columns[[1]]], perl = TRUE)
  )
  reach <- stats::qnorm((1 + level %||% c(as.numeric(stated) / 100, 0.9)[1]) / 2)
  wrong <- which(values$lower > found$income | values$upper < found$income)[1]
  if (!is.na(wrong)) {
    stop_data(
      "%s is %s, but the income is %s and the upper limit %s.", cell_namer(table, columns$lower)(wrong),
      number_text(values$lower[wrong]), number_text(found$income[wrong]), number_text(values$upper[wrong]),
      remedy = "The limits must lie on either side of the income. Check that `lower` and `upper` are not swapped."
    )
  }
  error <- (values$se %||% ((values$moe %||% ((values$upper - values$lower) / 2)) / reach)) / found$income
  lacking <- is.na(error) & !is.na(found$income) & found$bound == 0
  if (any(lacking) && !all(is.na(error))) {
    inform_labm(
      "%s no error, and took the largest of the others.", count_text(sum(lacking), "figure had", "figures had")
    )
  }
  ifelse(is.na(error), lacking * max(error, 0, na.rm = TRUE), error)
}

survey_statistic <- function(given, header) {
  if (!is.null(given)) {
    return(check_choice(given, "statistic", c("mean", "median")))
  }
  if (any(grepl("median|m\u00e9dian|mediaan", tolower(header)))) "median" else "mean"
}
