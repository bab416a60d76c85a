template:
  bootstrap: 5
  math-rendering: mathml
reference:
  - title: Real cities
    contents: [read_labm_trace, add_survey, suggest_model, labm_report, labm_backtest, labm_trace, write_labm_trace]
  - title: Your own model
    contents: [agent_model, agent_trace, as_agent_trace, add_at, simulate.labm_agent_model, example_model, as_agent_model]
  - title: Fits and forecasts
    contents:
      [fit_labm, predict.labm_fit, labm_fit, labm_draws, labm_tables, labm_plots, labm_score, labm_compare, labm_identify,
       labm_control, labm_prior]
  - title: The paper's models and experiments
    contents:
      [labm_model, simulate.labm_model, labm_loglik, recovery_experiment, forecast_experiment,
       hyperparameter_experiment]
  - title: Limits, options and conditions
    contents: [labm-package]
articles:
  - title: Guides
    navbar: ~
    contents: [own-model, recipes, labm, after-fit, paper, identification, models, benchmarks]
