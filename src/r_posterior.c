#include <limits.h>

#include "r_interface.h"

#include <R_ext/Applic.h>

#include "sampler.h"
#include "scratch.h"
#include "vector.h"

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
  state_prior_prepare(&p);
  return p;
}

static posterior arg_posterior(SEXP args) {
  const city *const c = arg_city(args, "city");
  const size_t learnt = (size_t)Rf_xlength(arg_get(args, "position"));
  const posterior p = {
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

/* Work on each column of a matrix of points. */
typedef struct {
  const posterior *posterior;
  const double *points;
  size_t count;
  uint64_t key;
  double *first_out;
  double *second_out;
  void *worker[MAX_THREADS];
} batch;

static batch arg_batch(SEXP args, const posterior *p) {
  batch b = {.posterior = p};
  b.points = arg_columns(args, "points", posterior_size(p), &b.count);
  return b;
}

static bool evaluate_point(void *data, size_t i, size_t worker, bool fresh) {
  const batch *const b = data;
  const size_t size = posterior_size(b->posterior);
  (void)fresh;
  b->first_out[i] = posterior_density(
      b->worker[worker], b->points + i * size,
      b->second_out != NULL ? b->second_out + i * size : NULL);
  return true;
}

SEXP r_density(SEXP args) {
  const posterior p = arg_posterior(args);
  runner run = arg_runner(args);
  batch b = arg_batch(args, &p);
  const char *names[] = {"density", "gradient", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  b.first_out = result_matrix(result, 0, b.count, 1);
  if (arg_flag(args, "gradient")) {
    b.second_out = result_matrix(result, 1, posterior_size(&p), b.count);
  }
  for (size_t i = 0; i < tasks_workers(&run, b.count); i++) {
    b.worker[i] = evaluator_new(&p);
  }
  run.total_units = (double)b.count;
  tasks_run(&run, b.count, evaluate_point, &b);
  UNPROTECT(1);
  return result;
}

static bool expand_point(void *data, size_t i, size_t worker, bool fresh) {
  const batch *const b = data;
  const posterior *const p = b->posterior;
  double *const residents = b->second_out + i * city_cells(p->city);
  rng r = rng_stream(b->key, i);
  (void)fresh;
  posterior_place(p, b->points + i * posterior_size(p),
                  b->first_out + i * city_parameters(p->city), residents);
  state_prior_mix(&p->state, &r, b->worker[worker], residents);
  return true;
}

/* From the sampler's coordinates to parameters and residents. */
SEXP r_expand(SEXP args) {
  const posterior p = arg_posterior(args);
  runner run = arg_runner(args);
  batch b = arg_batch(args, &p);
  b.key = arg_key(args);
  const char *names[] = {"parameters", "residents", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  b.first_out = result_matrix(result, 0, city_parameters(p.city), b.count);
  b.second_out = result_matrix(result, 1, city_cells(p.city), b.count);
  for (size_t i = 0; i < tasks_workers(&run, b.count); i++) {
    b.worker[i] = scratch_doubles(p.city->classes, 1);
  }
  run.total_units = (double)b.count;
  tasks_run(&run, b.count, expand_point, &b);
  UNPROTECT(1);
  return result;
}

/* The optimiser moves in steps of `width` from `origin`. It asks for the value
 * and then for the gradient at the same place, and one pass gives both. */
typedef struct {
  const evaluator *evaluator;
  const double *origin;
  const double *width;
  double *point;
  double *gradient;
  double *best;
  double best_density;
} climb;

/* cppcheck-suppress constParameter ; R's optimiser fixes the signature */
static double climb_value(int n, double *step, void *data) {
  climb *const c = data;
  R_CheckUserInterrupt();
  for (int i = 0; i < n; i++) {
    c->point[i] = c->origin[i] + c->width[i] * step[i];
  }
  const double density = posterior_density(c->evaluator, c->point, c->gradient);
  if (density > c->best_density) {
    c->best_density = density;
    vector_copy(c->best, c->point, (size_t)n);
  }
  return smaller(-density, 1e30);
}

static void climb_gradient(int n, double *step, double *gradient, void *data) {
  const climb *const c = data;
  (void)step;
  for (int i = 0; i < n; i++) {
    gradient[i] = -c->gradient[i] * c->width[i];
  }
}

/* Climbs by R's L-BFGS-B and returns the best point that it met. */
SEXP r_mode(SEXP args) {
  const posterior p = arg_posterior(args);
  const size_t size = posterior_size(&p);
  const int iterations = (int)arg_count(args, "iterations", 1, INT_MAX);
  if (size == 0 || size > 10000000) {
    Rf_error("The posterior has too few or too many dimensions.");
  }
  const char *names[] = {"point", "density", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  climb c = {.evaluator = evaluator_new(&p),
             .origin = arg_doubles(args, "start", size),
             .width = arg_doubles(args, "width", size),
             .point = scratch_doubles(size, 1),
             .gradient = scratch_doubles(size, 1),
             .best_density = R_NegInf};
  c.best = result_matrix(result, 0, size, 1);
  vector_copy(c.best, c.origin, size);
  double *const step = scratch_doubles(size, 3);
  int *const unbounded = scratch(size, 1, sizeof(int));
  double loss = 0;
  int status[3] = {0, 0, 0};
  char message[100];
  lbfgsb((int)size, 10, step, step + size, step + 2 * size, unbounded, &loss,
         climb_value, climb_gradient, status, &c, 1e7, 1e-2, status + 1,
         status + 2, iterations, message, 0, 1);
  *result_matrix(result, 1, 1, 1) = c.best_density;
  UNPROTECT(1);
  return result;
}

SEXP r_sample(SEXP args) {
  const posterior p = arg_posterior(args);
  const size_t size = posterior_size(&p);
  runner run = arg_runner(args);
  sampler s = {.warmup = arg_count(args, "warmup", 0, INT_MAX),
               .draws = arg_count(args, "draws", 1, INT_MAX),
               .max_depth = arg_count(args, "max_depth", 1, NUTS_MAX_DEPTH),
               .acceptance = arg_number(args, "acceptance", 0, 1),
               .covariance = arg_doubles(args, "covariance", size * size),
               .key = arg_key(args)};
  s.start = arg_columns(args, "start", size, &s.chains);
  const char *names[] = {"points", "divergent", "leapfrogs", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  s.points = result_matrix(result, 0, size, s.draws * s.chains);
  s.divergent = result_matrix(result, 1, s.chains, 1);
  s.leapfrogs = result_matrix(result, 2, s.chains, 1);
  sampler_run(&p, &s, &run);
  UNPROTECT(1);
  return result;
}
