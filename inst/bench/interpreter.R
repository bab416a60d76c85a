# Runs and default fits of everyday models that are interpreted, against the same code byte-compiled.
source(system.file("bench", "common.R", package = "labm"))
core <- asNamespace("labm")

report("interpreter", do.call(rbind, lapply(sub("[.]R$", "", list.files(everyday_folder())), function(name) {
  case <- everyday_case(name)
  if (!core$is_interpreted(case$model)) {
    return(NULL)
  }
  each_run <- function(model, count, threads = 1) {
    simulate(model, 2, seed = 1, steps = case$steps)
    1000 * system.time(simulate(model, count, seed = 1, steps = case$steps, threads = threads)) / count
  }
  plain <- each_run(replace(case$model, "interpreted", NULL), 40)[[1]]
  own <- lapply(1:2, each_run, model = case$model, count = 2000)
  trace <- simulate(suppressMessages(do.call(update, c(list(case$model), case$truth))), steps = case$steps, seed = 1)
  data.frame(
    model = name, r = plain, labm = own[[1]][[1]], times_faster = plain / own[[1]][[1]],
    second_thread = own[[1]][[3]] / own[[2]][[3]],
    fit = system.time(fit_quietly(trace, case$model, seed = 1, threads = 1))[[1]]
  )
})))
