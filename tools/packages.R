# Usage: Rscript tools/packages.R list|install [package]...
# Lists, or installs from CRAN, whichever of labm's Imports and the packages named
# are missing or too old.
arguments <- commandArgs(TRUE)
imports <- trimws(strsplit(read.dcf("DESCRIPTION", "Imports"), ",")[[1]])

missing_packages <- function() {
  wanted <- c(imports, arguments[-1])
  names <- sub(" .*", "", wanted)
  least <- ifelse(grepl(">=", wanted), gsub(".*>= |[)]", "", wanted), "0.0")
  present <- mapply(function(name, version) {
    nzchar(system.file(package = name)) && utils::packageVersion(name) >= version
  }, names, least)
  names[!present]
}

if (arguments[1] == "list") {
  cat(missing_packages())
  quit()
}
if (file.access(.libPaths()[1], 2) != 0) {
  dir.create(Sys.getenv("R_LIBS_USER"), recursive = TRUE, showWarnings = FALSE)
  .libPaths(c(Sys.getenv("R_LIBS_USER"), .libPaths()))
}
if (length(missing_packages()) > 0) {
  if (identical(getOption("repos")[["CRAN"]], "@CRAN@")) {
    utils::chooseCRANmirror(ind = 1, local.only = TRUE)
  }
  utils::install.packages(missing_packages(), Ncpus = 2)
}
if (length(missing_packages()) > 0) {
  stop("Could not install ", toString(missing_packages()), call. = FALSE)
}
