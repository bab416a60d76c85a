# The fields of a suggested model that depend on its others.

fill_prices <- function(price) {
  usual <- colMeans(price, na.rm = TRUE)
  usual[is.na(usual)] <- if (all(is.na(usual))) 1 else mean(usual, na.rm = TRUE)
  replace(price, is.na(price), usual[col(price)][is.na(price)])
}

# The fixed point of M4 and M13 when this share of the homes sells each step.
steady_inventory <- function(model, turnover) {
  by_location(model$homes, "homes", model$locations) * pmax(0, 1 - turnover / max(model$alpha, 1e-12))
}

suggest_alpha <- function(model, deals, turnover) {
  homes <- by_location(model$homes, "homes", model$locations)
  # Noise in a small location's sales is no sign of a shortage of sellers.
  needed <- pmax(deals - 3 * sqrt(deals), 0)
  for (factor in c(1.25, 1.5, 2, 3, 5)) {
    model$alpha <- min(0.9, factor * max(turnover))
    model$inventory <- steady_inventory(model, turnover)
    covered <- TRUE
    for (t in seq_len(nrow(deals))[-1]) {
      sellers <- model$inventory + model$alpha * (homes - model$inventory)
      covered <- covered && all(sellers >= 1.5 * needed[t, ], na.rm = TRUE)
      model$inventory <- implied_inventory(model, deals[t, , drop = FALSE])
    }
    if (covered) break
  }
  model$alpha
}
