# A model keeps what its code needs from outside as plain data, so that it can be
# saved and sent to workers. A frame holds what was found from one environment.
# A function is kept as its code and its frame, or as its name in a package.

code_parts <- function(code) {
  parts <- as.list(code)
  absent <- vapply(parts, is.name, NA)
  absent[absent] <- !nzchar(as.character(parts[absent]))
  parts[!absent]
}

call_name <- function(code) if (is.call(code) && is.name(code[[1]])) as.character(code[[1]]) else ""

is_assignment <- function(code) call_name(code) %in% c("<-", "=")

# `x` in x[i]$a <- 1.
assigned_name <- function(target) {
  while (is.call(target)) {
    target <- target[[2]]
  }
  as.character(target)
}

check_nesting <- function(code, arg) {
  level <- list(code)
  for (depth in seq_len(language_limits[["nesting"]])) {
    level <- unlist(lapply(Filter(is.call, level), code_parts), recursive = FALSE)
  }
  if (length(level) > 0) {
    stop_labm(
      "limit", "`%s` nests calls more deeply than the limit of %d.", arg, language_limits[["nesting"]],
      remedy = "Give parts of the expression names of their own."
    )
  }
}

# The names that code reads, calls, assigns and counts loops with.
code_names <- function(code) {
  found <- name_uses(code)
  kinds <- c(read = "read", called = "called", assigned = "assigned", counted = "counted")
  lapply(kinds, function(kind) unique(unname(found[names(found) == kind])))
}

# The first test is quick, and nearly always enough.
assigns <- function(code) any(c("<-", "=") %in% all.names(code)) && length(code_names(code)$assigned) > 0

# Every use of a name, named by its kind.
name_uses <- function(code) {
  if (!is.call(code)) {
    return(if (is.name(code)) c(read = as.character(code)))
  }
  head <- call_name(code)
  if (head == "function") {
    free <- free_names(c(code_parts(code[[2]]), code[[3]]), names(code[[2]]))
    return(stats::setNames(as.character(unlist(free)), rep(names(free), lengths(free))))
  }
  if (is_assignment(code)) {
    # In the order of evaluation. A replacement such as x[i] <- 1 reads x first.
    target <- if (is.call(code[[2]])) c(name_uses(code[[2]]), called = paste0(call_name(code[[2]]), "<-"))
    return(c(called = head, name_uses(code[[3]]), target, assigned = assigned_name(code[[2]])))
  }
  found <- c(if (nzchar(head)) c(called = head), if (head == "for") c(counted = as.character(code[[2]])))
  parts <- switch(head,
    "::" = ,
    ":::" = list(),
    "$" = ,
    "@" = list(code[[2]]),
    if (nzchar(head)) as.list(code)[-1] else as.list(code)
  )
  found <- c(found, unlist(lapply(unname(parts), name_uses)))
  found[nzchar(found)]
}

merge_names <- function(found) {
  lapply(c(read = "read", called = "called", assigned = "assigned", counted = "counted"), function(kind) {
    unique(unlist(lapply(found, `[[`, kind)))
  })
}

# A name comes from outside if the code reads it before setting it.
free_names <- function(codes, bound = character()) {
  uses <- unlist(lapply(unname(codes), name_uses))
  values <- uses[names(uses) != "called"]
  values <- values[!duplicated(values)]
  list(read = setdiff(values[names(values) == "read"], bound), called = unique(unname(uses[names(uses) == "called"])))
}

package_of <- function(f) {
  if (is_s4_generic(f)) {
    return(Find(function(package) identical(getNamespace(package)[[f@generic]], f), loadedNamespaces()))
  }
  home <- environment(f) %||% baseenv()
  if (isNamespace(home) || identical(home, baseenv())) environmentName(home)
}

is_s4_generic <- function(f) isS4(f) && inherits(f, "genericFunction")

# `store` holds the `frames` and the `homes` that they were taken from.
keep_value <- function(store, value, name) {
  if (!is.function(value) || is.primitive(value)) {
    return(if (has_functions(value)) keep_functions(store, value, name) else value)
  }
  package <- package_of(value)
  if (!is.null(package)) {
    home <- asNamespace(package)
    known <- Find(function(x) identical(get0(x, home), value), c(name, getNamespaceExports(home)))
    if (!is.null(known)) {
      return(structure(list(package = package, name = known), class = "labm_reference"))
    }
  }
  check_nesting(body(value), name)
  code <- without_printing(utils::removeSource(call("function", formals(value), body(value))), environment(value))
  frame <- Position(function(home) identical(home, environment(value)), store$homes)
  if (is.na(frame)) {
    frame <- length(store$frames) + 1L
    store$homes[[frame]] <- environment(value)
    store$frames[[frame]] <- list()
  }
  keep_names(store, frame, code_names(code))
  structure(list(code = code, frame = frame), class = "labm_helper")
}

has_functions <- function(x) is.list(x) && !is.object(x) && any(vapply(x, is.function, NA))

# A list with helpers in it is kept as the code that makes it, if they share a frame.
keep_functions <- function(store, values, name) {
  kept <- lapply(values, keep_value, store = store, name = name)
  helpers <- vapply(kept, inherits, NA, "labm_helper")
  frame <- unique(vapply(kept[helpers], `[[`, 0, "frame"))
  if (length(frame) != 1 || any(vapply(values[!helpers], function(x) is.function(x) || is.language(x), NA))) {
    return(values)
  }
  values[helpers] <- lapply(kept[helpers], `[[`, "code")
  structure(list(code = as.call(c(as.name("list"), values)), frame = frame), class = "labm_helper")
}

helper_code <- function(model) {
  lapply(Filter(function(x) inherits(x, "labm_helper"), c(model$constants, do.call(c, model$frames))), `[[`, "code")
}

keep_names <- function(store, frame, names) {
  for (name in setdiff(c(names$read, names$called), "...")) {
    mode <- if (name %in% names$read) "any" else "function"
    value <- get0(name, store$homes[[frame]], mode) %||% exported_function(name)
    if (!is.null(value) && !name %in% names(store$frames[[frame]]) && !identical(value, baseenv()[[name]])) {
      # The place is taken first, so that a function may call itself.
      store$frames[[frame]][[name]] <- NA
      kept <- keep_value(store, value, name)
      store$frames[[frame]][[name]] <- kept
    }
  }
}

exported_function <- function(name) {
  for (package in c("labm", "stats", "utils")) {
    if (exists(name, getNamespaceInfo(package, "exports"), inherits = FALSE)) {
      return(getExportedValue(package, name))
    }
  }
}

# Adds constants to a model, and whatever else its code takes from `env`.
keep_scope <- function(model, constants, env) {
  frames <- model$frames %||% list(list())
  homes <- c(list(env), rep(list(emptyenv()), length(frames) - 1))
  store <- list2env(list(frames = frames, homes = homes))
  for (name in names(constants)) {
    kept <- list(keep_value(store, constants[[name]], name))
    if (name %in% names(store$frames[[1]]) && !name %in% names(model$constants) && !is.null(model$shapes)) {
      store$frames[[1]][name] <- kept
    } else {
      model$constants[name] <- kept
    }
  }
  wanted <- free_names(model[c("start", "step")], c("time", names(model$constants)))
  keep_names(store, 1, wanted)
  model$frames <- store$frames
  # The frames of helpers that were written beside the model, and so are not some function's private ones.
  around <- c(list(env), if (!identical(env, emptyenv())) rlang::env_parents(env))
  beside <- vapply(store$homes, function(home) {
    !identical(home, emptyenv()) && any(vapply(around, identical, NA, home))
  }, NA)
  model$beside <- union(model[["beside"]], c(1, which(beside)))
  model
}

# An environment in which the blocks can run. `swap(f)` may put another function in the place of a package's.
open_scope <- function(model, outermost = outermost_scope(model), swap = identity) {
  # With these in place, `<<-` never reaches the user's workspace.
  outermost <- list2env(lapply(stats::setNames(nm = outer_targets(model)), get0, baseenv()), parent = outermost)
  homes <- lapply(model$frames, function(frame) new.env(parent = outermost))
  revive <- function(value) {
    if (inherits(value, "labm_helper")) {
      return(eval(value$code, homes[[value$frame]]))
    }
    if (inherits(value, "labm_reference")) swap(get(value$name, asNamespace(value$package))) else value
  }
  for (i in seq_along(homes)) {
    list2env(lapply(model$frames[[i]], revive), homes[[i]])
  }
  structure(list2env(lapply(model$constants, revive), parent = homes[[1]]), homes = homes)
}

# The names that a model's code and its helpers assign by `<<-`.
outer_targets <- function(model) {
  targets <- function(code) {
    if (is.call(code) && "<<-" %in% all.names(code)) {
      c(if (call_name(code) == "<<-") assigned_name(code[[2]]), unlist(lapply(unname(code_parts(code)), targets)))
    }
  }
  unique(as.character(unlist(lapply(unname(c(model[c("start", "step")], helper_code(model))), targets))))
}

# The model's variables that its helpers assign by `<<-`.
helpers_variables <- function(model) {
  intersect(outer_targets(model), c(code_names(model$start)$assigned, code_names(model$step)$assigned))
}

# A script's helpers share its variables. So where a helper assigns one of the model's, those helpers that were written
# beside the model read and assign its variables in the `scope`, and not their copies of the workspace's.
share_variables <- function(model, scope) {
  variables <- unlist(lapply(model[c("start", "step")], function(code) code_names(code)$assigned))
  homes <- attr(parent.env(scope), "homes")[model[["beside"]] %||% 1]
  for (name in variables) {
    shared <- local({
      own <- name
      function(value) if (missing(value)) get0(own, scope, inherits = FALSE) else assign(own, value, envir = scope)
    })
    for (home in homes[!vapply(homes, function(home) is.function(home[[name]]), NA)]) {
      # Until the model sets it, a variable has the workspace's value.
      if (!is.null(home[[name]]) && is.null(scope[[name]])) scope[[name]] <- home[[name]]
      rm(list = intersect(name, names(home)), envir = home)
      makeActiveBinding(name, shared, home)
    }
  }
  scope
}

# What the model's own names hide. R's own functions do not know a sparse matrix, and
# Matrix's take their place even if the user has not attached it.
outermost_scope <- function(model) {
  if (!any(vapply(c(model$constants, do.call(c, model$frames)), is_sparse_matrix, NA))) {
    return(baseenv())
  }
  check_installed("Matrix", "for a model with a sparse matrix")
  names <- c("rowSums", "colSums", "rowMeans", "colMeans", "t", "drop", "diag", "crossprod", "tcrossprod", "which")
  list2env(mget(names, asNamespace("Matrix"), inherits = TRUE), parent = baseenv())
}

# The environments among a model's values, which its code could change.
boxes_of <- function(model) {
  found <- function(x) if (is.environment(x)) list(x) else if (is.list(x)) unlist(lapply(unname(x), found))
  found(model[c("constants", "frames")])
}

# The model with copies of those, so that each run starts from the same and the user's stay as they are.
with_own_boxes <- function(model) {
  if (length(boxes_of(model)) > 0) {
    model[c("constants", "frames")] <- unserialize(serialize(model[c("constants", "frames")], NULL))
  }
  model
}

# A constant or a variable of that name comes first.
reads_elapsed <- function(model) {
  "elapsed" %in% free_names(model[c("start", "step")], c(names(model$constants), names(model$frames[[1]])))$read
}

# A step that reads `elapsed[i]` needs a value for each of its `clocks`, even where the agents share their times.
clock_gaps <- function(model) {
  gaps <- model[["gaps"]]
  if (is.null(model[["clocks"]]) || is.matrix(gaps)) gaps else matrix(gaps %||% 1, max(length(gaps), 1), model$clocks)
}

# The time that passes before a step. The last of the `gaps` holds from then on, and with none it is 1.
elapsed_at <- function(gaps, time) {
  if (is.null(gaps)) 1 else if (is.matrix(gaps)) gaps[min(time, nrow(gaps)), ] else gaps[min(time, length(gaps))]
}

block_lines <- function(code) if (call_name(code) == "{") as.list(code)[-1] else list(code)
