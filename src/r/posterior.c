#include "housing/posterior.h"
#include "r/housing.h"
#include "support/scratch.h"

static state_prior arg_state_prior(SEXP args, const city *c) {
  state_prior p = {.city = c,
                   .concentration =
                       arg_doubles(args, "concentration", city_cells(c)),
                   .hint = arg_doubles(args, "hint", c->locations),
                   .hint_sd = arg_doubles(args, "hint_sd", c->locations)};
  for (size_t i = 0; i < city_cells(c); i++) {
    if (!(p.concentration[i] > 0 && p.concentration[i] < 1e15)) {
      Rf_error("`concentration` must be positive and finite.");
    }
  }
  if (!Rf_isNull(arg_get(args, "curve"))) {
    size_t curves = 0;
    p.knots = arg_count(args, "knots", 2, 10000);
    p.reach = arg_number(args, "reach", 1, 10);
    p.curve = arg_columns(args, "curve", 2 * p.knots, &curves);
    p.curve_of = arg_indices(args, "curve_of", c->locations, curves);
  }
  if (!Rf_isNull(arg_get(args, "rival"))) {
    p.rival = arg_bounded(args, "rival", c->classes, 0.01, 1e15);
    p.rival_odds =
        arg_doubles(args, "rival_odds", p.knots > 0 ? 2 * p.knots : 1);
  }
  state_prior_prepare(&p);
  return p;
}

static const posterior *arg_posterior(SEXP args) {
  const city *const c = arg_city(args, "city");
  const size_t learnt = (size_t)Rf_xlength(arg_get(args, "position"));
  posterior *const p = scratch(1, 1, sizeof(posterior));
  *p = (posterior){
      .city = c,
      .data = arg_observations(args, c),
      .state = arg_state_prior(args, c),
      .parameters = arg_parameters(args, c),
      .learnt = learnt,
      .position = arg_indices(args, "position", learnt, city_parameters(c)),
      .centre = arg_doubles(args, "centre", learnt),
      .scale = arg_doubles(args, "scale", learnt),
      .span = arg_doubles(args, "span", learnt),
      .lowest = arg_doubles(args, "lowest", learnt)};
  return p;
}

target arg_housing_target(SEXP args) {
  return posterior_target(arg_posterior(args));
}

typedef struct {
  const posterior *posterior;
  const double *points;
  uint64_t key;
  double *parameters;
  double *residents;
  double *spare[MAX_THREADS];
} expansion;

static bool expand_point(void *data, size_t i, size_t worker, bool fresh) {
  const expansion *const b = data;
  const posterior *const p = b->posterior;
  double *const residents = b->residents + i * city_cells(p->city);
  rng r = rng_stream(b->key, i);
  (void)fresh;
  posterior_place(p, b->points + i * posterior_size(p),
                  b->parameters + i * city_parameters(p->city), residents);
  state_prior_mix(&p->state, b->points + i * posterior_size(p), &r,
                  b->spare[worker], residents);
  return true;
}

/* From the sampler's coordinates to parameters and residents. */
SEXP r_expand(SEXP args) {
  const posterior *const p = arg_posterior(args);
  runner run = arg_runner(args);
  size_t count = 0;
  expansion b = {.posterior = p,
                 .key = arg_key(args),
                 .points =
                     arg_columns(args, "points", posterior_size(p), &count)};
  const char *names[] = {"parameters", "residents", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  b.parameters = result_matrix(result, 0, city_parameters(p->city), count);
  b.residents = result_matrix(result, 1, city_cells(p->city), count);
  for (size_t i = 0; i < tasks_workers(&run, count); i++) {
    b.spare[i] = scratch_doubles(p->city->classes, 1);
  }
  run.total_units = (double)count;
  tasks_run(&run, count, expand_point, &b);
  UNPROTECT(1);
  return result;
}
