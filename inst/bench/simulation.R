# Fits by simulation of the classic models, beside rejection and the abc package.
source(system.file("bench", "common.R", package = "labm"))

classics <- c(segregation = 20, exchange = 30, predation = 40, voters = 60, adoption = 25, compromise = 30)
runs <- 2000
tests <- 100

# Each observed series' means in thirds, and the deviation of its changes.
plain_summaries <- function(trace) {
  unlist(lapply(trace$steps[trace$model$observed], function(x) {
    apply(as.matrix(x), 2, function(x) c(tapply(x, cut(seq_along(x), 3), mean), stats::sd(diff(x))))
  }))
}

# A hidden series of each model that has one. Two are also judged on the years that a gap hides.
hidden <- list(
  segregation = function(steps) rowMeans(steps$alike), exchange = function(steps) rowMeans(steps$levy),
  predation = function(steps) steps$pack[21:30], voters = function(steps) rowMeans(steps$vote),
  adoption = function(steps) rowMeans(steps$owns), compromise = function(steps) c(steps$answers[11:20, ])
)
with_gap <- function(trace, name) {
  if (name == "predation") trace$steps$pack[21:30] <- NA
  if (name == "compromise") trace$steps$answers[11:20, ] <- NA
  trace
}
without_gap <- function(trace) {
  trace$steps <- lapply(trace$steps, function(x) if (is.matrix(x)) stats::na.omit(x) else c(stats::na.omit(c(x))))
  trace
}

compare <- function(name) {
  model <- suppressMessages(example_model(name))
  truths <- simulate(model, tests, seed = 1, steps = classics[[name]])
  # The peers keep no more of a run than they need.
  table <- unlist(lapply(seq_len(runs / 100), function(batch) {
    lapply(simulate(model, 100, seed = 1 + batch, steps = classics[[name]]), function(run) {
      gappy <- without_gap(with_gap(`[[<-`(run, "steps", run$steps[model$observed]), name))
      list(
        start = run$start[1:2], seen = plain_summaries(run), gappy = plain_summaries(gappy),
        series = hidden[[name]](run$steps)
      )
    })
  }), recursive = FALSE)
  column <- function(field) t(sapply(table, function(run) unlist(run[[field]])))
  nearest <- function(field, own) {
    scale <- pmax(apply(column(field), 2, stats::sd), 1e-9)
    runs <- t(column(field)) / scale
    apply(own / scale, 2, function(x) order(colSums((runs - x)^2))[seq_len(0.03 * ncol(runs))], simplify = FALSE)
  }
  parameters <- column("start")
  true <- t(sapply(truths, function(trace) unlist(trace$start[1:2])))
  error <- function(estimates) sqrt(rowMeans((estimates - t(true))^2)) / apply(parameters, 2, stats::sd)
  own <- sapply(truths, plain_summaries)
  seen <- column("seen")
  varying <- apply(seen, 2, stats::mad) > 0
  linear <- apply(own, 2, function(target) {
    utils::capture.output(found <- suppressWarnings(try(
      abc::abc(target[varying], parameters, seen[, varying], 0.1, "loclinear", hcorr = FALSE), TRUE
    )))
    if (inherits(found, "try-error")) {
      colMeans(parameters)
    } else {
      colSums(found$adj.values * found$weights) / sum(found$weights)
    }
  })
  fits <- fit_quietly(truths, model, control = labm_control(simulations = runs), seed = 1)
  bounds <- sapply(fits, function(fit) confint(fit, colnames(true), 0.9))
  gappy <- lapply(truths, with_gap, name)
  filled <- if (identical(gappy, truths)) {
    fits
  } else {
    fit_quietly(gappy, model, control = labm_control(simulations = runs), seed = 1)
  }
  series <- sapply(truths, function(trace) hidden[[name]](trace$steps))
  all <- column("series")
  rejected <- sapply(
    nearest("gappy", sapply(lapply(gappy, without_gap), plain_summaries)), function(near) colMeans(all[near, ])
  )
  data.frame(
    model = name, parameter = colnames(true), labm = error(sapply(fits, function(fit) coef(fit)[colnames(true)])),
    rejection = error(sapply(nearest("seen", own), function(near) colMeans(parameters[near, ]))),
    local_linear = error(linear),
    coverage = rowMeans(bounds[1:2, ] <= t(true) & t(true) <= bounds[3:4, ]),
    crps = rowMeans(sapply(seq_along(fits), function(i) {
      labm:::member_crps(t(fits[[i]]$draws$parameters[, colnames(true)]) - true[i, ])
    })) / apply(parameters, 2, stats::sd),
    series_ratio = sqrt(
      mean((sapply(filled, function(fit) hidden[[name]](fit$steps)) - series)^2) / mean((rejected - series)^2)
    )
  )
}

future::plan("multisession", workers = 2)
scores <- do.call(rbind, lapply(names(classics), compare))
future::plan("sequential")
report("simulation", scores)
geometric <- function(x) exp(mean(log(x)))
report("simulation-means", data.frame(
  labm = geometric(scores$labm / scores$rejection), local_linear = geometric(scores$local_linear / scores$rejection),
  hidden_series = geometric(scores$series_ratio), coverage = mean(scores$coverage)
))

traders <- example_model("traders")
prices <- simulate(traders, steps = 100, seed = 1)
both <- lapply(c(exact = "bayes", simulation = "simulation"), function(method) {
  tidy(fit_quietly(prices, traders, method, seed = 1))
})
report("simulation-traders", with(merge(both$exact, both$simulation, "term")[1:8, ], data.frame(
  term, exact = estimate.x, exact_sd = std.error.x, simulation = estimate.y, simulation_sd = std.error.y
)) |> subset(exact_sd > 0))

segregation <- function(count) {
  model <- suppressMessages(example_model("segregation"))
  trace <- simulate(model, steps = 20, seed = 1)
  total <- seconds(fit_quietly(trace, model, control = labm_control(simulations = count), seed = 1))
  data.frame(
    runs = count, seconds = total,
    of_which_runs = seconds(for (i in 1:5) simulate(model, 100, steps = 20)) * count / 500
  )
}
report("simulation-cost", rbind(in_process(segregation, 2000), in_process(segregation, 10000)))
