#' Ready-made models
#'
#' Print one to see its code, and change it with [update()][agent_model].
#'
#' * `"epidemic"`: influenza in a boarding school of 763 pupils, as a chain of
#'   binomial draws. The pupils in bed are observed.
#' * `"opinions"`: 100 agents whose opinions move together when they are close enough
#'   (Lenti and others 2024). Their answers to a question, who meets whom and who
#'   agrees are observed. The opinions and the tolerance are hidden.
#'
#' @param name String: `"epidemic"` or `"opinions"`.
#'
#' @return An [agent_model()].
#' @references Lenti, J., Monti, C. and De Francisci Morales, G. (2024).
#'   Likelihood-based methods improve parameter estimation in opinion dynamics
#'   models. *WSDM 2024*.
#' @examples
#' example_model("epidemic")
#' summary(example_model("opinions"))
#' @export
example_model <- function(name) {
  if (missing(name)) {
    stop_argument("`name` must be given.", remedy = sprintf("Choose from %s.", list_text(names(example_models))))
  }
  check_string(name, "name")
  eval(example_models[[check_choices(name, "name", names(example_models))]], topenv())
}

example_models <- alist(
  epidemic = agent_model(
    pupils = 763,
    start = {
      contact <- rlnorm(1, 0.5, 0.5)
      recovery <- rbeta(1, 2, 2)
      susceptible <- pupils - 1
      infected <- 1
    },
    step = {
      infections <- rbinom(1, susceptible, 1 - exp(-contact * infected / pupils))
      recoveries <- rbinom(1, infected, recovery)
      susceptible <- susceptible - infections
      infected <- infected + infections - recoveries
      in_bed <- rpois(1, infected + 0.1)
    },
    observed = "in_bed"
  ),
  opinions = agent_model(
    agents = 100, questions = 8, meetings = 16, steepness = 16, pull = 0.1,
    start = {
      tolerance <- runif(1, 0, 0.5)
      opinion <- runif(agents)
    },
    step = {
      asked <- sample.int(agents, questions, replace = TRUE)
      answer <- rbinom(questions, 1, opinion[asked])
      one <- sample.int(agents, meetings, replace = TRUE)
      other <- sample.int(agents, meetings, replace = TRUE)
      gap <- opinion[other] - opinion[one]
      agree <- rbinom(meetings, 1, plogis(steepness * (tolerance - abs(gap))))
      move <- pull * agree * gap
      opinion <- add_at(add_at(opinion, one, move), other, -move)
    },
    observed = c("asked", "answer", "one", "other", "agree")
  )
)
