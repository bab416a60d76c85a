#' Ready-made models
#'
#' Print one to see its code, and change it with [update()][agent_model].
#'
#' | Name | Model | Observed | Usual steps |
#' |---|---|---|---|
#' | `"epidemic"` | Influenza in a school of 763 pupils | pupils in bed | 14 |
#' | `"opinions"` | Hidden opinions that move together (Lenti and others 2024) | answers, meetings | 128 |
#' | `"contagion"` | Infection and recovery on a network | imperfect tests | 40 |
#' | `"segregation"` | Schelling (1971) | moves, similarity | 20 |
#' | `"exchange"` | Trade and tax (Chakraborti and Chakrabarti 2000) | Gini index, median | 30 |
#' | `"predation"` | Wolves and sheep, after Wilensky (1997) | both numbers | 40 |
#' | `"voters"` | Noisy voters (Kirman 1993) | a poll | 60 |
#' | `"traders"` | Brock and Hommes (1998) | the price | 100 |
#' | `"adoption"` | Thresholds on a network (Granovetter 1978; Watts 2002) | sales | 25 |
#' | `"compromise"` | Deffuant, Neau, Amblard and Weisbuch (2000) | counts of answers | 30 |
#'
#' @param name String: one of the names above.
#'
#' @return An [agent_model()].
#' @references Lenti, J., Monti, C. and De Francisci Morales, G. (2024).
#'   Likelihood-based methods improve parameter estimation in opinion dynamics
#'   models. *WSDM 2024*.
#' @examples
#' example_model("epidemic")
#' summary(example_model("contagion"))
#' @export
example_model <- function(name) {
  examples <- example_code()
  if (missing(name)) {
    stop_argument("`name` must be given.", remedy = sprintf("Choose from %s.", list_text(names(examples$models), 12)))
  }
  check_string(name, "name")
  # A network's own seed must not become the user's.
  with_seed(1, eval(examples$models[[check_choices(name, "name", names(examples$models))]], examples))
}

example_code <- function() {
  examples <- new.env(parent = topenv())
  sys.source(system.file("models", "examples.R", package = "labm"), examples, keep.source = FALSE)
  examples
}
