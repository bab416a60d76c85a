#include "inference/noncentred.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

/* While steering, in log units. */
static const double FLAW_PENALTY = 10;
/* The share of moves that shift the point. */
static const double SHIFTS = 0.3;

struct noncentred {
  const target *target;
  void *memory;
  double *uniform[2]; /* the present ones, and the proposal */
  int *kept;
  int *first;
  double *proposal;
  double *noise;
  double *origin;
};

noncentred *noncentred_new(const target *p, void *memory) {
  const size_t values = p->discrete->values;
  noncentred *const m = scratch(1, 1, sizeof(noncentred));
  *m = (noncentred){p,
                    memory,
                    {scratch_doubles(values, 1), scratch_doubles(values, 1)},
                    scratch(values, 1, sizeof(int)),
                    scratch(values, 1, sizeof(int)),
                    scratch_doubles(p->size, 1),
                    scratch_doubles(p->size, 1),
                    scratch_doubles(p->size, 1)};
  return m;
}

static int *held_now(const noncentred *m) {
  return m->target->discrete->held(m->memory);
}

/* Proposes the values that the new uniform numbers give at a point. Returns
 * whether they were taken, and keeps `density` up to date. */
static bool try_values(noncentred *m, const double *point, double penalty,
                       double *density, rng *r) {
  const discrete_part *const d = m->target->discrete;
  double flaws = 0;
  double proposed = d->realise(m->memory, point, m->uniform[1], &flaws);
  proposed -= flaws > 0 ? penalty * flaws : 0;
  if (!(log(rng_uniform(r)) < proposed - *density)) {
    return false;
  }
  double *const old = m->uniform[0];
  m->uniform[0] = m->uniform[1];
  m->uniform[1] = old;
  *density = proposed;
  discrete_copy(d, m->kept, held_now(m));
  return true;
}

static void perturb(noncentred *m, bool changes, rng *r) {
  const discrete_part *const d = m->target->discrete;
  vector_copy(m->uniform[1], m->uniform[0], d->values);
  if (changes) {
    d->perturb(m->memory, m->uniform[1], r);
  }
}

/* No one length of step suits every model, so it is drawn too. */
static void shift(noncentred *m, const metric *spread, rng *r) {
  const size_t size = m->target->size;
  for (size_t i = 0; i < size; i++) {
    m->noise[i] = rng_normal(r);
  }
  metric_move(spread, 3 * pow(0.1, rng_uniform(r)) / sqrt((double)size),
              m->noise, m->proposal);
}

void noncentred_move(noncentred *m, size_t moves, const metric *spread,
                     double *point, rng *r) {
  const target *const p = m->target;
  const discrete_part *const d = p->discrete;
  double density = d->uncentre(m->memory, point, m->uniform[0], r);
  if (!isfinite(density)) {
    return;
  }
  discrete_copy(d, m->first, held_now(m));
  discrete_copy(d, m->kept, m->first);
  vector_copy(m->origin, point, p->size);
  bool moved = false;
  for (size_t i = 0; i < moves; i++) {
    const bool shifts = p->size > 0 && rng_uniform(r) < SHIFTS;
    vector_copy(m->proposal, point, p->size);
    if (shifts) {
      shift(m, spread, r);
    }
    perturb(m, !shifts || rng_uniform(r) < 0.5, r);
    if (try_values(m, m->proposal, INFINITY, &density, r)) {
      vector_copy(point, m->proposal, p->size);
      moved = true;
    }
  }
  discrete_copy(d, held_now(m), m->kept);
  /* A run can fail in a way that no term shows. The moves together are
   * reversible, so they may be refused together. */
  if (moved && !isfinite(p->density(m->memory, point, m->noise))) {
    discrete_copy(d, held_now(m), m->first);
    vector_copy(point, m->origin, p->size);
  }
}

void noncentred_steer(noncentred *m, size_t moves, const double *point,
                      rng *r) {
  const discrete_part *const d = m->target->discrete;
  double density = -INFINITY;
  discrete_copy(d, m->kept, held_now(m));
  for (size_t i = 0; i < d->values; i++) {
    m->uniform[0][i] = rng_uniform(r);
  }
  for (size_t i = 0; i < moves; i++) {
    perturb(m, true, r);
    try_values(m, point, FLAW_PENALTY, &density, r);
  }
  discrete_copy(d, held_now(m), m->kept);
}
