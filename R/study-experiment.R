# What the three experiments share.

# The training and test traces: simulated from `source`, or taken from it.
experiment_traces <- function(source, training, test, steps, arg) {
  count <- training + test
  if (inherits(source, "labm_model")) {
    traces <- simulate(source, nsim = max(2, count), steps = steps)[seq_len(count)]
  } else {
    traces <- if (inherits(source, "labm_trace")) list(source) else source
    known <- function(x) inherits(x, "labm_trace") && !is.null(x$residents) && NROW(x$price) > steps
    if (!is.list(traces) || length(traces) != count || !all(vapply(traces, known, NA))) {
      stop_argument(
        "`%s` must be a model, or a list of %d traces with true residents and at least %d rows.",
        arg, count, steps + 1,
        remedy = "The numbers of training and test traces must add up to the list's length."
      )
    }
  }
  unname(traces)
}

check_experiment <- function(training, test, steps) {
  check_count(training, "training", 0, 1e5)
  check_count(test, "test", 1, 1e5)
  check_count(steps, "steps", 1, size_limits[["periods"]] - 1)
}

# The settings of each method. `estimate` and `prior` are only for "bayes".
method_settings <- function(methods, ...) {
  methods <- check_choices(methods, "methods", c("em", "bayes"))
  check_count(length(methods), "length(methods)")
  bayes <- fit_settings(method = "bayes", ...)
  em <- fit_settings(bayes$model, "em", control = bayes$control, threads = bayes$threads)
  list(em = em, bayes = bayes)[methods]
}

# As in the authors' code, an auction trace is fitted with an exponent of 0.5.
fit_as_published <- function(trace, steps, settings) {
  if (is.null(settings$model) && is_auction(trace$model)) {
    settings$model <- update(as_learnable(trace$model), bid_exponent = 0.5)
  }
  fit_trace(first_steps(trace, steps), settings)
}

first_steps <- function(trace, steps) slice_trace(check_trace(trace), seq_len(steps + 1))

# The mean of `value` in a table with a row for each `rows` and a column for
# each `column`, in their order of appearance.
mean_table <- function(results, rows, column, value) {
  key <- do.call(paste, results[rows])
  group <- function(x) factor(x, unique(x))
  means <- tapply(results[[value]], list(group(key), group(results[[column]])), mean, na.rm = TRUE)
  data.frame(results[!duplicated(key), rows, drop = FALSE], means, row.names = NULL, check.names = FALSE)
}
