#include "inference/gibbs.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

/* Leaps are tuned to this rate of acceptance. Where the sums are too noisy for
 * it they shrink, and at the least size they stop. */
static const double LEAP_ACCEPTANCE = 0.3;
static const double LEAST_LEAP = 0.03;

/* Non-centred moves are made at least so many at a time, since they share the
 * work of finding the uniform numbers. */
static const double LEAST_MOVES = 4;

gibbs *gibbs_new(const nuts *n, gibbs_plan plan) {
  const target *const p = n->target;
  gibbs *const g = scratch(1, 1, sizeof(gibbs));
  g->plan = plan;
  g->noncentred = plan.moves > 0 ? noncentred_new(p, n->memory) : NULL;
  g->proposal = scratch_doubles(p->size, 1);
  g->noise = scratch_doubles(p->size, 1);
  g->saved = scratch(p->discrete->values, 1, sizeof(int));
  return g;
}

void gibbs_start(gibbs *g, const nuts *n, const int *held) {
  const discrete_part *const d = n->target->discrete;
  discrete_copy(d, d->held(n->memory), held);
  g->may_leap = g->plan.may_leap && n->size > 0 && g->plan.portion >= d->groups;
  g->moves_due = 0;
  g->next = g->end = 0;
  g->leaping = false;
  g->leap_size = 2 / sqrt((double)n->size + 1);
  g->leaps = 0;
  g->counts = (pass_counts){0, 0, 0, 0};
}

static size_t nearest_mode(const gibbs_plan *plan, const double *point,
                           size_t size) {
  size_t nearest = 0;
  double least = INFINITY;
  for (size_t k = 0; k < plan->modes; k++) {
    double distance = 0;
    for (size_t i = 0, at = k * size; i < size; i++, at++) {
      const double z = (point[i] - plan->centre[at]) / plan->scale[at];
      distance += z * z / 2 + log(plan->scale[at]);
    }
    nearest = distance < least ? k : nearest;
    least = smaller(distance, least);
  }
  return nearest;
}

/* There is a way back only if the proposal is nearest to its own mode. */
static void propose_jump(gibbs *g, nuts *n) {
  const gibbs_plan *const plan = &g->plan;
  const size_t from = nearest_mode(plan, n->now.point, n->size);
  const size_t to =
      (from + 1 + (size_t)(rng_bits(&n->rng) % (plan->modes - 1))) %
      plan->modes;
  for (size_t i = 0; i < n->size; i++) {
    const double ratio =
        plan->scale[to * n->size + i] / plan->scale[from * n->size + i];
    g->proposal[i] =
        plan->centre[to * n->size + i] +
        ratio * (n->now.point[i] - plan->centre[from * n->size + i]);
    g->log_jacobian += log(ratio);
  }
  if (nearest_mode(plan, g->proposal, n->size) != to) {
    g->log_jacobian = -INFINITY;
  }
}

static void propose(gibbs *g, nuts *n) {
  g->log_jacobian = 0;
  g->jumping = g->plan.modes > 1 && rng_uniform(&n->rng) < 0.5;
  if (g->jumping) {
    propose_jump(g, n);
    return;
  }
  for (size_t i = 0; i < n->size; i++) {
    g->noise[i] = rng_normal(&n->rng);
  }
  vector_copy(g->proposal, n->now.point, n->size);
  metric_move(&n->metric, g->leap_size, g->noise, g->proposal);
}

/* The sums are measured from the old values, which must be possible at the new
 * point. So that the rule is symmetric, so must the new ones at the old. */
static void judge_leap(gibbs *g, nuts *n, bool tuning) {
  const bool accepted =
      log(rng_uniform(&n->rng)) <
          g->summed[1] - g->summed[0] + g->log_jacobian &&
      isfinite(n->target->density(n->memory, n->now.point, NULL)) &&
      isfinite(n->target->density(n->memory, g->proposal, g->noise));
  if (accepted) {
    vector_copy(n->now.point, g->proposal, n->size);
  } else {
    discrete_copy(n->target->discrete, n->target->discrete->held(n->memory),
                  g->saved);
  }
  if (tuning && !g->jumping) {
    g->leap_size *= exp(2 * (indicator(accepted) - LEAP_ACCEPTANCE) /
                        sqrt(10 + g->leaps++));
    g->may_leap = g->leap_size > LEAST_LEAP;
  }
}

/* A run can fail in a way that no term shows, as by a bad index. */
static void settle(gibbs *g, nuts *n) {
  nuts_refresh(n, &n->now);
  if (!isfinite(n->now.density)) {
    g->counts.lost += 1;
    discrete_copy(n->target->discrete, n->target->discrete->held(n->memory),
                  g->saved);
    nuts_refresh(n, &n->now);
  }
}

static void move_together(gibbs *g, nuts *n) {
  g->moves_due += g->plan.moves;
  if (g->moves_due >= LEAST_MOVES) {
    const size_t moves = (size_t)g->moves_due;
    g->moves_due -= (double)moves;
    noncentred_move(g->noncentred, moves, &n->metric, n->now.point, &n->rng);
    nuts_refresh(n, &n->now);
  }
}

bool gibbs_advance(gibbs *g, nuts *n, bool tuning) {
  const discrete_part *const d = n->target->discrete;
  const pass how = {!g->leaping, 0, NULL};
  double *const summed = g->summed + g->leaping;
  pass_counts uncounted = g->counts;
  pass_counts *const counts = tuning || g->leaping ? &uncounted : &g->counts;
  if (g->end == 0) {
    double flaws = 0;
    g->end = fewer(g->next + g->plan.portion, d->groups);
    discrete_copy(n->target->discrete, g->saved, d->held(n->memory));
    *summed = d->begin(n->memory, g->leaping ? g->proposal : n->now.point, &how,
                       &flaws);
    *summed = flaws > 0 ? NAN : *summed;
  }
  for (size_t end = fewer(g->next + g->plan.stride, g->end); g->next < end;
       g->next++) {
    if (!g->leaping || isfinite(*summed)) {
      *summed += d->redraw(n->memory, g->next, &how, &n->rng, counts);
    }
  }
  if (g->next < g->end) {
    return false;
  }
  g->next %= d->groups;
  g->end = 0;
  if (g->leaping) {
    judge_leap(g, n, tuning);
  }
  settle(g, n);
  g->leaping = !g->leaping && g->may_leap;
  if (g->leaping) {
    propose(g, n);
  } else if (g->next == 0) {
    move_together(g, n);
  }
  return !g->leaping;
}

typedef struct {
  void *memory;
  noncentred *noncentred;
  double *gradient;
  size_t *order; /* of the groups: shuffled, so that searches end apart */
  rng rng;
  pass how;
  size_t sweep;
  size_t next;
} searcher;

typedef struct {
  const target *target;
  const sweeps *s;
  searcher worker[MAX_THREADS];
} sweeps_job;

/* Says whether there is a sweep to make. A search ends with one ordinary sweep,
 * whose counts are those that sampling will have. */
static bool begin_sweep(const target *p, const sweeps *s, size_t id,
                        searcher *w) {
  const discrete_part *const d = p->discrete;
  const double *const point = s->points + id * p->size;
  const bool summing = s->searches == 0;
  const bool was_last = w->sweep > 0 && w->how.penalty == 0;
  w->how =
      (pass){!summing, 0,
             summing && !was_last ? s->by_step + id * (d->steps + 1) : NULL};
  d->begin(w->memory, point, &w->how, s->flaws + id);
  if (s->flaws[id] > 0) {
    /* A penalty that varies lets a search out of a corner. */
    w->how.penalty = 5 + 30 * rng_uniform(&w->rng);
    return w->sweep < s->searches;
  }
  if (was_last && !summing &&
      !isfinite(p->density(w->memory, point, w->gradient))) {
    s->flaws[id] = 1;
  }
  return !was_last;
}

static bool sweep_on(void *data, size_t id, size_t worker, bool fresh) {
  sweeps_job *const job = data;
  const target *const p = job->target;
  const sweeps *const s = job->s;
  searcher *const w = job->worker + worker;
  int *const held = s->held + id * p->discrete->values;
  if (fresh) {
    discrete_copy(p->discrete, p->discrete->held(w->memory), held);
    w->rng = rng_stream(s->key, id);
    w->sweep = w->next = 0;
    if (s->steering > 0) {
      noncentred_steer(w->noncentred, s->steering, s->points + id * p->size,
                       &w->rng);
    }
  }
  if (w->next == 0) {
    if (!begin_sweep(p, s, id, w)) {
      discrete_copy(p->discrete, held, p->discrete->held(w->memory));
      return true;
    }
    s->counts[id] = (pass_counts){0, 0, 0, 0};
    w->sweep++;
    for (size_t i = 0; i < p->discrete->groups; i++) {
      const size_t place = (size_t)(rng_bits(&w->rng) % (i + 1));
      w->order[i] = w->order[place];
      w->order[place] = i;
    }
  }
  const double summed = p->discrete->redraw(w->memory, w->order[w->next],
                                            &w->how, &w->rng, s->counts + id);
  if (w->how.by_step != NULL && !isfinite(summed)) {
    *w->how.by_step = summed;
  }
  w->next = (w->next + 1) % p->discrete->groups;
  return false;
}

void sweeps_run(const target *p, const sweeps *s, runner *run) {
  sweeps_job job = {.target = p, .s = s};
  for (size_t i = 0; i < tasks_workers(run, s->count); i++) {
    job.worker[i].memory = p->open(p->model);
    job.worker[i].noncentred =
        s->steering > 0 ? noncentred_new(p, job.worker[i].memory) : NULL;
    job.worker[i].order = scratch(p->discrete->groups, 1, sizeof(size_t));
    job.worker[i].gradient = scratch_doubles(p->size, 1);
  }
  run->total_units = (double)s->count * (double)p->discrete->groups *
                     (double)(s->searches + 1);
  tasks_run(run, s->count, sweep_on, &job);
}
