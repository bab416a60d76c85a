# Usage: Rscript tools/rooms.R [folder of R sources]
# Fails if a definition uses one from a higher room. A file's prefix names its room.
rooms <- list(
  c("utils", "labm"), "trace", "inference", "language", "program", "method", "agent", "housing", "city",
  c("read", "write"), c("fit", "forecast"), c("plot", "study", "report")
)
files <- list.files(c(commandArgs(TRUE), "R")[1], "[.]R$", full.names = TRUE)
floors <- rep(seq_along(rooms), lengths(rooms))[match(sub("[-.].*", "", basename(files)), unlist(rooms))]
definitions <- do.call(rbind, lapply(seq_along(files), function(i) {
  lines <- Filter(function(line) is.call(line) && identical(line[[1]], as.name("<-")), parse(files[i]))
  data.frame(
    file = rep(i, length(lines)), name = vapply(lines, function(line) as.character(line[[2]]), ""),
    uses = I(lapply(lines, function(line) codetools::findGlobals(as.function(list(line[[3]])))))
  )
}))
problems <- sprintf("%s belongs to no room.", files[is.na(floors)])
for (i in seq_len(nrow(definitions))) {
  used <- definitions[definitions$name %in% definitions$uses[[i]], ]
  used <- used[which(floors[used$file] > floors[definitions$file[i]]), ]
  problems <- c(problems, sprintf(
    "%s: %s uses %s, from %s above it.", files[definitions$file[i]], definitions$name[i], used$name, files[used$file]
  ))
}
problems <- c(problems, sprintf("%s is defined twice.", definitions$name[duplicated(definitions$name)]))
writeLines(problems)
quit(status = as.integer(length(problems) > 0))
