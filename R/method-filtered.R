# Importance sampling of the parameters, with a filter for what is hidden. That is a state-space model's continuous
# states, or counts: those that the user wrote, or those of the agents by class and state.

filtered_method <- function() {
  drawing_method(
    "bayes", "importance sampling with a filter",
    controls = list(importance = c("chains", "draws", "paths", "particles", "counts")), obstacle = filtered_obstacle,
    reason = function(problem) {
      if (is_state_space(problem)) {
        "the hidden states are continuous, so a filter can integrate them out"
      } else if (is.list(problem$counted())) {
        "the agents can be counted by class and state"
      } else {
        "the hidden state is made of counts, which a filter can follow"
      }
    },
    treatment = "filtered as counts", run = fit_by_weights, follow = follow_counts,
    forecast = forecast_counts, paths = paths_of_counts, describe = filtered_text, notes = counts_notes,
    problems = filtered_problems,
    remedy = function(fit) "Check the fit with recovery_experiment(), or try method = \"simulation\"."
  )
}

filtered_obstacle <- function(problem) {
  if (!is.null(problem$intractable)) {
    return(cannot(problem$intractable))
  }
  sites <- problem$sites
  counted <- problem$counted()
  choices <- sites$kind == "choice" & sites$size != length(if (is.list(counted)) counted$class)
  text <- if (!is.list(counted) && !is_state_space(problem) && !is_count_process(problem)) {
    counted
  } else if (sampled_count(problem) > most_weighed) {
    sprintf("it has more than %d parameters", most_weighed)
  } else if (any(choices | sites$op == "distinct")) {
    "a hidden choice is not an agent's own"
  }
  cannot(text %||% problem$declined[["importance"]], telling = FALSE)
}

filtered_text <- function(fit, draws) {
  kind <- labm_likelihoods()[[fit$filter]]
  how <- if (!kind$exact) {
    paste("Approximate posterior by", kind$label)
  } else {
    paste0(
      "Posterior by importance sampling, with ", kind$label,
      if (kind$particles > 0) paste(" of", count_text(fit$diagnostics$particles, "particle"))
    )
  }
  sprintf("%s: %s", how, worth_text(fit, draws))
}

counts_notes <- function(fit) {
  counted <- fit[["counted"]]
  check <- fit$diagnostics$check
  c(
    if (!is.null(counted)) classes_text(counted),
    if (!is.null(check)) {
      sprintf(
        paste(
          "On %d runs of the model, its bias was up to %.1f posterior standard deviations, and its errors up to %.1f",
          "times those that it expects. Both are corrected."
        ),
        check$runs, max(abs(check$bias)), max(check$spread)
      )
    }
  )
}

filtered_problems <- function(found) {
  check <- found$check
  c(
    weight_problems(found),
    if (isTRUE(found$lost > 0)) "some particles met impossible values, and were dropped",
    if (!is.null(check) && !isTRUE(max(abs(check$bias)) < 1 && max(check$spread) < 1.6)) {
      "the linear noise approximation fails its check on runs of the model"
    },
    if (isTRUE(check[["states"]] > most_state_error)) {
      sprintf(
        "on runs of the model, the errors of the approximation's hidden counts are %.1f times those that it expects",
        check$states
      )
    },
    if (isTRUE(found$band_shift > 0.5)) sprintf(
      "finer bands of the covariates move the estimates by %.1f standard deviations", found$band_shift
    )
  )
}
