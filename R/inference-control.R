#' Settings of the estimators
#'
#' The defaults for the EM are the paper's. It does not state the number of
#' restarts. Its authors ran about 10, which leaves the result on auction traces
#' at the mercy of the seed, so the default is 20. A fit says if its algorithm does not use a setting that you gave.
#'
#' | Method | Its settings |
#' |---|---|
#' | NUTS, and Gibbs sampling | `chains`, `warmup`, `draws`, `acceptance`, `max_depth`, `paths`, `counts` |
#' | Laplace approximation | `algorithm`, `laplace_draws`, `paths` |
#' | importance sampling, particle MCMC | `chains`, `draws`, `particles`, `paths`; for MCMC `warmup` |
#' | simulation, and a particle filter on runs | `simulations`, `particles` |
#' | EM | all from `epochs` to `initial_sd` |
#'
#' @section The EM:
#' At each time the EM alternates an E-step, which weighs candidate outcomes for
#' the buyers, with Adagrad updates of the initial residents. It stops when the
#' mean absolute changes of the residents, the weights and the loss are all
#' under `tolerance`. The candidates are shared among locations in proportion to
#' their numbers of possible outcomes, and each location gets at least one per
#' class that can afford it. Raise `candidates` with the number of locations.
#'
#' For an [agent_model()] each E-step samples a path through the data, and weighs the candidates for each
#' agent apart where it can. Its picks do not look ahead, so it is approximate, and it warns if they seldom
#' come near the data. Each epoch takes in twice the steps of the last, and the last takes all. Unless you set
#' them, `e_step` is `"posterior"`, `learning_rate` 0.3, `restarts` 8, `candidates` 64 and `max_iterations` 20.
#' The two sigmas have no use, since the model has its own noise.
#'
#' @section The Bayesian fit:
#' `"auto"` samples by NUTS unless the model is large: for the paper's model, past
#' 150 locations or 5,000 locations times steps. Otherwise, and always for the
#' model of a real city, it takes the Laplace approximation. Where a filter can integrate out an [agent_model()]'s
#' continuous states, `"auto"` takes the filter, and the other two settings move the states with the parameters.
#'
#' For an [agent_model()], chains with too high an R-hat or too few effective draws go on for longer, where that is
#' affordable. Give `draws` to fix their length. Under NUTS, giving `warmup` or `max_depth` does so too.
#'
#' A Laplace approximation is checked by the variance of its log importance weights. A small, cheap model passes if that
#' is under about 0.1, and any other if it is under 1. It fails if it is over the number of unknowns. Between those, a
#' large model is judged by two short NUTS chains, which must stay near the approximation's centre and inside its
#' intervals. Those chains can find a shift or a wrong spread, but not a distant mode. If the check fails, four longer
#' chains replace the approximation, or where those would take many minutes the fit warns. `fit$diagnostics` has the
#' outcome. For a real city the check covers the market's parameters, and not the approximations in the incomes that
#' `vignette("models")` lists.
#'
#' @param epochs Integer: passes over the trace.
#' @param restarts Integer: runs from random starts. The least loss wins.
#' @param candidates Integer: the budget of buyer outcomes at each time.
#' @param sigma_price,sigma_deals Positive numbers: the standard deviations of
#'   the errors. `sigma_price` is in prices divided by the model's `price_index`.
#' @param e_step String. `"prior"`, as published, weighs outcomes without
#'   looking at the price. `"posterior"` is the textbook E-step, which does.
#' @param learning_rate,accumulator Positive numbers: Adagrad's rate, and the
#'   value to which its sums are reset at each time.
#' @param updates Integer: updates after each E-step.
#' @param max_iterations Integer: the most E-steps at one time, or for an [agent_model()] in one epoch.
#' @param tolerance Number: the threshold of convergence.
#' @param initial_sd Number: the standard deviation of the starting logits.
#' @param algorithm String: `"auto"`, `"nuts"` or `"laplace"`.
#' @param chains,warmup,draws Integers: the number of chains, and the iterations
#'   of each that tune the sampler and that are kept. Importance sampling keeps `chains * draws` draws, and
#'   with more than the default it also weighs more proposals.
#' @param acceptance Number under 1: the acceptance rate that tuning aims at.
#'   Raise it if transitions diverge. Unless it is given, a small [agent_model()] uses 0.9.
#' @param max_depth Integer: a trajectory has at most `2^max_depth` steps. With
#'   `NULL`, warm-up finds the least depth up to 8 that moves the chain well.
#' @param laplace_draws Integer: draws from the Laplace approximation.
#' @param paths Integer: the most draws that are followed through the trace for
#'   the means and intervals at each time. Unless it is given, a large city
#'   follows fewer: 120 at the least, for 90% intervals.
#' @param particles Integer: the size of a particle filter. `NULL` chooses enough
#'   for a log-likelihood with a standard deviation of about 1, where it can.
#' @param counts String: what `"bayes"` does with an [agent_model()]'s hidden counts. They become
#'   `"normal"` draws with the same mean and variance, or their `"mean"`, or stay `"exact"`.
#'   Unless it is given, they are normal only if a typical one has a variance of 30 or more,
#'   or of 5 where they add up to a state. Draws of 0 or 1, and counts that block the gradient, are always exact.
#' @param simulations Integer: the most runs that a fit by simulation learns from. `NULL` chooses 2,000, or up to 20,000
#'   where those take only about two seconds.
#'
#' @return A list of class `labm_control`.
#' @examples
#' trace <- simulate(labm_model(), seed = 1)
#' control <- labm_control(e_step = "posterior", restarts = 2)
#' fit_labm(trace, method = "em", control = control, seed = 1)
#' @export
labm_control <- function(epochs = 5, restarts = 20, candidates = 256,
                         sigma_price = 1, sigma_deals = 1,
                         e_step = c("prior", "posterior"), learning_rate = 0.001,
                         accumulator = 0.1, updates = 4, max_iterations = 100,
                         tolerance = 0.05, initial_sd = 1,
                         algorithm = c("auto", "nuts", "laplace"), chains = 4,
                         warmup = 200, draws = 500, acceptance = 0.8, max_depth = NULL,
                         laplace_draws = 400, paths = 1000, particles = NULL,
                         counts = c("normal", "mean", "exact"), simulations = NULL) {
  check_control(structure(mget(names(formals())), class = "labm_control", given = names(match.call())[-1]))
}

check_control <- function(control) {
  check_class(control, "control", "labm_control", "labm_control()")
  for (name in c("epochs", "restarts", "candidates", "updates", "max_iterations", "chains")) {
    check_count(control[[name]], name, 1, 1e6)
  }
  for (name in c("warmup", "draws", "laplace_draws", "paths")) {
    check_count(control[[name]], name, 10, 1e7)
  }
  for (name in c("sigma_price", "sigma_deals", "accumulator")) {
    check_number(control[[name]], name, 1e-12)
  }
  check_number(control$learning_rate, "learning_rate", 0, 100, above = TRUE)
  check_number(control$tolerance, "tolerance")
  check_number(control$initial_sd, "initial_sd", 0, 100)
  check_number(control$acceptance, "acceptance", 0.1, 0.999)
  check_count(control$max_depth %||% 8, "max_depth", 1, 14)
  check_count(control$particles %||% 1, "particles", 1, 1e8)
  check_count(control$simulations %||% 2000, "simulations", 50, 1e7)
  control$counts <- check_choice(control$counts %||% "normal", "counts", c("normal", "mean", "exact"))
  control$e_step <- check_choice(control$e_step, "e_step", c("prior", "posterior"))
  control$algorithm <- check_choice(control$algorithm, "algorithm", c("auto", "nuts", "laplace"))
  control
}

#' @export
print.labm_control <- function(x, ...) {
  values <- vapply(x, function(value) format(value %||% "automatic"), "")
  cat("<labm control>\n", sprintf("%-16s %s\n", names(x), values), sep = "")
  invisible(x)
}

is_given <- function(control, name) name %in% attr(control, "given")
