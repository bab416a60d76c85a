#' A function, or a housing model, as an agent model
#'
#' A function that runs a whole simulation, perhaps in NetLogo or compiled code, becomes a model that
#' is fitted by simulation. It is called with those variables of `start` that it has arguments for, and
#' with `steps` if it has that argument. It returns a data frame with a row for each step, or a list of
#' such columns and matrices. It is tried once when the model is made. A run that fails or gives `NA`
#' is counted and left out. The function must not set a seed.
#'
#' `update(model, name = value)` sets any of its arguments. Since it runs from its beginning, a scenario can change
#' only those that leave the past as it was, such as the time of a lockdown or the later values of a series.
#'
#' A housing model is written out in the language of [agent_model()]; print it to read or copy its
#' equations. With no additions it is the paper's learnable model, plus a little noise on prices and
#' deals so that they have a likelihood. With them it is the market of a real city, with its default
#' priors and without a fit's surveys. It takes a housing trace as data, whose first row sets the
#' constant `first_price`.
#'
#' @param model A function, or a model from [labm_model()] or [suggest_model()]. An auction model
#'   stands for its learnable counterpart.
#' @param start For a function: code in braces, whose draws are the priors.
#' @param observed For a function: character vector of the results that the data hold.
#'
#' @return An [agent_model()].
#' @examples
#' grow <- function(rate, steps) data.frame(size = cumsum(rpois(steps, rate)))
#' model <- as_agent_model(grow, start = rate <- runif(1, 0, 20), observed = "size")
#' sizes <- agent_trace(size = c(4, 9, 15, 18))
#' fit_labm(sizes, model, control = labm_control(simulations = 300), seed = 1)
#'
#' code <- as_agent_model(labm_model())
#' code
#' simulate(update(code, price_noise = 0, deals_noise = 0), steps = 3, seed = 1)$steps$deals
#' @export
as_agent_model <- function(model, start, observed) {
  if (is.function(model)) {
    if (missing(start) || missing(observed)) {
      stop_argument("A function needs `start`, whose draws are its priors, and `observed`.")
    }
    return(function_model(model, as_block(substitute(start), parent.frame(), "start"), observed, parent.frame()))
  }
  if (!missing(start) || !missing(observed)) {
    stop_argument("`start` and `observed` are for a function.", remedy = "Change another model with update().")
  }
  if (is_agent_model(model)) {
    return(check_agent_model(model))
  }
  model <- as_learnable(check_model(model))
  housing_code(model)
}

# Joins blocks and single lines, and leaves out NULL.
join_code <- function(...) {
  as.call(c(as.name("{"), unlist(lapply(Filter(Negate(is.null), list(...)), block_lines))))
}

# A schedule that varies is a series, whose last value holds.
schedule_code <- function(model, field, name = field, table = schedule_table(model, field)) {
  if (nrow(table) == 1) {
    return(list(constants = stats::setNames(list(c(table)), name)))
  }
  series <- as.name(paste0(name, "_series"))
  value <- if (field == "incomes") unname(table) else c(table)
  row <- function(at) if (field == "incomes") bquote(.(series)[.(at), ]) else bquote(.(series)[.(at)])
  list(
    constants = stats::setNames(list(value), as.character(series)), start = call("<-", as.name(name), row(1)),
    step = call("<-", as.name(name), row(bquote(min(time + 1, NROW(.(series))))))
  )
}

# `pieces` each have some `constants`, and lines for the `start` and the `step`.
assemble_code <- function(pieces, observed, held = list()) {
  part <- function(name) lapply(pieces, `[[`, name)
  code <- list(constants = list(), start = do.call(join_code, part("start"), quote = TRUE), observed = observed)
  code$step <- do.call(join_code, part("step"), quote = TRUE)
  for (name in intersect(names(held), code_names(code$start)$assigned)) {
    code$start <- fix_variable(code$start, name, held[[name]])
  }
  constants <- do.call(c, part("constants"))
  used <- names(constants) %in% all.names(join_code(code$start, code$step))
  new_agent_model(code, constants[used], topenv(), trusted = TRUE)
}

model_constants <- function(model) {
  locations <- location_names(model)
  by_place <- function(field) by_location(model[[field]], field, locations)
  c(
    list(
      locations = length(locations), classes = length(model$shares), shares = unname(model$shares),
      homes = by_place("homes"), attractiveness = by_place("attractiveness"), first_inventory = by_place("inventory")
    ),
    model[c("alpha", "beta", "delta", "nu", "bid_exponent")]
  )
}

usual_first_price <- function(model) {
  usual <- model$suggestion$first_price %||% sum(schedule_rows(model, "incomes", 1) * model$shares)
  rep_len(unname(usual), length(location_names(model)))
}

# M2 and M3, and then M7.
hard_demand <- quote({
  room <- outer(-last_price, budgets, "+")
  utility <- (room > 0) * abs(room)^(1 - beta) * appeal^beta
  demand <- utility * rep(arrivals * shares / pmax(colSums(utility), 1e-300), each = locations)
  seekers <- rowSums(demand)
})

hard_match <- quote(weight <- demand * pmax(outer(-ask, budgets, "+"), 1e-12)^bid_exponent + 1e-100)

#' @export
housing_code.labm_model <- function(model) {
  index <- c(schedule_table(model, "price_index"))
  growth <- schedule_code(model, "price_index", "growth", cbind(index / c(index[1], index[-length(index)])))
  if (length(index) > 1) {
    growth$constants[[1]] <- c(growth$constants[[1]], 1)
  }
  equations <- list(
    constants = c(model_constants(model), list(first_price = usual_first_price(model), concentration = 0.5)),
    start = quote({
      price_noise <- 0.001 + rlnorm(1, log(0.001), 1.5)
      deals_noise <- 0.2 + rlnorm(1, log(0.2), 1.5)
      residents <- homes * draw_dirichlet(matrix(concentration, locations, classes))
      price <- first_price
      inventory <- first_inventory
    }),
    step = join_code(
      if (length(index) > 1) quote(last_price <- price * growth) else quote(last_price <- price),
      quote({
        mean_budget <- drop(residents %*% budgets) / homes
        appeal <- attractiveness * mean_budget / weighted.mean(mean_budget, homes)
      }),
      hard_demand,
      quote({
        sellers <- inventory + alpha * (homes - inventory)
        ask <- last_price * (1 - delta * (1 - tanh(seekers / pmax(sellers, 1e-300))))
        deals <- pmin(seekers, sellers) + deals_noise * rt(locations, 4)
        sold <- round(pmin(pmax(deals, 0), homes))
      }),
      hard_match,
      quote({
        buyers <- draw_multinomial(sold, weight)
        bid <- drop(buyers %*% budgets) / pmax(sold, 1)
        price <- ifelse(sold > 0, nu * bid + (1 - nu) * ask, last_price) * exp(price_noise * rt(locations, 4))
        residents <- residents * (1 - sold / homes) + buyers
        inventory <- pmax(sellers - sold, 0)
      })
    )
  )
  schedules <- list(schedule_code(model, "incomes", "budgets"), schedule_code(model, "arrivals"))
  assemble_code(c(schedules, list(if (length(index) > 1) growth, equations)), c("price", "deals"))
}

# A model that has a first price takes it from a housing trace.
adopt_first_row <- function(model, trace) {
  first <- model$constants$first_price
  if (is.null(first) || !length(first) %in% c(1, ncol(trace$price))) {
    return(model)
  }
  seen <- unname(first_prices(t(trace$price), mean(first), 1))
  new_agent_model(unclass(model), list(first_price = seen), emptyenv())
}

#' @export
for_agents.labm_trace <- function(trace, model) {
  if (nrow(trace$price) < 2) {
    stop_argument("`trace` must have at least two rows: t = 0 and one step.")
  }
  model <- adopt_first_row(model, trace)
  start <- if (!is.null(trace$residents)) list(residents = initial_residents(trace))
  steps <- lapply(Filter(length, trace[field_names]), function(x) unname(take_rows(x, -1)))
  list(trace = new_agent_trace(c(list(), start), steps, model), model = model)
}
