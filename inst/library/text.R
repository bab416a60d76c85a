# Text.

paste <- function(..., sep = " ", collapse = NULL) {
  parts <- list(...)
  found <- character()
  for (k in seq_along(parts)) found <- .paste(found, parts[[k]], if (k == 1) "" else sep)
  if (length(parts) > 2 && length(parts[[1]]) + length(parts[[2]]) == 0) .decline("this use of `paste()`")
  if (is.null(collapse)) {
    return(found)
  }
  joined <- ""
  for (k in seq_along(found)) joined <- .paste(joined, found[k], if (k == 1) "" else collapse)
  joined
}
paste0 <- function(..., collapse = NULL) paste(..., sep = "", collapse = collapse)

# Applies `f` to the characters of each string.
.by_characters <- function(x, f, like) {
  if (!is.character(x) || !is.null(dim(x))) .decline("a function of text, on anything but strings")
  found <- .cycle(like, length(x))
  for (k in seq_along(x)) found[[k]] <- f(.characters(x[[k]]))
  .label(found, 0, names(x))
}
nchar <- function(x) .by_characters(x, length, 0)
substr <- function(x, start, stop) {
  if (length(start) != 1 || length(stop) != 1) .decline("this use of `substr()`")
  .by_characters(x, function(own) paste(own[seq_along(own) >= floor(start) & seq_along(own) <= stop], collapse = ""), "")
}
`substr<-` <- function(x, start, stop, value) {
  if (length(x) == 0 || !isTRUE(start >= 1 & stop >= 1) || !is.null(names(x))) .decline("this use of `substr<-`")
  new <- .characters(value)
  .by_characters(x, function(own) {
    at <- which(seq_along(own) >= floor(start) & seq_along(own) <= min(stop, floor(start) + length(new) - 1))
    paste(replace(own, at, new[seq_along(at)]), collapse = "")
  }, "")
}
strsplit <- function(x, split) {
  if (identical(split, "")) .by_characters(x, identity, list(NULL)) else .decline("this use of `strsplit()`")
}
strtoi <- function(x, base) {
  unname(.by_characters(x, function(own) {
    digits <- match(own, 0:9) - 1
    if (!base %in% 2:10 || !length(own) %in% 1:30 || !all(digits < base)) .decline("this use of `strtoi()`")
    as.integer(sum(digits * base^(length(own) - seq_along(own))))
  }, 0))
}
