#include "inference/sampler.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

enum { SLIDES = 3, LEAST_DEPTH = 3 };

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
  double *proposal;
  double slide_size;
  /* Sums of squared moves, by coordinate: the transitions' had they stopped at
   * each depth, and then the slides'. */
  double *jumps;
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

static void restart_tuning(chain *c) {
  nuts *const n = c->nuts;
  nuts_refresh(n, &n->now);
  c->tuner = (step_tuner){0, log(n->step_size), 0, log(n->step_size)};
}

/* The mean squared move of the slowest coordinate, in its own variances. */
static double slowest_move(const sampler *s, const chain *c, size_t depth) {
  const size_t size = c->nuts->size;
  double slowest = INFINITY;
  for (size_t i = 0; i < size; i++) {
    slowest = smaller(slowest, (c->jumps[(depth - 1) * size + i] +
                                c->jumps[s->max_depth * size + i]) /
                                   metric_variance(&c->nuts->metric, i));
  }
  return slowest;
}

/* The least depth that moves the chain nearly as far as the greatest does. */
static size_t choose_depth(const sampler *s, const chain *c) {
  const double wanted = 0.75 * slowest_move(s, c, s->max_depth);
  size_t depth = fewer(LEAST_DEPTH, s->max_depth);
  while (depth < s->max_depth && slowest_move(s, c, depth) < wanted) {
    depth++;
  }
  return depth;
}

/* A warm-up too short to learn a metric tunes only the step size. */
static void warm_up(const sampler *s, chain *c) {
  nuts *const n = c->nuts;
  const size_t done = c->iteration + 1;
  tune_step(&c->tuner, s->acceptance, n);
  if (done > s->warmup / 10) {
    metric_note(&n->metric, n->now.point);
  }
  if (s->warmup >= 40 &&
      (done == s->warmup * 3 / 10 || done == s->warmup * 4 / 5)) {
    metric_update(&n->metric);
    n->step_size = exp(c->tuner.average);
    restart_tuning(c);
  }
  if (s->adapt_depth && done == s->warmup * 3 / 10) {
    n->jumps = c->jumps;
  }
  if (n->jumps != NULL && done == s->warmup * 4 / 5) {
    n->max_depth = choose_depth(s, c);
    n->jumps = NULL;
  }
  if (done == s->warmup) {
    n->step_size = exp(c->tuner.average);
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
      nuts_note_jump(n, s->max_depth, c->proposal);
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

static void start_chain(const sampler *s, size_t id, chain *c) {
  nuts *const n = c->nuts;
  n->rng = rng_stream(s->key, id);
  n->step_size = smaller(0.3, 1.5 / pow((double)n->size, 0.25));
  n->max_depth = s->max_depth;
  n->jumps = NULL;
  vector_copy(n->now.point, s->start + id * n->size, n->size);
  vector_zero(c->jumps, n->size * (s->max_depth + 1));
  metric_reset(&n->metric, s->covariance);
  restart_tuning(c);
  c->iteration = 0;
  c->slide_size = 0.05;
  s->divergent[id] = s->leapfrogs[id] = 0;
}

static bool advance(void *data, size_t id, size_t worker, bool fresh) {
  const sampler_job *const job = data;
  const sampler *const s = job->s;
  chain *const c = job->worker[worker];
  nuts *const n = c->nuts;
  if (fresh) {
    start_chain(s, id, c);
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
    s->density[draw] = n->now.density;
    s->divergent[id] += n->diverged ? 1 : 0;
    s->leapfrogs[id] += n->leapfrogs;
    s->depth[id] = (double)n->max_depth;
  }
  return ++c->iteration == s->warmup + s->draws;
}

void sampler_run(const target *p, const sampler *s, runner *run) {
  sampler_job job = {s, {NULL}};
  for (size_t i = 0; i < tasks_workers(run, s->chains); i++) {
    chain *const c = scratch(1, 1, sizeof(chain));
    c->nuts = nuts_new(p, s->max_depth, s->covariance != NULL);
    c->proposal = scratch_doubles(p->size, 1);
    c->jumps = scratch_doubles(p->size, s->max_depth + 1);
    job.worker[i] = c;
  }
  run->total_units = (double)s->chains * (double)(s->warmup + s->draws);
  tasks_run(run, s->chains, advance, &job);
}
