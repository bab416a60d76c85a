missing_marks <- c(
  "", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "null", "none", "missing", "unknown",
  "not available",
  "-", "--", "---", "\u2013", "\u2014", ".", "..", "...", "\u2026", ":", "*", "?", "x", "[x]",
  "[c]", "[z]",
  "#", "#n/a", "#na", "#div/0!", "#value!", "#null!", "#num!", "\\n"
)

currency_pattern <- "(?i)(?:us|[acr])?\\p{Sc}|(?<![a-z])(?:gbp|usd|eur|chf|[sdn]ek|nok|dkk|pln|cad|aud|kr\\.?)(?![a-z])"

# Without its currency, or the spaces and apostrophes between its thousands.
bare_number <- function(text) {
  fancy <- which(grepl("[^0-9.,]", text, perl = TRUE))
  plain <- squish(gsub(currency_pattern, "", squish(text[fancy]), perl = TRUE))
  plain <- sub("^['+]", "", chartr("\u2212", "-", plain))
  text[fancy] <- gsub("(?<=[0-9])[ '\u2019](?=[0-9]{3}(?![0-9]))", "", plain, perl = TRUE)
  text
}

starts_with_number <- function(text) grepl("^[-.,]?[0-9]", bare_number(text))

number_pattern <- function(mark) {
  group <- if (mark == ".") "," else "[.]"
  sprintf(
    "^-?(([0-9]+|[1-9][0-9]{0,2}(%1$s[0-9]{2})*(%1$s[0-9]{3})+)([%2$s][0-9]*)?|[%2$s][0-9]+)$",
    group, mark
  )
}

# `values` has the `cells` of the prices, and of the deals if there are any, each
# with a function `where` that names a cell. They share one decimal mark.
parse_amounts <- function(values, request, separator) {
  texts <- lapply(values, function(value) {
    if (is.character(value$cells)) distinct_numbers(value, c(missing_marks, name_key(request$na)))
  })
  mark <- request$decimal_mark %||% infer_decimal_mark(texts, separator)
  amounts <- Map(function(value, text) {
    numbers <- if (is.null(text)) {
      replace(as.double(value$cells), value$cells %in% c(NaN, suppressWarnings(as.numeric(request$na))), NA)
    } else {
      convert_numbers(text, mark)
    }
    check_amounts(numbers, value$where, !is.na(numbers) & !(numbers >= 0 & numbers < 1e15))
  }, values, texts)
  amounts$priced_at <- values$price$where
  amounts
}

check_amounts <- function(numbers, where, bad) {
  if (any(bad)) {
    stop_data(
      "%s is %s, which cannot be a price or a number of sales.", where(which(bad)[1]),
      format(numbers[bad][1]),
      remedy = "Correct it, or if it marks a missing value, list it in `na`."
    )
  }
  numbers
}

distinct_numbers <- function(value, marks) {
  cells <- unique(value$cells)
  text <- bare_number(cells)
  odd <- which(!grepl("^[0-9]", text, perl = TRUE) | text %in% marks)
  text[odd[name_key(cells[odd]) %in% marks | tolower(text[odd]) %in% marks]] <- NA
  index <- match(value$cells, cells)
  where <- function(i) sprintf("%s is %s", value$where(match(i, index)), quote_text(cells[i]))
  signed <- which(text != cells)
  signs <- toupper(regmatches(cells[signed], regexpr("\\p{Sc}", cells[signed], perl = TRUE)))
  if (length(unique(signs)) > 1) {
    stop_data(
      "%s, but other values are in %s.", where(grep(unique(signs)[2], cells, fixed = TRUE)[1]),
      signs[1],
      remedy = "Convert them all to one currency."
    )
  }
  list(
    text = text, index = index, where = where, euros = "\u20ac" %in% signs,
    point = grepl(number_pattern("."), text, perl = TRUE),
    comma = grepl(number_pattern(","), text, perl = TRUE)
  )
}

infer_decimal_mark <- function(texts, separator) {
  texts <- texts[lengths(texts) > 0]
  only <- function(one, other) sum(vapply(texts, function(x) sum(x[[one]] & !x[[other]]), 0))
  votes <- c("." = only("point", "comma"), "," = only("comma", "point"))
  if (any(votes > 0)) {
    return(names(which.max(votes)))
  }
  unsure <- lapply(texts, function(x) which(x$point & grepl("[.,]", x$text)))
  if (length(unsure$deals) > 0) {
    # Sales are whole, so their mark separates thousands.
    return(if (grepl(",", texts$deals$text[unsure$deals[1]])) "." else ",")
  }
  if (length(unsure$price) > 0 && (identical(separator, ";") || texts$price$euros)) {
    stop_data(
      "%s, where the mark could be decimal or separate thousands.",
      texts$price$where(unsure$price[1]),
      remedy = "Set `decimal_mark` to \".\" or \",\"."
    )
  }
  "."
}

convert_numbers <- function(x, mark) {
  text <- x$text
  usual <- x[[if (mark == ".") "point" else "comma"]]
  text[usual] <- gsub(if (mark == ".") "," else ".", "", text[usual], fixed = TRUE)
  scientific <- !usual & grepl(
    "^-?[0-9]+([.,][0-9]+)?[eE][-+]?[0-9]+$|^0x[0-9a-f.]+p[-+]?[0-9]+$", text,
    perl = TRUE
  )
  bad <- which(!usual & !scientific & !is.na(text))
  if (length(bad) > 0) {
    stop_data(
      "%s, which is not a number with the decimal mark %s.", x$where(bad[1]), quote_text(mark),
      remedy = "Correct it, set `decimal_mark`, or if it marks a missing value, list it in `na`."
    )
  }
  as.numeric(sub(",", ".", text, fixed = TRUE))[x$index]
}
