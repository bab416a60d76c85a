# Records that are each one sale: which of them count.

# With no count of sales, a table with one row for each place and period holds prices alone.
is_single_sales <- function(part, request) {
  if (length(part$table$chosen$deals) > 0 || !is.null(part$table$addresses) || isFALSE(request$deals)) {
    return(FALSE)
  }
  records <- part$records
  dates <- records[!duplicated(row_keys(records[c("month", "day", "step")])), ]
  kinds <- c(labelled_columns(part, "kind"), labelled_columns(part, "adjusted"), measure_column(part))
  averaged <- grepl(
    "\\b(mean|average|avg|median|value)\\b", header_key(names(part$table$columns)[part$table$chosen$price])
  )
  identical(request$deals, NA) || anyDuplicated(row_keys(dates[c("month", "step")])) > 0 ||
    anyDuplicated(record_keys(part, if (averaged) kinds)) > 0 &&
      !(averaged && mean(duplicated(record_keys(part, kinds))) < 0.2)
}

# A column of whole numbers that nothing explains may be the sales, under a name not known.
check_no_counts <- function(part, request) {
  names <- names(part$table$columns)
  unsaid <- is.null(request$deals) && is.null(part$table$addresses)
  for (i in if (unsaid) setdiff(other_columns(part), labelled_columns(part, "other"))) {
    cells <- sample_cells(part$table$columns[[i]])
    varies <- anyDuplicated(unique(data.frame(part$records$place, part$table$columns[[i]]))[[1]]) > 0
    if (varies && mostly(grepl("^[0-9]{1,6}$", cells), 0.9) &&
      !grepl(unlikely_names[["deals"]], header_key(names[i]))) {
      stop_data(
        "%s has one row per time and location, but no column that looks like `deals`.", part$table$source,
        remedy = sprintf(
          paste(
            "If %s counts the sales, set `deals = %d`.",
            "Set `deals = NA` if each row is one sale, or `deals = FALSE` for prices alone."
          ),
          quote_text(names[i]), i
        )
      )
    }
  }
}

# A sale of several parcels has a row for each, with the whole price or with its parts. A
# column that is just called "id" may number the homes, so its rows must also agree in price.
merge_sales <- function(part, request) {
  if (identical(request$id, NA) || "repeats" %in% request$keep) {
    return(part)
  }
  rank <- replace(name_ranks(header_key(names(part$table$columns)), "id"), unlist(part$table$chosen), NA)
  column <- if (is.null(request$id)) {
    utils::head(best_ranked(rank), 1)
  } else {
    find_name(names(part$table$columns), request$id)
  }
  check_candidates(column, "id", request$id, part$table, TRUE)
  if (length(column) == 0) {
    return(part)
  }
  id <- part$table$columns[[column]]
  id <- ifelse(is.na(id) | tolower(id) %in% c(no_place, "0"), -seq_along(id), match(id, id))
  sale <- row_keys(c(list(id), part$records[c("month", "day", "step")]))
  first <- !duplicated(row_keys(list(sale, part$records$price)))
  if (!is.null(request$id) || rank[column] == 1) {
    prices <- part$records$price * first
    totals <- rowsum(cbind(prices, !is.na(prices)), sale, na.rm = TRUE)
    part$records$price <- ifelse(totals[sale, 2] > 0, totals[sale, 1], NA)
    first <- !duplicated(sale)
  }
  part_rows(part, first, "repeats")
}

# Gifts and transfers within families are recorded at 0, 1 or 10. No home sells for a
# fiftieth of what is usual both in the city and in its own location.
drop_nominal <- function(part, request) {
  price <- part$records$price
  if ("nominal" %in% request$keep) {
    return(part)
  }
  usual <- function(x) stats::quantile(x[which(x > 0)], 0.75, names = FALSE, type = 1)
  city <- usual(price)
  nominal <- price == 0 | price < city / 50
  doubtful <- which(nominal & price > city / 500)
  near <- part$records$place %in% part$records$place[doubtful]
  own <- vapply(split(price[near], part$records$place[near]), usual, 0)[part$records$place[doubtful]]
  nominal[doubtful] <- price[doubtful] < own / 50
  found <- part_rows(part, !nominal %in% TRUE, "nominal")
  if (any(nominal, na.rm = TRUE)) {
    prices <- list_text(number_text(sort(unique(price[which(nominal)]))), 3, quote = FALSE)
    found$left_out$detail[nrow(found$left_out)] <- sprintf(
      "%s, at %s", found$left_out$detail[nrow(found$left_out)], prices
    )
  }
  found
}
