# Which column, or sheet, holds what.

column_roles <- c("time", "location", "price", "deals")

# Patterns for header_key(), best first.
usual_names <- list(
  time = c(
    "^(date|time|period|t|step|datum|yearmonth|year month|yyyymm)$",
    "\\b(date|period)\\b", "^(month|quarter|qtr|year|yr)$", "\\b(month|quarter|year|time)\\b"
  ),
  location = c(
    "^(location|area|borough|neighbou?rhood|district|ward)( ?name)?$",
    "^(region|city|town|market|county|municipality|local authority|zone|place|suburb|geography)( ?name)?$",
    "^(name|post ?code|zip( ?code)?|tract|[lm]soa|x)$",
    "\\b(location|area|borough|neighbou?rhood|district|ward|region|city|town|county)\\b.*\\bname\\b",
    "^(?!.*\\b(flag|size|floor|type)\\b).*\\b(location|area|borough|neighbou?rhood|district|region|city|town)\\b"
  ),
  price = c(
    "^((average|avg|mean) ?)?((house|home|sales?|sold|selling) ?)?prices?( paid)?$",
    "^(?!.*\\b(index|change|per|growth|median)\\b).*\\bprices?\\b",
    "^median (house |home |sales? )?prices?$",
    "^(amount|value|p|preis)$"
  ),
  deals = c(
    "^((number|num|no|n|total) ?(of )?)?(deals|sales|transactions)( ?(count|volume))?$",
    "^((number|no) of )?(houses|homes|units|properties|dwellings) ?sold$",
    "^(?!.*\\b(price|value|date|id|amount|change|type)\\b).*\\b(deals|sales|transactions|sold)\\b",
    "^(count|n|volume|number|d|(sale|transaction|deal) count)$"
  )
)

# Whatever spaces, byte-order marks and line breaks a name has, single spaces.
squish <- function(x) {
  trimws(gsub("(*UCP)[\\s\u00a0\u200b\ufeff]+", " ", enc2utf8(x), perl = TRUE))
}

# The same for two spellings of one name.
name_key <- function(x) {
  plain <- utf8::utf8_normalize(
    iconv(squish(as.character(x)), "UTF-8", "UTF-8", sub = "byte"),
    map_case = TRUE, map_compat = TRUE, map_quote = TRUE, remove_ignorable = TRUE
  )
  plain <- gsub("(?<=[a-z]{2})[.](?= |$)", "", gsub("\u2013", "-", plain), perl = TRUE)
  gsub(" ?& ?", " and ", plain)
}

# Lower-case words, without units in brackets.
header_key <- function(x) {
  words <- gsub("([a-z])([A-Z])", "\\1 \\2", gsub("[(\\[][^])]*[])]", " ", x))
  name_key(gsub("[[:punct:]\u00a3\u20ac]", " ", words))
}

# The positions that match the best pattern that any name matches.
guess_role <- function(keys, role) {
  for (pattern in usual_names[[role]]) {
    found <- grep(pattern, keys, perl = TRUE)
    if (length(found) > 0) {
      return(found)
    }
  }
  integer()
}

find_name <- function(names, wanted) {
  for (key in list(identity, name_key, header_key)) {
    found <- which(key(names) == key(wanted))
    if (length(found) > 0) {
      return(found)
    }
  }
  integer()
}

guess_time <- function(keys) {
  year <- which(keys %in% c("year", "yr"))
  part <- c(which(keys == "month"), which(keys %in% c("quarter", "qtr")))
  if (length(year) == 1 && length(part) > 0 && !any(grepl("\\bdate\\b", keys))) {
    list(year, part[1])
  } else {
    list(guess_role(keys, "time"))
  }
}

# For each role, a list with the candidate positions of each column it needs.
role_candidates <- function(names, request) {
  keys <- header_key(names)
  found <- lapply(request[column_roles], function(wanted) {
    if (is.character(wanted)) lapply(wanted, find_name, names = names)
  })
  for (role in column_roles[lengths(request[column_roles]) == 0]) {
    keys[unlist(found)] <- ""
    found[[role]] <- if (role == "time") guess_time(keys) else list(guess_role(keys, role))
  }
  found
}

# The position of each role's columns, and a sentence on what was guessed.
choose_columns <- function(names, request, source) {
  found <- role_candidates(names, request)
  for (role in column_roles) {
    for (i in seq_along(found[[role]])) {
      check_candidates(found[[role]][[i]], role, request[[role]][i], names, source)
    }
  }
  chosen <- lapply(found, unlist)
  if (anyDuplicated(unlist(chosen))) {
    stop_argument("`time`, `location`, `price` and `deals` must name different columns.")
  }
  guessed <- lengths(request[column_roles]) == 0 & lengths(chosen) > 0
  if (any(guessed)) {
    shown <- vapply(chosen[guessed], function(at) paste(quote_text(names[at]), collapse = " and "), "")
    chosen$note <- sprintf("Guessed the columns: %s.", toString(paste(column_roles[guessed], "=", shown)))
  }
  chosen
}

check_candidates <- function(found, role, wanted, names, source) {
  if (length(found) > 1) {
    stop_data(
      "Several columns of %s could be `%s`: %s.", source, role, list_text(names[found]),
      remedy = sprintf("Name one with `%s = `, after renaming any that share a name.", role)
    )
  }
  if (length(found) == 0 && (role != "deals" || !is.null(wanted))) {
    stop_data(
      "%s has no column %s.", source,
      if (is.null(wanted)) sprintf("that looks like `%s`", role) else sprintf("%s for `%s`", quote_text(wanted), role),
      remedy = sprintf("Name one with `%s = `. Its columns are %s.", role, list_text(names[nzchar(names)], 15))
    )
  }
}
