#' labm: learn the hidden state of agent-based models from data
#'
#' Given a simulator in plain R and data, labm infers the parameters and each agent's hidden state, says how sure it
#' is, and forecasts. Start with [agent_model()] and [fit_labm()]. For a real city it infers who lives and buys where
#' from prices and numbers of sales: start with [read_labm_trace()], or with [labm_report()]. A *trace* is a data set:
#' values through time, whether seen or simulated.
#'
#' @section Limits:
#' A city may have up to 50,000 locations, 50 classes and 5,000 periods, a table 50 million
#' rows, and a model of your own 100,000 steps. Work past these limits, or that would not
#' fit in memory, is refused before it starts. [labm_identify()] takes up to 1,500 unknowns.
#'
#' @section Options:
#' * `labm.threads`: the default number of threads, 2 if unset. No result
#'   depends on it. A forked child, as in `parallel::mclapply()`, uses one. So does a labm that was compiled without
#'   OpenMP, as it is by default on macOS. There, install the OpenMP library for Apple's compiler, add
#'   `CPPFLAGS += -Xclang -fopenmp` and `LDFLAGS += -lomp` to `~/.R/Makevars`, and install labm again from its source.
#'   <https://mac.r-project.org/openmp/> has the library and the details.
#' * `labm.memory`: the bytes that one call may use. If unset, what Linux reports
#'   as available under any `ulimit` or container, on Windows the free memory, and elsewhere the machine's memory.
#' * `labm.progress`: `FALSE` hides the progress of long runs: a bar at the console, and a few lines in a log.
#'
#' @section Many traces at once:
#' Lists of traces, runs of plain R, the experiments and [labm_backtest()] run on the workers of
#' your `future::plan()`, if you have set one, with the same results and your options.
#'
#' @section Conditions:
#' Every error has the class `labm_error` and one of `labm_error_argument`,
#' `labm_error_data` (a table's contents), `labm_error_file`,
#' `labm_error_model` (the model cannot explain the data, or meets an impossible value),
#' `labm_error_language` (a model's code fails) and `labm_error_limit`.
#' Warnings have the class `labm_warning` and messages
#' `labm_message`.
#'
#' @references
#' Monti, C., Pangallo, M., De Francisci Morales, G. and Bonchi, F. (2023). On learning
#' agent-based models from data. *Scientific Reports*, 13, 9268.
#' \doi{10.1038/s41598-023-35536-3}
#' @useDynLib labm, .registration = TRUE, .fixes = "c_"
#' @importFrom rlang .data %||%
#' @importFrom stats coef confint fitted logLik nobs predict residuals simulate update vcov window
#' @keywords internal
"_PACKAGE"

# Stored in every model, trace, fit and forecast, and in written traces.
format_version <- 5L

field_names <- c("price", "deals", "inventory", "residents", "buyers")
result_fields <- c(field_names, "income", "buyer_income")

# A function that gives `value`, which is worked out only at the first call.
once <- function(value) function() value
