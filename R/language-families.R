# The distributions that programs draw from, written in the language itself.
# src/program/draws.c draws from them. Each has:
#
# * `density`: the log density of x, which `supports` says is possible;
# * `mean`, and for a count its `variance` and `most`;
# * `place`: for a continuous draw, its value at a coordinate u that is about
#   standard normal, and u's own log density.

# 0 log(0) is 0.
times_log <- function(x, y) x * log(y + (x <= 0))

log_beta <- function(a, b) log_gamma(a) + log_gamma(b) - log_gamma(a + b)

normal_density <- function(x) x * x * -0.5 - log(2 * pi) / 2

student_density <- function(x, df) {
  -(df + 1) / 2 * log(1 + x * x / df) - (log_beta(df / 2, 0.5) + log(df) / 2)
}

bernoulli_density <- function(x, prob) log(1 - x + (2 * x - 1) * prob)

binomial_density <- function(x, size, prob) {
  prob <- only_within(prob, 0, 1)
  if (is_number(size, 1)) {
    return(bernoulli_density(x, prob))
  }
  log_gamma(size + 1) - log_gamma(x + 1) - log_gamma(size - x + 1) + times_log(x, prob) + times_log(size - x, 1 - prob)
}

# Past this size the formula loses more digits than it differs from Poisson's by.
negative_binomial_density <- function(x, size, mean) {
  size <- pmin(size, 1e8)
  log_gamma(x + size) - log_gamma(size) - log_gamma(x + 1) +
    size * log(size / (size + mean)) + times_log(x, at_least_zero(mean) / (size + mean))
}

dirichlet_density <- function(x, concentration) {
  (concentration - 1) * log(x) - log_gamma(concentration) + log_gamma(rowSums(concentration)) / ncol(concentration)
}

# The root of a gamma draw is close to normal, and is bent to stay positive.
place_gamma <- function(u, shape) {
  inner <- (sqrt(shape) + u / 2) / 0.4
  root <- 0.4 * softplus(inner)
  list(root * root, (2 * shape - 1) * log(root) - root * root - log_gamma(shape) - softplus(-inner))
}

# A Weibull draw is a power of an exponential one.
place_weibull <- function(u, shape) {
  placed <- place_gamma(u, 1)
  list(placed[[1]]^(1 / shape), placed[[2]])
}

place_beta <- function(u, a, b) {
  spread <- sqrt(1 / a + 1 / b)
  logit <- log(a / b) + spread * u
  list(stats::plogis(logit), log(spread) - log_beta(a, b) - a * softplus(-logit) - b * softplus(logit))
}

# A count as a normal draw with its moments, bent near its ends to stay possible.
place_count <- function(u, mean, variance, most) {
  sd <- sqrt(pmax(variance, 0) + 1e-12)
  value <- mean + sd * u
  bend <- sd / 4
  kept <- softplus(value / bend)
  list(bend * (if (is.null(most)) kept else kept - softplus((value - most) / bend)), normal_density(u))
}

is_count <- function(x, ...) x >= 0

families <- list(
  normal = list(
    density = normal_density, mean = function() 0, place = function(u) list(u, normal_density(u))
  ),
  uniform = list(
    density = function(x) 0, supports = function(x) x >= -1e-12 & x <= 1 + 1e-12, mean = function() 0.5,
    place = function(u) list(stats::pnorm(u), normal_density(u))
  ),
  student = list(
    density = student_density, mean = function(df) 0, place = function(u, df) list(u, student_density(u, df))
  ),
  gamma = list(
    density = function(x, shape) (shape - 1) * log(x + (shape == 1)) - x - log_gamma(shape),
    supports = function(x, shape) x >= 0, mean = function(shape) shape, place = place_gamma
  ),
  weibull = list(
    density = function(x, shape) log(shape) + (shape - 1) * log(x + (shape == 1)) - x^shape,
    supports = function(x, shape) x >= 0, mean = function(shape) exp(log_gamma(1 + 1 / shape)), place = place_weibull
  ),
  beta = list(
    density = function(x, a, b) (a - 1) * log(x) + (b - 1) * log(1 - x) - log_beta(a, b),
    supports = function(x, a, b) x > 0 & x < 1, mean = function(a, b) a / (a + b), place = place_beta
  ),
  poisson = list(
    density = function(x, mean) times_log(x, at_least_zero(mean)) - mean - log_gamma(x + 1), supports = is_count,
    mean = function(mean) at_least_zero(mean), variance = function(mean) mean, most = function(mean) NULL
  ),
  negative_binomial = list(
    density = negative_binomial_density, supports = is_count, mean = function(size, mean) at_least_zero(mean),
    variance = function(size, mean) mean + mean * mean / size, most = function(size, mean) NULL
  ),
  binomial = list(
    density = binomial_density, supports = function(x, size, prob) x >= 0 & x < size + 1,
    mean = function(size, prob) size * only_within(prob, 0, 1),
    variance = function(size, prob) size * prob * (1 - prob), most = function(size, prob) pmax(size, 0)
  ),
  bernoulli = list(
    density = bernoulli_density, supports = function(x, prob) x >= 0 & x <= 1, mean = function(prob) prob,
    variance = function(prob) prob * (1 - prob), most = function(prob) 1
  ),
  index = list(density = function(x, n) -log(n), supports = function(x, n) x >= 1 & x <= n),
  distinct = list(
    density = function(x, n) -log(n + 1 - seq_along(x)), supports = function(x, n) x >= 1 & x <= n
  ),
  category = list(
    density = function(x, weights) log(weights[pmin(pmax(x, 1), length(weights))] / sum(weights)),
    supports = function(x, weights) x >= 1 & x <= length(weights)
  )
)

family_kind <- function(op) {
  family <- families[[op]]
  if (!is.null(family$place)) "continuous" else if (!is.null(family$variance)) "count" else "choice"
}

# A draw's parameters as its family's formulas take them, one or one per element.
draw_parameters <- function(graph, node) {
  if (node$op == "category") {
    return(list(node_value(graph, get_node(graph, node$arguments)$arguments)))
  }
  lapply(node$arguments, function(id) fit_to(graph, node_value(graph, id), node$size))
}

apply_family <- function(graph, node, part, ...) {
  call_helper(graph, families[[node$op]][[part]], c(list(...), draw_parameters(graph, node)), "")
}
