# The one matcher of places, for surveys and for maps.

accented <- c(
  a = "\u00e0\u00e1\u00e2\u00e3\u00e4\u00e5\u0101\u0103\u0105", c = "\u00e7\u0107\u010d", d = "\u010f\u0111",
  e = "\u00e8\u00e9\u00ea\u00eb\u0113\u0117\u0119\u011b", g = "\u011f", i = "\u00ec\u00ed\u00ee\u00ef\u012b\u0131",
  l = "\u0142", n = "\u00f1\u0144\u0148", o = "\u00f2\u00f3\u00f4\u00f5\u00f6\u00f8\u014d\u0151", r = "\u0159",
  s = "\u015b\u015f\u0161\u0219", t = "\u0165\u021b", u = "\u00f9\u00fa\u00fb\u00fc\u016b\u016f\u0171",
  y = "\u00fd\u00ff", z = "\u017a\u017c\u017e"
)

# Without case, accents, punctuation between words, or the zeros that lead a code.
plain_key <- function(x) {
  key <- chartr(paste(accented, collapse = ""), paste(strrep(names(accented), nchar(accented)), collapse = ""),
    name_key(x)
  )
  key <- squish(gsub("[-,'_/]|(?<![0-9])[.]|[.](?![0-9])", " ", sub("^([0-9]+)[.]0+$", "\\1", key), perl = TRUE))
  sub("^0+(?=[0-9])", "", key, perl = TRUE)
}

# A code without its prefix, a code without the name that follows it, and that name alone.
key_parts <- c("^(?:[0-9a-z]*us|[a-z]+[0-9]? |[a-z ]+)0*([0-9]+)$", "^([0-9]+) \\pL.*$", "^[0-9]+ (\\pL.*)$")

# Each cell's position among the `known` places. A looser reading counts only for cells and places that no
# stricter one has matched, and only where it makes no two of either alike.
match_places <- function(cells, known) {
  on_distinct(cells, function(cells) {
    at <- match(cells, known)
    if (!anyNA(at)) {
      return(at)
    }
    at[is.na(at)] <- match(name_key(cells[is.na(at)]), name_key(known))
    own <- plain_key(cells)
    theirs <- plain_key(known)
    at <- match_rest(at, own, theirs)
    for (part in key_parts) {
      at <- match_rest(at, sub(part, "\\1", own, perl = TRUE), theirs)
      at <- match_rest(at, own, sub(part, "\\1", theirs, perl = TRUE))
    }
    at
  })
}

match_rest <- function(at, own, theirs) {
  clear <- function(key) replace(key, key %in% c("", key[duplicated(key)]), NA)
  ifelse(is.na(at), match(clear(own), replace(clear(theirs), at[!is.na(at)], NA), incomparables = NA), at)
}

is_row_number <- function(cells, name) {
  key <- header_key(name)
  counts <- identical(cells, as.character(seq_along(cells))) || identical(cells, as.character(seq_along(cells) - 1L))
  grepl("^(object ?id|o?fid|oid|gid|ogc fid|row ?(id|number)?)( 1)?$", key) ||
    counts && is.na(name_ranks(key, "location"))
}

# The position of the column that names the most of the `known` places, or NULL. A row number matches
# by accident, so it gives way to any column that is nearly as good.
place_column <- function(columns, known, source, remedy) {
  cells <- lapply(columns, location_text)
  matches <- lapply(cells, match_places, known)
  counts <- vapply(matches, function(at) length(unique(at[!is.na(at)])), 0)
  if (max(counts, 0) == 0) {
    return(NULL)
  }
  counts <- counts * ifelse(mapply(is_row_number, cells, names(columns)), 0.6, 1)
  best <- which(counts == max(counts))
  named <- best[!is.na(name_ranks(header_key(names(columns)[best]), "location"))]
  best <- if (length(named) > 0) named else best
  rival <- best[!vapply(matches[best], identical, NA, matches[[best[1]]])]
  if (length(rival) > 0) {
    stop_data(
      "Columns %s of %s both match the locations, but disagree.", list_text(names(columns)[c(best[1], rival[1])]),
      source,
      remedy = remedy
    )
  }
  unname(best[1])
}

nearest_name <- function(name, names) names[which.min(utils::adist(name_key(name), name_key(names)))]
