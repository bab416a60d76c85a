#include "inference/sampler.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

enum { SLIDES = 2, LEAST_DEPTH = 3 };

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
  gibbs *gibbs;
  step_tuner tuner;
  size_t iteration;
  double *proposal;
  double slide_size;
  /* Sums of squared moves, by coordinate: the transitions' had they stopped at
   * each depth, and then the slides'. */
  double *jumps;
  double saturated; /* transitions that reached the present depth */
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

/* The least depth that moves the chain nearly as far as the present one does,
 * or if even that leaves some coordinate creeping, a greater one. */
static size_t choose_depth(const sampler *s, const chain *c,
                           double transitions) {
  const size_t present = c->nuts->max_depth;
  const double reached = slowest_move(s, c, present);
  if (reached < 0.3 * transitions && c->saturated > transitions / 5) {
    return fewer(present + 1, s->max_depth);
  }
  size_t depth = fewer(LEAST_DEPTH, present);
  while (depth < present &&
         slowest_move(s, c, depth) < smaller(0.8 * reached, transitions)) {
    depth++;
  }
  return depth;
}

/* Each fifth of the warm-up may deepen the trajectories, and the last two
 * together may shorten them. */
static void adapt_depth(const sampler *s, chain *c, size_t done) {
  nuts *const n = c->nuts;
  const size_t fifth = s->warmup / 5;
  c->saturated += n->leapfrogs + 1 >= (double)(1U << n->max_depth) ? 1 : 0;
  if (done == s->warmup) {
    n->max_depth = choose_depth(s, c, (double)(done - 3 * fifth));
    n->jumps = NULL;
  } else if (done % fifth == 0 && done <= 3 * fifth) {
    const size_t depth = choose_depth(s, c, (double)fifth);
    n->max_depth = depth > n->max_depth ? depth : n->max_depth;
    c->saturated = 0;
    vector_zero(c->jumps, n->size * (s->max_depth + 1));
  }
}

/* A warm-up too short to learn a metric tunes only the step size. So does one
 * that visits several modes, whose distance is no guide to a step. */
static void warm_up(const sampler *s, chain *c) {
  nuts *const n = c->nuts;
  const size_t done = c->iteration + 1;
  tune_step(&c->tuner, s->acceptance, n);
  if (done > s->warmup / 10) {
    metric_note(&n->metric, n->now.point);
  }
  if (s->warmup >= 40 && s->sweeping.modes < 2 &&
      (done == s->warmup * 3 / 10 || done == s->warmup * 4 / 5)) {
    metric_update(&n->metric);
    n->step_size = exp(c->tuner.average);
    restart_tuning(c);
  }
  if (n->jumps != NULL) {
    adapt_depth(s, c, done);
  }
  if (done == s->warmup) {
    n->step_size = exp(c->tuner.average);
  }
}

/* NUTS creeps along a curved ridge, and Metropolis moves slide along it. */
static void slide(const sampler *s, chain *c) {
  nuts *const n = c->nuts;
  bool moved = false;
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
      moved = true;
    }
    if (c->iteration < s->warmup) {
      c->slide_size *=
          exp(((accepted ? 1 : 0) - 0.4) / sqrt(10 + (double)c->iteration));
    }
  }
  if (moved) {
    nuts_refresh(n, &n->now);
  }
}

static void start_chain(const sampler *s, size_t id, chain *c) {
  nuts *const n = c->nuts;
  n->rng = rng_stream(s->key, id);
  n->step_size = smaller(0.3, 1.5 / pow((double)n->size, 0.25));
  const bool adapting = s->adapt_depth && s->warmup >= 40;
  /* Slides make the long moves, where there are any. */
  n->max_depth = adapting
                     ? fewer(n->target->slide != NULL ? 4 : 5, s->max_depth)
                     : s->max_depth;
  n->jumps = adapting ? c->jumps : NULL;
  c->saturated = 0;
  vector_copy(n->now.point, s->start + id * n->size, n->size);
  vector_zero(c->jumps, n->size * (s->max_depth + 1));
  metric_reset(&n->metric, s->covariance != NULL ? s->covariance : s->variance);
  if (c->gibbs != NULL) {
    gibbs_start(c->gibbs, n, s->start_held + id * n->target->discrete->values);
  }
  restart_tuning(c);
  c->iteration = 0;
  c->slide_size = 0.05;
  s->divergent[id] = s->leapfrogs[id] = 0;
}

static void keep_draw(const sampler *s, size_t id, const chain *c) {
  const nuts *const n = c->nuts;
  const size_t draw = id * s->draws + (c->iteration - s->warmup) / s->thin;
  vector_copy(s->points + draw * n->size, n->now.point, n->size);
  s->density[draw] = n->now.density;
  s->divergent[id] += n->diverged ? 1 : 0;
  s->leapfrogs[id] += n->leapfrogs;
  s->depth[id] = (double)n->max_depth;
  if (c->gibbs != NULL) {
    const discrete_part *const d = n->target->discrete;
    memcpy(s->held + draw * d->values, d->held(n->memory),
           d->values * sizeof(int));
    s->counts[id] = c->gibbs->counts;
  }
}

static bool advance(void *data, size_t id, size_t worker, bool fresh) {
  const sampler_job *const job = data;
  const sampler *const s = job->s;
  chain *const c = job->worker[worker];
  nuts *const n = c->nuts;
  if (fresh) {
    start_chain(s, id, c);
  }
  const bool warming = c->iteration < s->warmup;
  if (c->gibbs != NULL && !gibbs_advance(c->gibbs, n, warming)) {
    return false;
  }
  if (n->size > 0) {
    nuts_transition(n);
  }
  if (n->target->slide != NULL) {
    slide(s, c);
  }
  if (warming && n->size > 0) {
    warm_up(s, c);
  } else if (!warming && (c->iteration - s->warmup + 1) % s->thin == 0) {
    keep_draw(s, id, c);
  }
  return ++c->iteration == s->warmup + s->draws * s->thin;
}

void sampler_run(const target *p, const sampler *s, runner *run) {
  sampler_job job = {s, {NULL}};
  for (size_t i = 0; i < tasks_workers(run, s->chains); i++) {
    chain *const c = scratch(1, 1, sizeof(chain));
    c->nuts = nuts_new(p, s->max_depth, s->covariance != NULL);
    c->gibbs = p->discrete != NULL ? gibbs_new(c->nuts, s->sweeping) : NULL;
    c->proposal = scratch_doubles(p->size, 1);
    c->jumps = scratch_doubles(p->size, s->max_depth + 1);
    job.worker[i] = c;
  }
  run->total_units =
      (double)s->chains * (double)(s->warmup + s->draws * s->thin);
  if (p->discrete != NULL) {
    run->total_units *=
        (double)divide_up(s->sweeping.portion, s->sweeping.stride) *
        (s->sweeping.may_leap ? 2 : 1);
  }
  tasks_run(run, s->chains, advance, &job);
}
