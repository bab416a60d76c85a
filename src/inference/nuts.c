#include "inference/nuts.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

/* An energy error this large means that the integrator has broken down. */
static const double DIVERGENCE = 1000;

static phase phase_new(size_t size) {
  double *const block = scratch_doubles(size, 3);
  return (phase){block, block + size, block + 2 * size, 0};
}

static stretch stretch_new(size_t size) {
  double *const block = scratch_doubles(size, 3);
  return (stretch){block, block + size, block + 2 * size, phase_new(size), 0};
}

nuts *nuts_new(const target *p, size_t max_depth, bool dense) {
  const size_t size = p->size;
  nuts *const s = scratch(1, 1, sizeof(nuts));
  s->target = p;
  s->memory = p->open(p->model);
  s->size = size;
  s->metric = metric_new(size, dense);
  s->max_depth = max_depth;
  s->raw_gradient = scratch_doubles(size, 1);
  s->now = phase_new(size);
  s->end[0] = phase_new(size);
  s->end[1] = phase_new(size);
  s->whole = stretch_new(size);
  s->added = stretch_new(size);
  for (size_t depth = 0; depth < max_depth; depth++) {
    s->half[depth] = stretch_new(size);
  }
  return s;
}

static void phase_copy(phase *to, const phase *from, size_t size) {
  vector_copy(to->point, from->point, 3 * size);
  to->density = from->density;
}

void nuts_refresh(const nuts *s, phase *at) {
  at->density = s->target->density(s->memory, at->point, s->raw_gradient);
  metric_whiten(&s->metric, s->raw_gradient, at->gradient);
}

static void kick(phase *at, double step, size_t size) {
  vector_add(at->momentum, step, at->gradient, size);
}

static double energy_of(const phase *at, size_t size) {
  return vector_inner(at->momentum, at->momentum, size) / 2 - at->density;
}

/* One leapfrog step, as a stretch of its own. Returns false if it diverges. */
static bool leap(nuts *s, phase *at, double step, stretch *out) {
  const size_t size = s->size;
  kick(at, step / 2, size);
  metric_move(&s->metric, step, at->momentum, at->point);
  nuts_refresh(s, at);
  kick(at, step / 2, size);
  out->log_weight = s->energy - energy_of(at, size);
  s->leapfrogs += 1;
  if (!(out->log_weight > -DIVERGENCE)) {
    s->diverged = true;
    return false;
  }
  s->acceptance += exp(smaller(0, out->log_weight));
  vector_copy(out->near, at->momentum, size);
  vector_copy(out->far, at->momentum, size);
  vector_copy(out->sum, at->momentum, size);
  phase_copy(&out->pick, at, size);
  return true;
}

/* Whether momenta that add up to a + b still lead apart at both ends. */
static bool spreads(const double *a, const double *b, const double *one_end,
                    const double *other_end, size_t size) {
  return vector_inner(a, one_end, size) + vector_inner(b, one_end, size) > 0 &&
         vector_inner(a, other_end, size) + vector_inner(b, other_end, size) >
             0;
}

/* Appends `next` to the far end of `first`; returns false at a U-turn. */
static bool join(nuts *s, stretch *first, const stretch *next,
                 bool favour_next) {
  const size_t size = s->size;
  const double total = larger(first->log_weight, next->log_weight) +
                       log1p(exp(-fabs(first->log_weight - next->log_weight)));
  const double against = favour_next ? first->log_weight : total;
  if (rng_uniform(&s->rng) < exp(next->log_weight - against)) {
    phase_copy(&first->pick, &next->pick, size);
  }
  first->log_weight = total;
  const bool open =
      spreads(first->sum, next->sum, first->near, next->far, size) &&
      spreads(first->sum, next->near, first->near, next->near, size) &&
      spreads(first->far, next->sum, first->far, next->far, size);
  vector_add(first->sum, 1, next->sum, size);
  vector_copy(first->far, next->far, size);
  return open;
}

static bool grow(nuts *s, phase *at, double step, size_t depth, stretch *out) {
  if (depth == 0) {
    return leap(s, at, step, out);
  }
  stretch *const second = s->half + depth - 1;
  return grow(s, at, step, depth - 1, out) &&
         grow(s, at, step, depth - 1, second) && join(s, out, second, false);
}

void nuts_note_jump(const nuts *s, size_t column, const double *to) {
  for (size_t i = 0; s->jumps != NULL && i < s->size; i++) {
    const double move = to[i] - s->now.point[i];
    s->jumps[column * s->size + i] += move * move;
  }
}

/* Doubles the trajectory, and says whether it may grow further. */
static bool extend(nuts *s, size_t depth) {
  const size_t side = rng_uniform(&s->rng) < 0.5;
  const double step = side == 1 ? s->step_size : -s->step_size;
  vector_copy(s->whole.far, s->end[side].momentum, s->size);
  vector_copy(s->whole.near, s->end[1 - side].momentum, s->size);
  return grow(s, s->end + side, step, depth, &s->added) &&
         join(s, &s->whole, &s->added, true);
}

void nuts_transition(nuts *s) {
  const size_t size = s->size;
  for (size_t i = 0; i < size; i++) {
    s->now.momentum[i] = rng_normal(&s->rng);
  }
  s->energy = energy_of(&s->now, size);
  s->acceptance = s->leapfrogs = 0;
  s->diverged = false;
  phase_copy(s->end, &s->now, size);
  phase_copy(s->end + 1, &s->now, size);
  phase_copy(&s->whole.pick, &s->now, size);
  vector_copy(s->whole.sum, s->now.momentum, size);
  s->whole.log_weight = 0;
  bool open = true;
  for (size_t depth = 0; depth < s->max_depth; depth++) {
    open = open && extend(s, depth);
    nuts_note_jump(s, depth, s->whole.pick.point);
  }
  s->acceptance /= s->leapfrogs;
  phase_copy(&s->now, &s->whole.pick, size);
}
