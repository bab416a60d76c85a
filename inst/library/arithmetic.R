# The interpreter's library: R's functions, in the part of R that it runs. R/language-script.R reads these files.
#
# Names with a dot are primitives in src/interpreter, or helpers here. A function that only hands each argument to a
# primitive is inlined. An argument that a definition lacks declines the run, which R then makes.
#
# .type(x) is 0 for NULL, 1 for logicals, 2 for numbers, 3 for text, 4 for a list, 5 for a function, 8 for a factor and
# 9 for a data frame. The kinds of .labels(x, kind) are 0 for names, 1 for rows, 2 for columns and 3 for levels.

`+` <- function(e1, e2) .add(e1, e2)
`-` <- function(e1, e2) .subtract(e1, e2)
`*` <- function(e1, e2) .multiply(e1, e2)
`/` <- function(e1, e2) .divide(e1, e2)
`^` <- function(e1, e2) .power(e1, e2)
`%%` <- function(e1, e2) .modulo(e1, e2)
`%/%` <- function(e1, e2) .quotient(e1, e2)
`==` <- function(e1, e2) .equal(e1, e2)
`!=` <- function(e1, e2) .unequal(e1, e2)
`<` <- function(e1, e2) .less(e1, e2)
`<=` <- function(e1, e2) .at_most(e1, e2)
`>` <- function(e1, e2) .more(e1, e2)
`>=` <- function(e1, e2) .at_least(e1, e2)
`&` <- function(e1, e2) .both(e1, e2)
`|` <- function(e1, e2) .either(e1, e2)
`!` <- function(x) .invert(x)
xor <- function(x, y) (x | y) & !(x & y)
abs <- function(x) .abs(x)
sqrt <- function(x) .sqrt(x)
exp <- function(x) .exp(x)
expm1 <- function(x) .expm1(x)
log <- function(x, base = NULL) {
  if (is.null(base)) .log(x) else if (base == 10) .log10(x) else if (base == 2) .log2(x) else .log(x) / .log(base)
}
log1p <- function(x) .log1p(x)
log2 <- function(x) .log2(x)
log10 <- function(x) .log10(x)
floor <- function(x) .floor(x)
ceiling <- function(x) .ceiling(x)
trunc <- function(x) .trunc(x)
round <- function(x, digits = 0) .round(x, digits)
sign <- function(x) .sign(x)
sin <- function(x) .sin(x)
cos <- function(x) .cos(x)
tan <- function(x) .tan(x)
asin <- function(x) .asin(x)
acos <- function(x) .acos(x)
atan <- function(x) .atan(x)
atan2 <- function(y, x) .atan2(y, x)
tanh <- function(x) .tanh(x)
sinh <- function(x) (expm1(x) - expm1(-x)) / 2
cosh <- function(x) (exp(x) + exp(-x)) / 2
gamma <- function(x) .gamma(x)
lgamma <- function(x) ifelse(.positive(.numbers(x)) < 100, log(gamma(x)), .log_gamma(x)) + 0
factorial <- function(x) .gamma(.add(x, 1))
is.na <- function(x) .is_na(x)
is.finite <- function(x) .is_finite(x)
is.infinite <- function(x) !is.finite(x) & !is.na(x)
ifelse <- function(test, yes, no) .ifelse(test, yes, no)
pmin <- function(...) Reduce(function(x, y) .smaller(x, y), .unnamed(list(...)))
pmax <- function(...) Reduce(function(x, y) .larger(x, y), .unnamed(list(...)))
.unnamed <- function(arguments) if (is.null(names(arguments))) arguments else .decline("a named argument among `...`")

plogis <- function(q, location = 0, scale = 1) 1 / (1 + exp(-(.numbers(q) - location) / scale))
qlogis <- function(p) log(.numbers(p) / (1 - p))
pnorm <- function(q, mean = 0, sd = 1) .erfc((mean - .numbers(q)) / .positive(sd) / sqrt(2)) / 2
dnorm <- function(x, mean = 0, sd = 1) exp(-((.numbers(x) - mean) / .positive(sd))^2 / 2) / sd / sqrt(2 * pi)
pexp <- function(q, rate = 1) -expm1(-pmax(.numbers(q), 0) * .positive(rate))
dpois <- function(x, lambda) exp(.density_rpois(.whole(x), .positive(.plain(lambda))))
dbinom <- function(x, size, prob) exp(.density_rbinom(.whole(x), .whole(size), 1 - .positive(1 - .positive(.plain(prob)))))
dexp <- function(x, rate = 1) exp(.density_rexp(.plain(x), .positive(.plain(rate))))
dgamma <- function(x, shape, rate = 1, scale = 1 / rate) {
  exp(.density_rgamma(.positive(.plain(x)), .positive(.plain(shape)), scale = .positive(.plain(scale))))
}
dlnorm <- function(x, meanlog = 0, sdlog = 1) exp(.density_rlnorm(.plain(x), .plain(meanlog), .positive(.plain(sdlog))))
.plain <- function(x) if (is.null(c(names(x), dim(x))) && !anyNA(x)) .numbers(x) else .decline("NA or attributes here")
.whole <- function(x) if (all(.is_count(.plain(x)))) x else .decline("a count that is not whole")
.numbers <- function(x) if (is.numeric(x)) x else .decline("something else where numbers are wanted")
.positive <- function(x) if (all(x > 0)) x else .decline("a scale that is not positive")

sum <- function(..., na.rm = FALSE) .summary(.all(...), na.rm, 0)
prod <- function(..., na.rm = FALSE) .summary(.all(...), na.rm, 1)
min <- function(..., na.rm = FALSE) .summary(.all(...), na.rm, 2)
max <- function(..., na.rm = FALSE) .summary(.all(...), na.rm, 3)
any <- function(..., na.rm = FALSE) .summary(.all(...), na.rm, 4)
all <- function(..., na.rm = FALSE) .summary(.all(...), na.rm, 5)
mean <- function(x, trim = 0, na.rm = FALSE) {
  if (trim != 0 || is.null(x)) .decline("this use of `mean()`")
  .summary(x, na.rm, 6)
}
range <- function(..., na.rm = FALSE) c(min(c(...), na.rm = na.rm), max(c(...), na.rm = na.rm))
anyNA <- function(x) any(is.na(x))
cumsum <- function(x) .running(x, 0)
cumprod <- function(x) .running(x, 1)
cummin <- function(x) .running(x, 2)
cummax <- function(x) .running(x, 3)
weighted.mean <- function(x, w) if (length(x) == length(w)) sum((x * w)[w != 0]) / sum(w) else stop()
var <- function(x, y = NULL, na.rm = FALSE) {
  if (!is.null(y) || !is.null(dim(x)) || !.type(x) %in% 1:2) .decline("this use of `var()`")
  if (na.rm) x <- x[!is.na(x)]
  if (length(x) < 2) NA_real_ else sum((x - mean(x))^2) / (length(x) - 1)
}
sd <- function(x, na.rm = FALSE) sqrt(var(c(x), na.rm = na.rm))
cor <- function(x, y) {
  if (length(x) != length(y) || is.matrix(x) || is.matrix(y)) .decline("this use of `cor()`")
  sum((x - mean(x)) * (y - mean(y))) / (length(x) - 1) / sd(x) / sd(y)
}
median <- function(x, na.rm = FALSE) {
  n <- sum(!is.na(.numbers(x)))
  if (n == 0 || !na.rm && anyNA(x)) NA_real_ else mean(sort(x)[c((n + 1) %/% 2, n %/% 2 + 1)])
}
quantile <- function(x, probs = c(0, 0.25, 0.5, 0.75, 1), na.rm = FALSE, names = TRUE) {
  if (!na.rm && anyNA(x) || any(probs < 0 | probs > 1)) stop()
  x <- sort(as.numeric(x + 0))
  at <- 1 + (length(x) - 1) * probs
  low <- x[floor(at)]
  high <- x[ceiling(at)]
  found <- ifelse(high == low, low, (1 - at %% 1) * low + at %% 1 * high)
  .label(found, 0, if (names) paste0(signif(100 * probs), "%"))
}
IQR <- function(x) diff(quantile(if (length(x) > 0) .numbers(x) else stop(), c(0.25, 0.75), names = FALSE))
signif <- function(x, digits = 6) {
  round(x, as.vector(ifelse(x == 0 | !is.finite(x), 0, digits - 1 - floor(log10(abs(x))))))
}
diff <- function(x, lag = 1) {
  if (!is.null(dim(x))) .decline("`diff()` of a matrix")
  if (lag < 1) stop()
  if (length(x) <= lag) x[0] else x[-seq_len(lag)] - x[seq_len(max(0, length(x) - lag))]
}
prop.table <- function(x) x / sum(x)
proportions <- function(x) x / sum(x)
choose <- function(n, k) {
  if (length(k) != 1 || k != round(k) || k < 0 || k > 29) .decline("this use of `choose()`")
  found <- 1 + 0 * .numbers(n)
  for (j in seq_len(k)) found <- found * (n - j + 1) / j
  if (anyNA(n)) .decline("this use of `choose()`") else replace(found, n == round(n), round(found[n == round(n)]))
}

# R's own runif() makes the same draws.
runif <- function(n, min = 0, max = 1) .draw(n, min, max, 0)
