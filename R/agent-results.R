# One observed variable is given as it is, and several as a matrix of their elements.
unlist_single <- function(variables) {
  if (length(variables) == 1) {
    return(variables[[1]])
  }
  do.call(cbind, Map(function(x, name) {
    size <- length(x) / NROW(x)
    matrix(x, NROW(x), dimnames = list(NULL, element_names(name, list(dim = dim(x)[-1]), size)))
  }, variables, names(variables)))
}

check_agent_fit <- function(fit) {
  draws <- fit$draws
  is_agent_trace(fit$trace) && is.double(draws$points) && is.matrix(draws$parameters) &&
    identical(ncol(draws$points), nrow(draws$parameters)) && step_count(fit) == step_count(fit$trace)
}

# How a fit of a user's model treated its hidden counts.
counts_text <- function(fit) {
  counts <- fit$hidden[fit$hidden$kind == "count" & fit$method == "bayes", ]
  if (NROW(counts) > 0) {
    sprintf(
      "The hidden counts in %s were taken as %s.", list_text(unique(counts$variable), quote = FALSE),
      if (counts$role[1] == "mean") "their means" else "normal draws with the same mean and variance"
    )
  }
}
