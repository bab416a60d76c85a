# The paper's two principles for a learnable model: the data must be able to tell
# the hidden draws apart, and every step must pass a gradient.

smooth_replacements <- c(
  less = "a comparison has no slope. For `a < b`, try `plogis((b - a) / width)`, or draw with that chance",
  at_most = "a comparison has no slope. For `a <= b`, try `plogis((b - a) / width)`, or draw with that chance",
  equal = "a test of equality has no slope. For `a == b`, try `exp(-((a - b) / width)^2)`",
  both = "logic has no slope. Multiply chances instead",
  round = "rounding has no slope. Leave the value continuous, or draw it with `rpois()` or `rbinom()`",
  floor = "rounding has no slope. Leave the value continuous, or draw it with `rpois()` or `rbinom()`",
  position = "an index has no slope. Weigh all the options instead: `sum(weights * x)`",
  choice = "a hidden choice has no slope. Observe it, or weigh all the options: `sum(prob * x)`"
)

# The lines at which the likelihood depends on hidden draws without a slope.
gradient_blocks <- function(variant) {
  program <- variant_program(variant, variant$terms)
  ops <- program$op
  hidden <- spread_marks(
    program, ops %in% names(families), function(id, from) ops[id] %in% names(families) || any(from)
  )
  kind <- ifelse(ops %in% c("index", "category"), "choice", ops)
  sloped <- hidden & !kind %in% names(smooth_replacements)
  blocked <- kind == "choice" | kind %in% names(smooth_replacements) & apply_arguments(program, sloped, any)
  blocked <- blocked | ops %in% c("take", "put", "add_at") & sloped[program$arguments[, 2] + 1]
  kind[!kind %in% names(smooth_replacements)] <- "position"
  # The formulas of the draws make comparisons of their own, which block nothing.
  own <- variant$model$program
  blocked <- blocked & paste(program$line, ops) %in% paste(own$line, own$op) & program$line > 0 &
    !(kind != "choice" & program$line %in% own$line[own$op == "binomial"] & ops == "less" & guards(program))
  blocked <- blocked & (kind != "position" | !any(kind == "choice"))
  found <- unique(data.frame(line = program$line[blocked], kind = kind[blocked]))
  data.frame(
    line = vapply(variant$model$lines[found$line], line_text, ""), advice = unname(smooth_replacements[found$kind])
  )
}

apply_arguments <- function(program, marks, f) vapply(program_arguments(program), function(ids) f(marks[ids]), NA)

# Nodes that only bound another: those that lead to `within` by its limits.
guards <- function(program) {
  limits <- program$arguments[program$op == "within", 3] + 1
  seq_along(program$op) %in% (program$arguments[limits, 1:2] + 1)
}

site_names <- function(model, sites) {
  names <- vapply(sites$line, function(line) if (line > 0) model$lines[[line]]$variable else "", "")
  ifelse(nzchar(names), names, sprintf("draw %d", sites$number))
}

#' @rdname agent_model
#' @export
summary.labm_agent_model <- function(object, ...) {
  check_no_dots(...)
  model <- check_agent_model(object, "object")
  variant <- make_variant(model, complete_data(model), function(sites) rep("draw", nrow(sites)), exact = TRUE)
  sites <- variant$sites[!variant$sites$certain, ]
  treatments <- c(continuous = "learnt as it is", count = "a normal draw, or its mean", choice = "cannot be fitted")
  hidden <- data.frame(
    variable = site_names(model, sites), block = c("start", "step")[sites$in_step + 1], draw = sites$op,
    under_bayes = unname(treatments[sites$kind])
  )
  group <- match(do.call(paste, hidden), do.call(paste, hidden))
  hidden <- data.frame(hidden[1:3], count = stats::ave(sites$count, group, FUN = sum), hidden[4])[!duplicated(group), ]
  table <- observed_table(model)
  structure(list(
    observed = data.frame(variable = table$name, block = c("start", "step")[table$in_step + 1], count = table$size),
    hidden = hidden[order(hidden$block), ], blocks = gradient_blocks(variant), states = names(model$program$states),
    operations = length(model$program$op)
  ), class = "summary.labm_agent_model")
}

#' @export
print.summary.labm_agent_model <- function(x, ...) {
  total <- function(table, block) sum(table$count[table$block == block])
  cat(sprintf("<labm agent model: %s>\n", count_text(x$operations, "operation")))
  print_wrapped(paste("State:", if (length(x$states) > 0) toString(x$states) else "none"), exdent = 2)
  cat("\nObserved:\n")
  print_rows(x$observed)
  cat(if (nrow(x$hidden) > 0) "\nHidden draws that bear on them:\n" else "\nNo hidden draw bears on them.\n")
  if (nrow(x$hidden) > 0) print_rows(x$hidden)
  cat("\n")
  print_wrapped(paste0(
    sprintf(
      "Each step has %s against %s, and the start has %s.", count_text(total(x$hidden, "step"), "hidden draw"),
      count_text(total(x$observed, "step"), "observation"), count_text(total(x$hidden, "start"), "hidden draw")
    ),
    if (total(x$hidden, "step") > total(x$observed, "step")) {
      paste(
        " The data cannot determine them all, so a fit averages over them. The paper's advice is to keep the",
        "draws that matter most, and to replace the others by their means."
      )
    }
  ))
  cat(if (nrow(x$blocks) == 0) "\nNothing blocks the gradient.\n" else "\nThese lines block the gradient:\n")
  for (i in seq_len(nrow(x$blocks))) {
    cat("*", x$blocks$line[i], "\n")
    print_wrapped(paste0("Why: ", x$blocks$advice[i], "."), indent = 2, exdent = 2)
  }
  if (nrow(x$blocks) > 0 || any(x$hidden$under_bayes != "learnt as it is")) {
    cat("method = \"particle\" takes the model exactly as it is written.\n")
  }
  invisible(x)
}
