#' @rdname labm_loglik
#' @export
labm_loss_surface <- function(x, location = 1:2, class = NULL, balance = NULL, grid = 41, ...) {
  check_count(grid, "grid", 2, 1000)
  setting <- likelihood_setting(x, ...)
  entries <- choose_entries(setting$model, location, class, balance)
  base <- setting$residents
  room <- base[entries$varied] + base[entries$balance]
  if (any(room <= 0)) {
    stop_argument("`class` and `balance` have no residents to trade in that `location`.")
  }
  points <- expand.grid(lapply(room, seq, from = 0, length.out = grid), KEEP.OUT.ATTRS = FALSE)
  names(points) <- c("x", "y")[seq_along(room)]
  report <- progress_reporter("Computing the loss")
  values <- as.matrix(points)
  locations <- location_names(setting$model)
  terms <- vapply(seq_len(nrow(values)), function(i) {
    report(i / nrow(values))
    base[entries$varied] <- values[i, ]
    base[entries$balance] <- room - values[i, ]
    terms <- rowSums(matrix(evaluate_likelihood(setting, base)$terms, 2 * length(locations)), na.rm = TRUE)
    if (length(room) == 2) sum(terms) else terms
  }, numeric(if (length(room) == 2) 1 else 2 * length(locations)))
  results <- if (length(room) == 2) {
    data.frame(points, loss = -terms)
  } else {
    data.frame(
      x = rep(points$x, each = nrow(terms)),
      variable = rep(c("price", "deals"), each = length(locations)),
      location = locations, loglik = c(terms)
    )
  }
  labels <- sprintf(
    "Initial residents of class %s in location %s",
    class_names(setting$model)[entries$varied[, 2]], locations[entries$varied[, 1]]
  )
  new_study("labm_loss_surface", results, NULL, reference = base[entries$varied], labels = labels)
}

# Matrix indices of the entries to vary and of those that give way.
choose_entries <- function(model, location, class, balance) {
  classes <- class_names(model)
  by_income <- order(schedule_rows(model, "incomes", 1))
  location <- pick_positions(location, "location", location_names(model))
  if (!length(location) %in% 1:2 || anyDuplicated(location) || length(classes) < 2) {
    stop_argument("`location` must be one or two different locations, in a model with two or more classes.")
  }
  pick <- function(x, arg) {
    if (!length(x) %in% c(1, length(location))) {
      stop_argument("`%s` must have one value, or one for each `location`.", arg)
    }
    rep_len(pick_positions(x, arg, classes), length(location))
  }
  class <- pick(class %||% by_income[length(classes)], "class")
  balance <- pick(balance %||% ifelse(class == by_income[1], by_income[2], by_income[1]), "balance")
  if (any(class == balance)) {
    stop_argument("`balance` must differ from `class`.")
  }
  list(varied = cbind(location, class), balance = cbind(location, balance))
}

#' @export
print.labm_loss_surface <- function(x, ...) {
  totals <- x$results
  if (is.null(totals$loss)) {
    totals <- stats::aggregate(list(loss = -totals$loglik), totals["x"], sum)
  }
  best <- totals[which.min(totals$loss), ]
  cat(sprintf("<labm loss surface: least loss %s on the grid>\n", number_text(best$loss)))
  cat(sprintf(
    "%s: least at %s, reference %s\n", x$labels,
    number_text(unlist(best[seq_along(x$labels)])), number_text(x$reference)
  ), sep = "")
  invisible(x)
}
