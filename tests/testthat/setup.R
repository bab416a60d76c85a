withr::local_options(labm.progress = FALSE, .local_envir = teardown_env())
