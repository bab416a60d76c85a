#include <limits.h>

#include "r/interface.h"

#include <R_ext/Applic.h>

#include "inference/pool.h"
#include "inference/sampler.h"
#include "inference/whiten.h"
#include "r/memory.h"
#include "support/scratch.h"
#include "support/vector.h"

static target arg_whitened(SEXP normal, target inner) {
  const size_t entries = (size_t)Rf_xlength(arg_get(normal, "root"));
  const size_t rank = (size_t)Rf_xlength(arg_get(normal, "deviation"));
  whitening *const w = scratch(1, 1, sizeof(whitening));
  *w = (whitening){inner,
                   arg_doubles(normal, "centre", inner.size),
                   entries,
                   arg_indices(normal, "row", entries, inner.size),
                   arg_indices(normal, "column", entries, inner.size),
                   arg_doubles(normal, "root", entries),
                   rank,
                   arg_doubles(normal, "axes", inner.size * rank),
                   arg_doubles(normal, "deviation", rank)};
  return whitened_target(w);
}

static target arg_single(SEXP args) {
  return Rf_isNull(arg_get(args, "program")) ? arg_housing_target(args)
                                             : arg_program_target(args);
}

static target arg_pool(SEXP args) {
  SEXP list = arg_get(args, "parts");
  const size_t count = (size_t)Rf_xlength(list);
  const size_t size = arg_count(args, "size", 1, INT_MAX);
  arg_require(TYPEOF(list) == VECSXP && count > 0, "parts");
  pool_part *const parts = scratch(count, 1, sizeof(pool_part));
  for (size_t k = 0; k < count; k++) {
    SEXP own = VECTOR_ELT(list, (R_xlen_t)k);
    parts[k].target = arg_single(own);
    parts[k].weight = arg_number(own, "weight", -1e9, 1);
    parts[k].place = arg_indices(own, "place", parts[k].target.size, size);
  }
  const size_t values = pool_values(parts, count);
  return pool_target(
      parts, count, size,
      values > 0 ? arg_indices(args, "first_held", values, INT_MAX) : NULL);
}

static target arg_target(SEXP args) {
  const target p =
      Rf_isNull(arg_get(args, "parts")) ? arg_single(args) : arg_pool(args);
  SEXP normal = arg_get(args, "whitening");
  return Rf_isNull(normal) ? p : arg_whitened(normal, p);
}

/* Work on each column of a matrix of points. */
typedef struct {
  const target *target;
  const double *points;
  size_t count;
  double *density;
  double *gradient;
  void *worker[MAX_THREADS];
} point_job;

static bool evaluate_point(void *data, size_t i, size_t worker, bool fresh) {
  const point_job *const b = data;
  const size_t size = b->target->size;
  (void)fresh;
  b->density[i] =
      b->target->density(b->worker[worker], b->points + i * size,
                         b->gradient != NULL ? b->gradient + i * size : NULL);
  return true;
}

static SEXP measure_points(SEXP args) {
  const target p = arg_target(args);
  runner run = arg_runner(args);
  point_job b = {.target = &p};
  b.count = arg_count(args, "count", 1, INT_MAX);
  b.points = arg_doubles(args, "points", p.size * b.count);
  const char *names[] = {"density", "gradient", "bytes", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  b.density = result_matrix(result, 0, b.count, 1);
  if (arg_flag(args, "gradient")) {
    b.gradient = result_matrix(result, 1, p.size, b.count);
  }
  for (size_t i = 0; i < tasks_workers(&run, b.count); i++) {
    b.worker[i] = p.open(p.model);
  }
  run.total_units = (double)b.count;
  tasks_run(&run, b.count, evaluate_point, &b);
  *result_matrix(result, 2, 1, 1) = workspace_wanted();
  UNPROTECT(1);
  return result;
}

/* The optimiser moves in steps of `width` from `origin`. It asks for the value
 * and then for the gradient at the same place, and one pass gives both. */
typedef struct {
  const target *target;
  void *memory;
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
  const double density = c->target->density(c->memory, c->point, c->gradient);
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
static SEXP find_mode(SEXP args) {
  const target p = arg_target(args);
  const size_t size = p.size;
  const int iterations = (int)arg_count(args, "iterations", 1, INT_MAX);
  if (size == 0 || size > 10000000) {
    Rf_error("The posterior has too few or too many dimensions.");
  }
  const char *names[] = {"point", "density", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  climb c = {.target = &p,
             .memory = p.open(p.model),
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

static int *result_values(SEXP list, R_xlen_t at, size_t rows, size_t columns) {
  arg_require(rows <= INT_MAX && columns <= INT_MAX, "draws");
  return INTEGER(SET_VECTOR_ELT(
      list, at, Rf_allocMatrix(INTSXP, (int)rows, (int)columns)));
}

/* A column of work, skipped, thinned and lost for each. */
static void result_counts(SEXP list, R_xlen_t at, const pass_counts *c,
                          size_t count) {
  double *const to = result_matrix(list, at, 4, count);
  for (size_t i = 0; i < count; i++) {
    const double column[4] = {c[i].work, c[i].skipped, c[i].thinned, c[i].lost};
    vector_copy(to + 4 * i, column, 4);
  }
}

static gibbs_plan arg_gibbs_plan(SEXP args, size_t size) {
  gibbs_plan plan = {.stride = arg_count(args, "stride", 1, INT_MAX),
                     .portion = arg_count(args, "portion", 1, INT_MAX),
                     .may_leap = arg_flag(args, "may_leap"),
                     .moves = arg_number(args, "moves", 0, 1e6)};
  if (!Rf_isNull(arg_get(args, "centres"))) {
    plan.centre = arg_columns(args, "centres", size, &plan.modes);
    plan.scale = arg_doubles(args, "scales", size * plan.modes);
  }
  return plan;
}

static SEXP run_chains(SEXP args) {
  const target p = arg_target(args);
  const size_t size = p.size;
  runner run = arg_runner(args);
  sampler s = {.warmup = arg_count(args, "warmup", 0, INT_MAX),
               .draws = arg_count(args, "draws", 1, INT_MAX),
               .thin = arg_count(args, "thin", 1, 1000000),
               .max_depth = arg_count(args, "max_depth", 1, NUTS_MAX_DEPTH),
               .acceptance = arg_number(args, "acceptance", 0, 1),
               .adapt_depth = arg_flag(args, "adapt_depth"),
               .covariance = arg_optional(args, "covariance", size * size),
               .variance = arg_optional(args, "variance", size),
               .chains = arg_count(args, "chains", 1, 1000000),
               .key = arg_key(args)};
  s.start = arg_doubles(args, "start", size * s.chains);
  const char *names[] = {"points",  "divergent", "leapfrogs", "depth",
                         "density", "held",      "counts",    ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  s.points = result_matrix(result, 0, size, s.draws * s.chains);
  s.divergent = result_matrix(result, 1, s.chains, 1);
  s.leapfrogs = result_matrix(result, 2, s.chains, 1);
  s.depth = result_matrix(result, 3, s.chains, 1);
  s.density = result_matrix(result, 4, s.draws * s.chains, 1);
  s.counts = scratch(s.chains, 1, sizeof(pass_counts));
  if (p.discrete != NULL) {
    s.sweeping = arg_gibbs_plan(args, size);
    s.start_held =
        arg_indices(args, "held", p.discrete->values * s.chains, INT_MAX);
    s.held = result_values(result, 5, p.discrete->values, s.draws * s.chains);
  }
  sampler_run(&p, &s, &run);
  result_counts(result, 6, s.counts, s.chains);
  UNPROTECT(1);
  return result;
}

SEXP r_sweeps(SEXP args) {
  const target p = arg_target(args);
  runner run = arg_runner(args);
  arg_require(p.discrete != NULL, "groups");
  sweeps s = {.count = arg_count(args, "count", 1, 10000000),
              .searches = arg_count(args, "searches", 0, INT_MAX),
              .steering = arg_count(args, "steering", 0, INT_MAX),
              .key = arg_key(args)};
  const size_t values = p.discrete->values * s.count;
  const char *names[] = {"held", "flaws", "by_step", "counts", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  s.points = arg_doubles(args, "points", p.size * s.count);
  s.held = result_values(result, 0, p.discrete->values, s.count);
  memcpy(s.held, arg_indices(args, "held", values, INT_MAX),
         values * sizeof(int));
  s.flaws = result_matrix(result, 1, s.count, 1);
  s.by_step = result_matrix(result, 2, p.discrete->steps + 1, s.count);
  vector_zero(s.by_step, (p.discrete->steps + 1) * s.count);
  s.counts = scratch(s.count, 1, sizeof(pass_counts));
  sweeps_run(&p, &s, &run);
  result_counts(result, 3, s.counts, s.count);
  UNPROTECT(1);
  return result;
}

SEXP r_density(SEXP args) { return with_workspace(measure_points, args); }
SEXP r_mode(SEXP args) { return with_workspace(find_mode, args); }
SEXP r_sample(SEXP args) { return with_workspace(run_chains, args); }

SEXP r_threads(SEXP args) {
  return Rf_ScalarReal((double)arg_runner(args).threads);
}
