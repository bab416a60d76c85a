# What the report says of a fit of a user's model.

agent_sections <- function(fit, scenario) {
  steps <- step_count(fit)
  horizon <- max(1, min(10, steps %/% 2))
  terms <- tidy(fit)
  terms <- utils::head(terms[headline_terms(terms$term), ], 12)
  value <- function(x) ifelse(is.na(x), NA, number_text(signif(x, 3)))
  shown <- function(plot, description) html_figure(plot, description, 4.2)
  list(
    tag("div", class = "brief", html_list(c(
      sprintf("The data have %s of %s.", count_text(steps, "step"), list_text(fit$model$observed, quote = FALSE)),
      utils::head(paste0(
        sprintf("%s is estimated at %s", terms$term, value(terms$estimate)),
        ifelse(
          is.na(terms$conf.low), ".",
          sprintf(" (90%% interval: %s).", between_text(terms$conf.low, terms$conf.high, value))
        )
      )[seq_len(nrow(terms))], 3),
      cautions(fit)
    ))),
    html_section("The model", tag("pre", paste(utils::capture.output(print(fit$model)), collapse = "\n"))),
    html_section("The method, and why", tag("p", method_text(fit), fit_notes(fit))),
    if (nrow(terms) > 0) {
      html_section(
        "What the data taught",
        if (!is_point_estimate(fit)) {
          shown(plot_priors(fit, terms$term), "Where the two agree, the data say little.")
        },
        html_table(data.frame(
          Parameter = terms$term, Estimate = value(terms$estimate),
          "90% interval" = between_text(terms$conf.low, terms$conf.high, value), check.names = FALSE
        ))
      )
    },
    html_section(
      "The hidden state", shown(plot(fit), "The model's variables at each step."),
      if (any(names(fit$chances) %in% wide_variables(fit))) {
        shown(plot(fit, type = "agents"), "Each agent's chance of its state.")
      }
    ),
    if (any(observed_table(fit$model)$in_step)) {
      html_section(
        "Does the model make data like these?",
        shown(plot(fit, type = "check"), "Data far outside the bands show that the model lacks something.")
      )
    },
    html_section(
      "The forecast", shown(plot(predict(fit, horizon, 200)), sprintf("The next %s.", count_text(horizon, "step")))
    ),
    if (!is.null(scenario)) {
      effect <- predict(fit, horizon, 500, model = scenario)$effect
      html_section(
        "The scenario", tag("pre", paste(utils::capture.output(print(effect))[-1], collapse = "\n")),
        shown(plot(effect), "Its effect.")
      )
    }
  )
}

plot_priors <- function(fit, terms) {
  posterior <- fit$draws$parameters
  prior <- coefficient_prior(fit, 500)
  table <- stack_rows(lapply(terms, function(term) {
    values <- list(Prior = prior[is.finite(prior[, term]), term], Posterior = posterior[, term])
    ends <- range(lapply(values, stats::quantile, c(0.005, 0.995)))
    stack_rows(Map(function(x, name) {
      curve <- stats::density(x, from = ends[1], to = ends[2] + 1e-9, n = 256)
      data.frame(term = term, kind = name, x = curve$x, y = curve$y / max(curve$y))
    }, values, names(values)))
  }))
  new_plot(table, aes(.data$x, .data$y, fill = in_order(.data$kind))) +
    ggplot2::geom_area(position = "identity", alpha = 0.55) +
    ggplot2::facet_wrap("term", scales = "free_x") +
    ggplot2::scale_fill_manual(NULL, values = c(Prior = "grey65", Posterior = safe_colours[["blue"]])) +
    ggplot2::scale_y_continuous(breaks = NULL) +
    ggplot2::labs(x = NULL, y = NULL, caption = "Each curve is scaled to its own peak.")
}
