#include "inference/sampler.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

enum { SLIDES = 3 };

/* Dual averaging of the log step size (Hoffman and Gelman 2014, section 3.2).
 */
typedef struct {
  double count;
  double anchor;
  double shortfall;
  double average;
} step_tuner;

typedef struct {
  nuts *nuts;
  step_tuner tuner;
  size_t iteration;
  double seen; /* points in the current window */
  double *mean;
  double *scatter;
  double *covariance;
  double *proposal;
  double slide_size;
} chain;

typedef struct {
  const sampler *s;
  chain *worker[MAX_THREADS];
} sampler_job;

static void tune_step(step_tuner *t, double wanted, nuts *n) {
  t->count += 1;
  t->shortfall += (wanted - n->acceptance - t->shortfall) / (t->count + 10);
  const double log_step = t->anchor - sqrt(t->count) / 0.15 * t->shortfall;
  t->average += (log_step - t->average) * pow(t->count, -0.75);
  n->step_size = exp(log_step);
}

/* LAPACK is R's, and so not for workers. */
static void cholesky(const double *matrix, size_t size, double *factor) {
  for (size_t i = 0; i < size; i++) {
    double *const row = factor + i * size;
    for (size_t j = 0; j < i; j++) {
      const double *const above = factor + j * size;
      row[j] = (matrix[i * size + j] - vector_dot(row, above, j)) / above[j];
    }
    const double variance = matrix[i * size + i];
    row[i] = sqrt(larger(variance - vector_dot(row, row, i), 1e-12 * variance));
  }
}

static void open_window(chain *c) {
  nuts *const n = c->nuts;
  cholesky(c->covariance, n->size, n->factor);
  nuts_refresh(n, &n->now);
  c->tuner = (step_tuner){0, log(n->step_size), 0, log(n->step_size)};
  c->seen = 0;
  vector_zero(c->mean, n->size);
  vector_zero(c->scatter, n->size * n->size);
}

/* Welford's update, on the lower triangle. */
static void note_point(chain *c) {
  const size_t size = c->nuts->size;
  const double *const point = c->nuts->now.point;
  c->seen += 1;
  for (size_t i = 0; i < size; i++) {
    const double gap = point[i] - c->mean[i];
    c->mean[i] += gap / c->seen;
    for (size_t j = 0; j <= i; j++) {
      c->scatter[i * size + j] += gap * (point[j] - c->mean[j]);
    }
  }
}

/* The last covariance counts as one point for each dimension, which keeps a
 * short window from making the metric singular. */
static void close_window(chain *c) {
  const size_t size = c->nuts->size;
  const double weight = (double)size + 2;
  for (size_t i = 0; i < size * size; i++) {
    c->covariance[i] =
        (weight * c->covariance[i] + c->scatter[i]) / (weight + c->seen);
  }
  c->nuts->step_size = exp(c->tuner.average);
  open_window(c);
}

static void warm_up(const sampler *s, chain *c) {
  const size_t done = c->iteration + 1;
  tune_step(&c->tuner, s->acceptance, c->nuts);
  if (done > s->warmup / 10) {
    note_point(c);
  }
  if (done == s->warmup * 3 / 10 || done == s->warmup * 4 / 5) {
    close_window(c);
  }
  if (done == s->warmup) {
    c->nuts->step_size = exp(c->tuner.average);
  }
}

/* NUTS creeps along a curved ridge, and Metropolis moves slide along it. */
static void slide(const sampler *s, chain *c) {
  nuts *const n = c->nuts;
  for (int i = 0; i < SLIDES; i++) {
    const double amount = c->slide_size * rng_normal(&n->rng);
    vector_copy(c->proposal, n->now.point, n->size);
    const double log_jacobian =
        n->target->slide(n->target->model, amount, c->proposal);
    const double density =
        isfinite(log_jacobian)
            ? n->target->density(n->memory, c->proposal, NULL)
            : -INFINITY;
    const bool accepted =
        log(rng_uniform(&n->rng)) < density + log_jacobian - n->now.density;
    if (accepted) {
      vector_copy(n->now.point, c->proposal, n->size);
      n->now.density = density;
    }
    if (c->iteration < s->warmup) {
      c->slide_size *=
          exp(((accepted ? 1 : 0) - 0.4) / sqrt(10 + (double)c->iteration));
    }
  }
  nuts_refresh(n, &n->now);
}

static bool advance(void *data, size_t id, size_t worker, bool fresh) {
  const sampler_job *const job = data;
  const sampler *const s = job->s;
  chain *const c = job->worker[worker];
  nuts *const n = c->nuts;
  if (fresh) {
    n->rng = rng_stream(s->key, id);
    n->step_size = 0.3;
    vector_copy(n->now.point, s->start + id * n->size, n->size);
    vector_copy(c->covariance, s->covariance, n->size * n->size);
    open_window(c);
    c->iteration = 0;
    c->slide_size = 0.05;
    s->divergent[id] = s->leapfrogs[id] = 0;
  }
  nuts_transition(n);
  if (n->target->slide != NULL) {
    slide(s, c);
  }
  if (c->iteration < s->warmup) {
    warm_up(s, c);
  } else {
    const size_t draw = id * s->draws + c->iteration - s->warmup;
    vector_copy(s->points + draw * n->size, n->now.point, n->size);
    s->divergent[id] += n->diverged ? 1 : 0;
    s->leapfrogs[id] += n->leapfrogs;
  }
  return ++c->iteration == s->warmup + s->draws;
}

void sampler_run(const target *p, const sampler *s, runner *run) {
  const size_t size = p->size;
  sampler_job job = {s, {NULL}};
  for (size_t i = 0; i < tasks_workers(run, s->chains); i++) {
    chain *const c = scratch(1, 1, sizeof(chain));
    c->nuts = nuts_new(p, s->max_depth);
    c->proposal = scratch_doubles(size, 1);
    c->mean = scratch_doubles(size, 1);
    c->scatter = scratch_doubles(size, size);
    c->covariance = scratch_doubles(size, size);
    job.worker[i] = c;
  }
  run->total_units = (double)s->chains * (double)(s->warmup + s->draws);
  tasks_run(run, s->chains, advance, &job);
}
