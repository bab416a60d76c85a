# What the model of a real city does in its own way.

#' @export
check_any_model.labm_model <- function(model, arg = "model") check_model(model, arg)

# The `posterior`, its `modes` and the settled `control`. `finish(sample)` makes the fit's fields. `sharing(names)` has
# those parameters' `rows` of a point, their `prior`, and its `terms`, which are the same if the prior is.
pose_bayes <- function(model, trace, settings, start) UseMethod("pose_bayes", kind_of(model))

simulate_runs <- function(model, runs, steps, residents, price, threads) UseMethod("simulate_runs", kind_of(model))

housing_code <- function(model) UseMethod("housing_code", kind_of(model))

# What evaluate_likelihood() runs on: see likelihood_setting().
likelihood_core <- function(setting, fit, best, control) UseMethod("likelihood_core", kind_of(setting))

# Each observation's log-likelihood, and the mean and scale that predict it in
# the core's units, in the order of observation_table().
evaluate_likelihood <- function(setting, residents, parameters) UseMethod("evaluate_likelihood", kind_of(setting))

# A model suggested for a trace: anew, with the fields `given`, or on an earlier suggestion's terms.
first_suggestion <- function(trace, given) UseMethod("first_suggestion")
suggest_again <- function(model, trace) UseMethod("suggest_again")
