# The likelihood of a model that is not translated, by a particle filter on its own runs. The filter is in
# inst/library/filter.R, so that the interpreter and R share it.
#
# An observed variable that a line draws is weighed by its density. Any other must match the data exactly. A particle's
# path is known by its seeds: one for the start, and one for each step.

count_draws <- c("rbinom", "rpois", "rnbinom", "rgeom")

# The `family` of the draw that a line gives to `name`, and its `arguments`, among them any `shift` that is added to it.
# Otherwise NULL.
observing_draw <- function(line, name, model) {
  if (!is_assignment(line) || !identical(line[[2]], as.name(name))) {
    return(NULL)
  }
  terms <- if (call_name(line[[3]]) == "+" && length(line[[3]]) == 3) as.list(line[[3]])[-1] else list(line[[3]])
  at <- Position(function(code) nzchar(draw_with_density(code, model)), terms, right = TRUE)
  if (!is.na(at)) {
    family <- draw_with_density(terms[[at]], model)
    call <- match.call(get(family, asNamespace("stats")), terms[[at]])
    arguments <- append(as.list(call)[-1], c(shift = terms[-at]), if (at == 1) length(call) else 0)
    list(family = family, head = call[[1]], arguments = arguments)
  }
}

# The name of the function of stats that this code calls, if the library has its density. Otherwise "".
draw_with_density <- function(code, model) {
  name <- if (is.call(code)) sub("^stats::", "", deparse1(code[[1]])) else ""
  own <- c(model$constants, model$frames[[1]])[[name]]
  set <- c(set_names_in(model$start), set_names_in(model$step))
  hidden <- name %in% set || !is.null(own) && !(is.list(own) && identical(own$package, "stats"))
  if (paste0(".density_", name) %in% names(script_library("densities")) && !hidden) name else ""
}

# For each observed variable, NULL or the draw that the last line to set it makes, with the number of that `line`.
observing_draws <- function(model) {
  table <- observed_table(model)
  # These can set a variable with no sign of it in the code.
  named <- unlist(lapply(c(model$start, model$step, helper_code(model)), all.names))
  hidden <- if (any(c("assign", "eval", "evalq", "list2env") %in% named)) table$name else helpers_variables(model)
  Map(function(name, in_step) {
    lines <- block_lines(model[[if (in_step) "step" else "start"]])
    at <- max(0, which(vapply(lines, function(line) table_of(name) %in% set_names_in(line), NA)))
    draw <- if (at > 0 && !name %in% hidden) observing_draw(lines[[at]], name, model)
    if (!is.null(draw)) c(draw, line = at)
  }, table$name, table$in_step)
}

# Code that makes the draw, weighs the data by its density, and puts them in its place. Each argument runs once. A draw
# that is recycled, as in `x + rpois(1, 2)`, gives its elements no densities of their own, so they must match.
weighing_code <- function(draw, name, seen) {
  spares <- sapply(names(draw$arguments), function(own) as.name(paste0(".", own, "_given")), simplify = FALSE)
  own <- spares[!names(spares) %in% c("n", "shift")]
  shifted <- function(operator, x) if (is.null(spares[["shift"]])) x else call(operator, x, spares[["shift"]])
  density <- as.call(c(as.name(paste0(".density_", draw$family)), shifted("-", quote(.seen)), own))
  as.call(c(
    as.name("{"), unname(Map(function(spare, code) call("<-", spare, code), spares, draw$arguments)),
    call("<-", quote(.seen), seen), call("<-", quote(.noise), as.call(c(draw$head, spares["n"], own))),
    call("<-", quote(.drawn), shifted("+", quote(.noise))),
    bquote(.weight <- .weight + .weight_of_draw(.noise, .drawn, .seen, .(density))),
    bquote(.(as.name(name)) <- .as_seen(.drawn, .seen))
  ))
}

# The model given its `data`: each block leaves their log density in `.weight`. With `replays`, each step that has data
# starts from its seed among `.seeds`, which is a variable of the start.
weighed_model <- function(model, data, replays = FALSE) {
  table <- observed_table(model)
  draws <- observing_draws(model)
  steps <- ncol(data) - 1
  seeding <- list(
    start = bquote(.seeds <- .(numeric(steps))), step = bquote(if (.now <= .(steps)) .reseed(.seeds[.now]))
  )
  blocks <- lapply(c(start = "start", step = "step"), function(block) {
    lines <- block_lines(model[[block]])
    for (k in which(table$in_step == (block == "step"))) {
      seen <- bquote(.seen_at(.data_by_step, .now, .(k)))
      lines[[draws[[k]]$line %||% (length(lines) + 1)]] <- if (is.null(draws[[k]])) {
        bquote(.weight <- .weight + .weight_of_match(.(variable_code(table$name[k])), .(seen)))
      } else {
        weighing_code(draws[[k]], table$name[k], seen)
      }
    }
    first <- c(bquote(.now <- .(if (block == "step") quote(time) else 0)), quote(.weight <- 0))
    as.call(c(as.name("{"), first, if (replays) seeding[block], lines, use.names = FALSE))
  })
  owner <- rep(seq_len(nrow(table)), table$size)
  model$constants$.data_by_step <- lapply(seq_len(steps + 1), function(step) unname(split(data[, step], owner)))
  replace(model, c(names(blocks), "uses_library"), c(blocks, TRUE))
}

# Why no filter can weigh a model's runs, or NULL. A variable can match its data only if its values recur.
run_filter_obstacle <- function(model) {
  if (is_function_model(model)) {
    return("a function runs whole, so a filter cannot stop it at each step")
  }
  matched <- names(Filter(is.null, observing_draws(model)))
  runs <- if (length(matched) > 0) run_model(model, 1:12, 4, threads = 1)
  for (name in matched) {
    x <- stats::na.omit(c(runs$steps[[name]] %||% runs$start[[name]]))
    if (is_text_variable(model, name) || any(x != round(x)) && mean(duplicated(x)) < 0.4) {
      return(sprintf("`%s` is neither a count nor drawn on a line of its own, such as by rnorm()", name))
    }
  }
}

# The nanoseconds that a filter adds to each `step` in the interpreter, and takes to `begin`; the `slowness` of R beside
# that; and a usual cost for a step that the interpreter cannot time.
run_costs <- c(step = 7e3, begin = 2e5, slowness = 25, plain_step = 3e5)

# The `cost` of one step, and whether the interpreter may make the runs `in_c`. It takes whatever it declines for a
# failure, so it may not if R can finish such a run.
trial_of_filter <- function(task, near) {
  model <- task$model
  steps <- ncol(task$data) - 1
  fixed <- task$parameters$values(near)
  if (!runs_in_c(model)) {
    return(list(cost = run_costs[["plain_step"]], in_c = FALSE))
  }
  seeds <- seq_len(ncol(near))
  found <- interpreted_trial(model, seeds, steps, fixed, 1)
  declined <- utils::head(which(found$outcome == "declined"), 3)
  in_c <- !anyNA(run_plain(model, declined, steps, some_runs(fixed, declined))$failed)
  cost <- tick_cost * mean(found$ticks) / (steps + 1) + run_costs[["step"]]
  list(cost = cost * if (in_c) 1 else run_costs[["slowness"]], in_c = in_c)
}

# A column for each filter, as .particle_filter() gives it. Each has what is `given`, with its `fixed` values. NULL if
# the interpreter cannot copy the state.
filter_in_c <- function(model, given, rows, threads) {
  blocks <- list(
    c(start_code(model, names(given[[1]]$fixed)), quote(.weight)),
    c(quote(time <- .now + 1), elapsed_code(model, quote(time)), block_lines(model$step), quote(.weight))
  )
  blocks <- lapply(blocks, function(lines) call(".block", as.call(c(as.name("{"), lines))))
  code <- bquote(.keep(1, 1, 1, .particle_filter(.(blocks[[1]]), .(blocks[[2]]), .given())))
  found <- interpret(model, list(code), rep(1, length(given)), given, rows, threads)
  if (!any(found$outcome == "declined")) found$values[[1]]
}

filter_in_r <- function(given, model) {
  code <- compiled_blocks(model)
  scope <- new_scope(model, code$outer)
  lasting <- c(list(scope), rlang::env_parents(scope))
  # A copy has environments and data.tables of its own, since a step changes those in place.
  name_of <- function(env) if (!is.na(at <- Position(function(own) identical(own, env), lasting))) as.character(at)
  variables <- function() setdiff(names(scope), if (isTRUE(model[["clocked"]])) "elapsed")
  home <- library_in_r("filter", list(
    .state = function() serialize(mget(variables(), scope), NULL, xdr = FALSE, refhook = name_of),
    .resume = function(block, state, seed) {
      rm(list = variables(), envir = scope)
      list2env(unserialize(state, function(at) lasting[[as.integer(at)]]), scope)
      set.seed(seed)
      if (inherits(try(block(), silent = TRUE), "try-error")) NA else scope$.weight
    }
  ))
  step <- function() {
    scope$time <- scope$.now + 1
    eval(code$step, scope)
  }
  suppressWarnings(home$.particle_filter(function() start_plainly(model, code, given$fixed, scope), step, given))
}

# A likelihood from new_likelihood(), of the coordinates of a `task`'s parameters, or NULL if no particle gets through.
# A pilot at the first column of `near`, of about so many nanoseconds of `effort`, finds what each step needs.
run_likelihood <- function(task, near, effort) {
  model <- weighed_model(task$model, task$data)
  times <- ncol(task$data)
  trial <- trial_of_filter(task, near)
  limits <- list(tries = rep(1e9, times), floors = rep(-Inf, times), in_all = ceiling(2 * effort / trial$cost))
  run <- function(points, particles, paths = 0) {
    fixed <- task$parameters$values(points)
    given <- Map(function(i, seed) {
      c(limits[c("floors", "in_all")], list(
        fixed = run_values(fixed, i), seed = seed, particles = particles, paths = paths, most = particles * limits$tries
      ))
    }, seq_len(ncol(points)), pmax(draw_seeds(ncol(points)) %% 2147483647, 1))
    found <- if (trial$in_c) filter_in_c(model, given, (2 + paths) * times + 1, task$threads)
    if (trial$in_c && is.null(found)) trial <<- list(in_c = FALSE, cost = trial$cost * run_costs[["slowness"]])
    found <- found %||% do.call(cbind, map_jobs(given, filter_in_r, model, label = "Filtering"))
    part <- function(k) found[(k - 1) * times + seq_len(times), , drop = FALSE]
    loglik <- replace(part(1), is.na(part(1)), -Inf)
    loglik[1, ] <- loglik[1, ] + colSums(normal_density(points))
    list(
      loglik = loglik, tries = part(2), lost = rbind(pmax(found[2 * times + 1, ], is.na(found[1, ]), na.rm = TRUE)),
      seeds = matrix(found[-seq_len(2 * times + 1), ], times)
    )
  }
  pilot <- if (limits$in_all >= least_run_particles * times) run(near[, rep(1, 6), drop = FALSE], least_run_particles)
  through <- which(is.finite(colSums(pilot$loglik %||% matrix(-Inf))))
  if (length(through) < 3) {
    return(NULL)
  }
  tries <- rowMeans(pilot$tries[, through]) / least_run_particles
  # A filter that falls this far behind the pilot has no weight.
  behind <- apply(apply(pilot$loglik[, through], 2, cumsum), 1, min) - 30
  limits <- list(tries = ifelse(tries > 1.2, ceiling(8 * tries), 1), floors = behind, in_all = Inf)
  overhead <- run_costs[["begin"]] + trial$cost * sum(tries - 1)
  likelihood <- new_likelihood(nrow(near), trial$cost * sum(tries), FALSE, run, overhead = overhead)
  c(likelihood, predictive = TRUE, seed_rows = times)
}

least_run_particles <- 4
