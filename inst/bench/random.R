# The default fit on models made at random, against a particle filter in plain R.
source(system.file("bench", "common.R", package = "labm"))
source(system.file("bench", "random-models.R", package = "labm"))
options(labm.threads = 1)
each <- function(seeds, f) do.call(rbind, parallel::mclapply(seeds, f, mc.cores = 2))

small <- each(1:1000, function(seed) data.frame(seed, judge_case(random_case(seed))))
small$wrong <- !small$failed & !small$warned & small$gap > 0.3
large <- each(1001:1200, function(seed) {
  case <- random_case(seed, 18:22, 6)
  found <- fit_case(case)
  failed <- !is.null(found$error)
  warned <- length(found$warned) > 0
  data.frame(seed, model = case$label, failed, warned, wrong = !failed && !warned && rules_out_truth(found$fit, case))
})
print(small[small$failed | small$warned | small$wrong, ])
print(large[large$failed | large$warned | large$wrong, ])

tally <- function(label, rows) {
  data.frame(
    models = label, count = nrow(rows), right = sum(!rows$failed & !rows$warned & !rows$wrong),
    warned = sum(rows$warned), wrong_in_silence = sum(rows$wrong), failed = sum(rows$failed)
  )
}
total <- endsWith(small$model, " total")
report("random", rbind(
  tally("3 to 5 agents", small[!total, ]), tally("3 to 5 agents, with an exact total", small[total, ]),
  tally("18 to 22 agents", large)
))
