# With a seed, runs `code` on a generator of a fixed kind, so that workers with
# other kinds agree, and then puts the user's random state back.
with_seed <- function(seed, code) {
  if (is.null(seed)) {
    return(code)
  }
  check_count(seed, "seed", -.Machine$integer.max, .Machine$integer.max)
  state <- get0(".Random.seed", globalenv(), inherits = FALSE)
  kinds <- RNGkind()
  on.exit({
    if (is.null(state)) {
      suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
      rm(".Random.seed", envir = globalenv())
    } else {
      rlang::env_poke(globalenv(), ".Random.seed", state)
    }
  })
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  code
}

draw_seeds <- function(n) sample.int(.Machine$integer.max, n, replace = TRUE)

# The C core derives all of a call's streams from these two integers.
draw_key <- function() draw_seeds(2)
