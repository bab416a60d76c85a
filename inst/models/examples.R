# The models of example_model(), written as a modeller would write them.

ring_network <- function(n, near = 2, shortcuts = n %/% 2, seed = 1) {
  set.seed(seed)
  links <- matrix(0, n, n)
  for (k in seq_len(near)) links[cbind(1:n, (1:n + k - 1) %% n + 1)] <- 1
  links[cbind(sample(n, shortcuts, TRUE), sample(n, shortcuts, TRUE))] <- 1
  diag(links) <- 0
  pmax(links, t(links))
}

gini <- function(x) sum((2 * seq_along(x) - length(x) - 1) * sort(x)) / (length(x) * sum(x))

around <- function(m) {
  up <- c(2:nrow(m), 1)
  down <- c(nrow(m), 1:(nrow(m) - 1))
  rows <- m + m[up, ] + m[down, ]
  rows + rows[, up] + rows[, down] - m
}

models <- alist(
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
  ),

  # Schelling (1971). 20 steps.
  segregation = agent_model(
    start = {
      wanted <- runif(1, 0.1, 0.7)
      restless <- runif(1, 0, 0.1)
      town <- matrix(sample(rep(c(-1, 0, 1), c(170, 60, 170))), 20)
    },
    step = {
      alike <- ifelse(town == 1, around(town == 1), around(town == -1)) / pmax(around(town != 0), 1)
      movers <- which(town != 0 & (alike < wanted | runif(400) < restless))
      moves <- length(movers)
      similarity <- mean(alike[town != 0])
      free <- c(movers, which(town == 0))
      town[free] <- town[sample(free)]
    },
    observed = c("moves", "similarity")
  ),

  # Chakraborti and Chakrabarti (2000). 30 steps.
  exchange = agent_model(
    start = {
      saving <- runif(1, 0, 0.9)
      tax <- runif(1, 0, 0.2)
      wealth <- rep(1, 200)
    },
    step = {
      pairs <- matrix(sample(200), ncol = 2)
      pot <- (1 - saving) * (wealth[pairs[, 1]] + wealth[pairs[, 2]])
      share <- runif(100)
      wealth[pairs] <- saving * wealth[pairs] + c(share * pot, (1 - share) * pot)
      rich <- wealth > quantile(wealth, 0.8)
      levy <- tax * wealth * rich
      wealth <- wealth - levy + mean(levy)
      inequality <- gini(wealth)
      middle <- median(wealth)
    },
    observed = c("inequality", "middle")
  ),

  # Wolves and sheep, after Wilensky (1997): agents are born and die. 40 steps.
  predation = agent_model(
    start = {
      lambing <- runif(1, 0.1, 0.4)
      meal <- runif(1, 3, 8)
      sheep <- sample(100, 80, replace = TRUE)
      wolves <- data.frame(cell = sample(100, 15, replace = TRUE), energy = 5)
    },
    step = {
      wander <- function(cell) (cell + sample(c(-10, -1, 1, 10), length(cell), replace = TRUE) - 1) %% 100 + 1
      sheep <- wander(sheep)
      wolves$cell <- wander(wolves$cell)
      for (i in seq_len(nrow(wolves))) {
        prey <- match(wolves$cell[i], sheep)
        if (!is.na(prey)) {
          sheep <- sheep[-prey]
          wolves$energy[i] <- wolves$energy[i] + meal
        }
      }
      wolves$energy <- wolves$energy - 2
      wolves <- wolves[wolves$energy > 0, ]
      parents <- runif(nrow(wolves)) < 0.1
      wolves$energy[parents] <- wolves$energy[parents] / 2
      wolves <- rbind(wolves, wolves[parents, ])
      sheep <- c(sheep, sheep[runif(length(sheep)) < lambing * (1 - length(sheep) / 300)])
      flock <- length(sheep)
      pack <- nrow(wolves)
    },
    observed = c("flock", "pack")
  ),

  # Infection and recovery on a network, with imperfect tests. 40 steps.
  contagion = agent_model(
    links = ring_network(200),
    start = {
      catching <- rbeta(1, 2, 20)
      recovery <- rbeta(1, 2, 10)
      ill <- rbinom(nrow(links), 1, 0.1)
    },
    step = {
      risk <- 1 - 0.998 * (1 - catching)^drop(links %*% ill)
      ill <- rbinom(length(ill), 1, ifelse(ill == 1, 1 - recovery, risk))
      test <- rbinom(length(ill), 1, ifelse(ill == 1, 0.9, 0.02))
    },
    observed = "test"
  ),

  # The noisy voter model (Kirman 1993), seen through a poll. 60 steps.
  voters = agent_model(
    start = {
      whim <- runif(1, 0, 0.1)
      copying <- runif(1, 0, 0.9)
      vote <- runif(100) < 0.5
    },
    step = {
      copies <- runif(100) < copying
      vote[copies] <- vote[sample(100, sum(copies), replace = TRUE)]
      vote <- xor(vote, runif(100) < whim)
      poll <- sum(sample(vote, 40))
    },
    observed = "poll"
  ),

  # Brock and Hommes (1998). 100 steps.
  traders = agent_model(
    start = {
      trend <- c(0, runif(2), 1.01)
      bias <- c(0, runif(1), -runif(1), 0)
      past <- c(0, 0, 0)
    },
    step = {
      profit <- (past[1] - past[2]) * (trend * past[3] + bias - past[2])
      weight <- exp(10 * (profit - max(profit)))
      price <- sum(weight * (trend * past[1] + bias)) / sum(weight) + rnorm(1, 0, 0.04)
      past <- c(price, past[1:2])
    },
    observed = "price"
  ),

  # Thresholds on a network (Granovetter 1978; Watts 2002). 25 steps.
  adoption = agent_model(
    links = ring_network(200),
    start = {
      caution <- runif(1, 0.2, 0.6)
      advertising <- runif(1, 0, 0.03)
      threshold <- rnorm(200, caution, 0.15)
      owns <- rep(FALSE, 200)
    },
    step = {
      buys <- !owns & (drop(links %*% owns) / rowSums(links) > threshold | runif(200) < advertising)
      owns[buys] <- TRUE
      sales <- sum(buys)
    },
    observed = "sales"
  ),

  # Deffuant, Neau, Amblard and Weisbuch (2000), one meeting at a time. 30 steps.
  compromise = agent_model(
    start = {
      tolerance <- runif(1, 0.05, 0.5)
      pace <- runif(1, 0.05, 0.5)
      opinion <- runif(100)
    },
    step = {
      for (meeting in 1:50) {
        pair <- sample(100, 2)
        if (abs(diff(opinion[pair])) < tolerance) {
          opinion[pair] <- opinion[pair] + pace * (rev(opinion[pair]) - opinion[pair])
        }
      }
      answers <- tabulate(cut(opinion, 0:5 / 5, include.lowest = TRUE), 5)
    },
    observed = "answers"
  )
)
