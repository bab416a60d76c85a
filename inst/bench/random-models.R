# Small models made at random, by joining one idiom of each kind. Each has a rate `a`, and agents who are `ill` or not.
# `start` and `step` are an idiom's lines, and `hidden` the variables that it adds to those that are judged.

first_states <- list(
  fixed = list(start = alist(ill <- first)),
  chance = list(start = alist(ill <- runif(n) < 0.4)),
  rare = list(start = alist(ill <- rbinom(n, 1, 0.3 / n))),
  share = list(start = alist(share <- rbeta(1, 2, 3), ill <- runif(n) < share), hidden = "share"),
  switched = list(start = alist(on <- rbinom(1, 1, 0.5), ill <- rbinom(n, 1, on)), hidden = "on")
)

risks <- list(
  none = list(step = alist(pull <- a / 2)),
  mean = list(step = alist(pull <- a * mean(ill))),
  sum = list(step = alist(pull <- 1 - (1 - 2 * a / n)^sum(ill))),
  network = list(step = alist(pull <- 1 - exp(-a * drop(links %*% ill)))),
  quorum = list(step = alist(pull <- a * (drop(links %*% ill) >= 2))),
  threshold = list(step = alist(pull <- ifelse(mean(ill) > a, 0.7, 0.1))),
  covariate = list(start = alist(b <- rnorm(1)), step = alist(pull <- a * plogis(b * x)), hidden = "b"),
  frailty = list(start = alist(u <- rnorm(n)), step = alist(pull <- a * plogis(u + mean(ill))), hidden = "u"),
  field = list(
    start = alist(level <- rnorm(1)), step = alist(level <- 0.7 * level + rnorm(1, 0, 0.6), pull <- a * plogis(level)),
    hidden = "level"
  ),
  input = list(step = alist(pull <- a * dose[time] * (0.5 + mean(ill) / 2)))
)

moves <- list(
  ifelse = list(step = alist(ill <- ifelse(ill, runif(n) < 0.7, runif(n) < risk))),
  or = list(step = alist(ill <- ill | runif(n) < risk)),
  pmax = list(step = alist(ill <- pmax(ill, rbinom(n, 1, risk)))),
  xor = list(step = alist(ill <- xor(ill, runif(n) < risk))),
  rbinom = list(step = alist(ill <- rbinom(n, 1, ifelse(ill == 1, 0.8, risk)))),
  logic = list(step = alist(ill <- (ill & runif(n) > 0.3) | (!ill & runif(n) < risk))),
  mask = list(step = alist(caught <- !ill & runif(n) < risk, ill[runif(n) < 0.2] <- FALSE, ill[caught] <- TRUE)),
  copying = list(step = alist(ill <- ifelse(runif(n) < risk, ill[sample.int(n, n, replace = TRUE)], ill))),
  shock = list(step = alist(calm <- rbinom(1, 1, 0.75), ill <- calm * (ill | runif(n) < risk))),
  counter = list(
    start = alist(age <- ill + 0), step = alist(age <- ifelse(age > 0, age + 1, runif(n) < risk), ill <- age > 0),
    hidden = "age"
  ),
  loop = list(step = alist(for (i in 1:n) ill[i] <- rbinom(1, 1, ifelse(ill[i] == 1, 0.8, risk[i])))),
  stages = list(
    start = alist(stage <- ill + 1), hidden = "stage",
    step = alist(stage <- stage + (stage == 1 & runif(n) < risk) + (stage == 2 & runif(n) < 0.3), ill <- stage == 2)
  ),
  latent = list(
    start = alist(stage <- 2 * ill), hidden = "stage",
    step = alist(stage <- stage + (runif(n) < ifelse(stage == 0, risk, 0.5 * (stage < 3))), ill <- stage == 2)
  ),
  counts = list(
    start = alist(load <- ill + 0), step = alist(load <- rbinom(n, load, 0.6) + rpois(n, risk), ill <- load > 0),
    hidden = "load"
  )
)

# The last line gives what is observed.
sightings <- list(
  tests = list(step = alist(y <- rbinom(n, 1, ifelse(ill, 0.85, 0.1)))),
  sure = list(step = alist(y <- ill * rbinom(n, 1, 0.6))),
  signals = list(step = alist(y <- rnorm(n, ill, 0.6))),
  scaled = list(
    start = alist(gain <- rlnorm(1, 1, 0.3)), step = alist(y <- rpois(n, 0.3 + gain * ill)), hidden = "gain"
  ),
  exact = list(step = alist(y <- ill + 0)),
  total = list(step = alist(y <- sum(ill))),
  thinned = list(step = alist(y <- rbinom(1, sum(ill), 0.7))),
  noisy = list(step = alist(y <- rnorm(1, sum(ill), 0.7))),
  poisson = list(step = alist(y <- rpois(1, 0.2 + 2 * sum(ill))))
)

# The `constants` and the blocks of a model, its `data` and the `truth` behind them, and the changes of a `scenario`.
random_case <- function(seed, agents = 3:5, steps = 4) {
  set.seed(seed)
  pick <- function(x) x[sample.int(length(x), 1)]
  n <- pick(agents)
  idioms <- c(pick(first_states), pick(risks), pick(moves), pick(sightings))
  part <- function(name, at = 1:4) unlist(lapply(unname(idioms[at]), `[[`, name))
  links <- matrix(stats::runif(n * n) < min(0.6, 4 / n), n)
  case <- list(
    label = paste(names(idioms), collapse = " "), steps = steps, hidden = c("a", "ill", part("hidden")),
    constants = list(
      n = n, first = as.double(seq_len(n) <= n / 3), x = stats::rnorm(n), dose = stats::runif(steps + 2),
      links = upper.tri(links) * links + t(upper.tri(links) * links), outside = pick(c(0, 0.05)), moving = TRUE
    ),
    start = c(quote(a <- runif(1)), part("start")),
    step = c(
      part("step", 2), quote(risk <- outside + (1 - outside) * pull + 0 * x),
      call("if", quote(moving), as.call(c(as.name("{"), part("step", 3)))), part("step", 4)
    ),
    scenario = pick(list(list(outside = 0.4), list(moving = FALSE)))[[1]]
  )
  if (stats::runif(1) < 0.25) {
    case$start <- c(case$start, quote(before <- rbinom(n, 1, ifelse(ill, 0.9, 0.2))))
  }
  run <- weigh_runs(case, list(), 1)
  case$truth <- lapply(stats::setNames(nm = c("ill", "y")), function(name) {
    t(matrix(unlist(run$values[paste(name, seq_len(steps))]) + 0, ncol = steps))
  })
  gaps <- stats::runif(length(case$truth$y)) < pick(c(0, 0, 0.3)) & seq_along(case$truth$y) > 1
  case$data <- list(y = replace(case$truth$y, gaps, NA), before = c(run$values[["before 0"]]))
  case
}

case_model <- function(case) {
  block <- function(lines) as.call(c(as.name("{"), lines))
  code <- list(start = call("quote", block(case$start)), step = call("quote", block(case$step)))
  observed <- c("y", if (!is.null(case$data$before)) "before")
  do.call(agent_model, c(case$constants, code, list(observed = observed)))
}

case_trace <- function(case) agent_trace(y = drop(case$data$y), start = Filter(length, case$data["before"]))

# R's functions for many runs at once. A value of each agent is a run x agent matrix, and any other a vector of runs.
many_runs <- function(runs) {
  draw <- function(f) function(n, ...) if (n == 1) f(runs, ...) else matrix(f(runs * n, ...), runs)
  at <- function(i) cbind(seq_len(runs), c(i))
  list2env(parent = baseenv(), c(
    lapply(mget(c("runif", "rnorm", "rlnorm", "rbeta", "rbinom", "rpois"), asNamespace("stats")), draw),
    list(
      sum = rowSums, mean = rowMeans, plogis = stats::plogis, drop = identity, "%*%" = function(a, b) tcrossprod(b, a),
      sample.int = draw(function(count, n, replace) sample.int(n, count, TRUE)),
      "[" = function(x, i) if (!is.matrix(x)) x[i] else if (is.matrix(i)) matrix(x[at(i)], runs) else x[, i],
      "[<-" = function(x, i, value) replace(x, if (is.logical(i)) i else at(i), value)
    )
  ))
}

# The chance, in each run, that a line gives the data. A line that is no single draw has to match them.
line_weights <- function(line, data, scope, runs) {
  data <- matrix(data, runs, length(data), byrow = TRUE)
  code <- line[[3]]
  chance <- if (as.character(code[[1]]) %in% c("rbinom", "rnorm", "rpois")) {
    do.call(sub("r", "d", as.character(code[[1]])), c(list(data), lapply(as.list(code)[-(1:2)], eval, scope)))
  } else {
    data == scope[[as.character(line[[2]])]]
  }
  exp(rowSums(matrix(log(replace(chance, is.na(data), 1)), runs)))
}

# A bootstrap particle filter in plain R, on the model's own lines. Returns the `values` of the hidden variables, named
# as "ill 2", and of two more steps, named as "ill baseline" and "ill scenario". They are worth `effective` runs.
weigh_runs <- function(case, data, runs) {
  constants <- case$constants
  constants[c("first", "x")] <- lapply(constants[c("first", "x")], function(x) matrix(x, runs, length(x), byrow = TRUE))
  scope <- new.env(parent = list2env(constants, parent = many_runs(runs)))
  values <- list()
  ancestor <- seq_len(runs)
  evidence <- 0
  moving <- intersect(case$hidden, c("ill", "level", "age", "stage", "load"))
  for (time in 0:case$steps) {
    lines <- list(case$start, case$step)[[1 + (time > 0)]]
    run_lines_at(lines, scope, time)
    names <- c(list(case$hidden, moving)[[1 + (time > 0)]], c("y", "before")[runs == 1])
    values <- c(values, named_values_of(scope, names, time))
    seen <- if (time == 0) data$before else data$y[time, ]
    if (length(seen) > 0) {
      weight <- line_weights(lines[[length(lines)]], seen, scope, runs)
      if (sum(weight) == 0) {
        return(list(effective = 0))
      }
      evidence <- evidence + log(mean(weight))
      kept <- findInterval((seq_len(runs) - stats::runif(1)) / runs, cumsum(weight) / sum(weight)) + 1
      list2env(lapply(as.list(scope), kept_runs, kept), scope)
      values <- lapply(values, kept_runs, kept)
      ancestor <- ancestor[kept]
    }
  }
  futures <- Map(function(changes, when) {
    future <- list2env(c(as.list(scope), changes), parent = parent.env(scope))
    run_lines_at(case$step, future, case$steps + 1:2)
    named_values_of(future, c("ill", "y"), when)
  }, list(NULL, case$scenario), c("baseline", "scenario"))
  effective <- runs^2 / sum(tabulate(ancestor)^2)
  list(values = c(values, futures[[1]], futures[[2]]), effective = effective, evidence = evidence)
}

run_lines_at <- function(lines, scope, times) {
  for (time in times) {
    scope$time <- time
    for (line in lines) eval(line, scope)
  }
}

named_values_of <- function(scope, names, when) {
  names <- intersect(names, ls(scope))
  stats::setNames(mget(names, scope), paste(names, when))
}

kept_runs <- function(x, kept) {
  if (is.matrix(x)) x[kept, , drop = FALSE] else if (length(x) == length(kept)) x[kept] else x
}

# The `mean` and `sd` of each of those values, from enough runs that their own error is a fiftieth of a deviation.
reference_posterior <- function(case, enough = 2500) {
  runs <- 8 * enough
  repeat {
    found <- weigh_runs(case, case$data, runs)
    if (found$effective >= enough || runs >= 1e6) break
    runs <- min(1e6, ceiling(1.3 * runs * enough / max(found$effective, 10)))
  }
  mean <- lapply(found$values, function(x) colMeans(cbind(x)))
  sd <- Map(function(x, mean) sqrt(pmax(colMeans(cbind(x)^2) - mean^2, 0)), found$values, mean)
  c(list(mean = mean, sd = sd), found[c("effective", "evidence")])
}

# A fit with its evidence and its two forecasts, and whether any of them `warned`; or the `error`.
fit_case <- function(case, ...) {
  warned <- character()
  note <- function(warning) {
    warned <<- c(warned, conditionMessage(warning))
    invokeRestart("muffleWarning")
  }
  found <- tryCatch(
    withCallingHandlers(labm_warning = note, suppressMessages({
      model <- case_model(case)
      fit <- fit_labm(case_trace(case), model, ..., seed = 1)
      list(
        evidence = labm:::fit_scores(fit, "evidence")$evidence$value,
        fit = fit, scenario = predict(fit, 2, 4000, model = do.call(update, c(list(model), case$scenario)), seed = 1)
      )
    })),
    error = function(e) list(error = conditionMessage(e))
  )
  c(found, list(warned = warned))
}

# The largest error, in posterior deviations, and where it is. A chance that is all but 0 or 1 may be out by 0.01.
worst_gap <- function(found, exact) {
  gaps <- vapply(names(exact$mean), function(key) {
    parts <- strsplit(key, " ")[[1]]
    estimate <- switch(parts[2],
      "0" = found$fit$start[[parts[1]]],
      baseline = cbind(found$scenario$baseline$steps[[parts[1]]])[2, ],
      scenario = cbind(found$scenario$steps[[parts[1]]])[2, ],
      cbind(found$fit$steps[[parts[1]]])[as.integer(parts[2]), ]
    )
    if (length(estimate) == 0) Inf else max(abs(estimate - exact$mean[[key]]) / pmax(exact$sd[[key]], 1 / 30))
  }, 0)
  list(gap = max(gaps), where = names(which.max(gaps)))
}

# A row on how the default fit, or another, does on one case.
judge_case <- function(case, exact = reference_posterior(case), ...) {
  found <- fit_case(case, ...)
  worst <- if (is.null(found$error)) worst_gap(found, exact) else list(gap = NA, where = "")
  data.frame(
    model = case$label, algorithm = c(found$fit[["filter"]], found$fit$algorithm, "")[1], worst,
    evidence_gap = abs(c(found$evidence, NA)[1] - exact$evidence),
    warned = length(found$warned) > 0,
    said = c(found$error, found$warned, "")[1], failed = !is.null(found$error)
  )
}

# Whether a fit all but rules out a true state of three agents or more.
rules_out_truth <- function(fit, case) sum(colSums(abs(fit$steps$ill - case$truth$ill) > 0.998) > 0) >= 3
