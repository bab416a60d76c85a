#include <limits.h>

#include "housing/em.h"
#include "r/housing.h"
#include "support/vector.h"

static em_problem arg_problem(SEXP args) {
  const city *const c = arg_city(args, "city");
  if (c->times < 2) {
    Rf_error("The EM needs at least one step.");
  }
  const em_problem p = {
      .city = c,
      .parameters = arg_parameters(args, c),
      .data = arg_observations(args, c),
      .sigma_price = arg_number(args, "sigma_price", 1e-50, 1e50),
      .sigma_deals = arg_number(args, "sigma_deals", 1e-50, 1e50),
      .candidates = arg_count(args, "candidates", 1, INT_MAX),
      .posterior = arg_flag(args, "posterior")};
  return p;
}

SEXP r_em_fit(SEXP args) {
  const em_problem p = arg_problem(args);
  const size_t cells = city_cells(p.city);
  const size_t restarts = arg_count(args, "restarts", 1, 1000000);
  const em_settings settings = {
      .restarts = restarts,
      .epochs = arg_count(args, "epochs", 1, 1000000),
      .max_iterations = arg_count(args, "max_iterations", 1, INT_MAX),
      .updates = arg_count(args, "updates", 1, INT_MAX),
      .rate = arg_number(args, "learning_rate", 0, 1e3),
      .accumulator = arg_number(args, "accumulator", 1e-50, 1e50),
      .tolerance = arg_number(args, "tolerance", 0, 1e50),
      .starts = arg_doubles(args, "starts", cells * restarts)};
  runner run = arg_runner(args);
  const size_t estimates =
      (p.city->times - 1) * settings.epochs * settings.restarts;
  const char *names[] = {"residents", "path", "loss", "unconverged", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  em_result out;
  out.residents = result_matrix(result, 0, cells, settings.restarts);
  out.path = result_matrix(result, 1, cells, estimates);
  out.loss = result_matrix(result, 2, settings.restarts, 1);
  out.unconverged = result_matrix(result, 3, settings.restarts, 1);
  em_fit(&p, &settings, &run, &out);
  UNPROTECT(1);
  return result;
}

SEXP r_em_replay(SEXP args) {
  const em_problem p = arg_problem(args);
  const city *const c = p.city;
  const double *const residents = arg_doubles(args, "residents", city_cells(c));
  const double *const buyers =
      arg_optional(args, "buyers", city_cells(c) * c->times);
  em_step step = em_step_new(&p);
  const char *names[] = {"fields", "terms", "last_price", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  const history out = result_history(result, 0, c, c->times - 1);
  em_replay(&step, residents, buyers, &out,
            result_matrix(result, 1, 2 * c->locations, c->times - 1));
  vector_copy(result_matrix(result, 2, c->locations, 1), step.state.price,
              c->locations);
  UNPROTECT(1);
  return result;
}

/* Lays open the first step, so that tests can check each part of it. */
SEXP r_em_first_step(SEXP args) {
  const em_problem p = arg_problem(args);
  const city *const c = p.city;
  em_step step = em_step_new(&p);
  market_start(c, arg_doubles(args, "residents", city_cells(c)), p.data.price,
               &step.state);
  em_step_open(&step, 1);
  em_step_expect(&step);
  em_step_gradient(&step);
  const size_t outcomes = step.set.first[c->locations];
  const char *names[] = {"outcomes", "weight", "count", "gradient", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  double *const buyers = result_matrix(result, 0, outcomes, c->classes);
  double *const weight = result_matrix(result, 1, outcomes, 1);
  for (size_t i = 0; i < outcomes; i++) {
    weight[i] = step.set.weight[i];
    for (size_t k = 0; k < c->classes; k++) {
      buyers[k * outcomes + i] = step.set.buyers[k * step.set.capacity + i];
    }
  }
  double *const count = result_matrix(result, 2, c->locations, 1);
  for (size_t x = 0; x < c->locations; x++) {
    count[x] = (double)(step.set.first[x + 1] - step.set.first[x]);
  }
  vector_copy(result_matrix(result, 3, c->locations, c->classes),
              step.d_state.residents, city_cells(c));
  UNPROTECT(1);
  return result;
}
