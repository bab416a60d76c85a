# The coverage of fits of agents who all differ and are seen as totals by district.
source(system.file("bench", "common.R", package = "labm"))
source(system.file("bench", "totals-models.R", package = "labm"))

runs <- do.call(rbind, parallel::mclapply(1:40, function(seed) {
  fit <- fit_quietly(totals_trace("districts", seed), totals$districts(), seed = 1, threads = 1)
  bounds <- confint(fit, names(truth$districts), 0.9)
  c(bounds[, 1] <= truth$districts & truth$districts <= bounds[, 2], warned = length(labm:::cautions(fit)) > 0)
}, mc.cores = 2, mc.preschedule = FALSE))
report("totals-coverage", data.frame(t(colMeans(runs))))
