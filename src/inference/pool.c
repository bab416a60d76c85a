#include "inference/pool.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

typedef struct {
  const pool_part *part;
  size_t count;
  size_t size;
  size_t *first_value; /* by part */
  size_t *owner;       /* by group: its part */
  size_t *first_group; /* by part */
  const int *held;
  discrete_part discrete;
} pool;

typedef struct {
  const pool *pool;
  void **memory;
  double **point;
  double *gradient;
  int *held;
  bool lent; /* whether `held` is newer than the parts' own values */
} pooler;

static const discrete_part *discrete_of(const pool *p, size_t k) {
  return p->part[k].target.discrete;
}

static int *lend_values(void *memory) {
  pooler *const w = memory;
  for (size_t k = 0; !w->lent && k < w->pool->count; k++) {
    const discrete_part *const d = discrete_of(w->pool, k);
    if (d != NULL) {
      discrete_copy(d, w->held + w->pool->first_value[k],
                    d->held(w->memory[k]));
    }
  }
  w->lent = true;
  return w->held;
}

/* Gives the parts their values, and their coordinates unless `point` is NULL.
 */
static pooler *deal(void *memory, const double *point) {
  pooler *const w = memory;
  for (size_t k = 0; (w->lent || point != NULL) && k < w->pool->count; k++) {
    const pool_part *const part = w->pool->part + k;
    const discrete_part *const d = part->target.discrete;
    if (w->lent && d != NULL) {
      discrete_copy(d, d->held(w->memory[k]),
                    w->held + w->pool->first_value[k]);
    }
    for (size_t i = 0; point != NULL && i < part->target.size; i++) {
      w->point[k][i] = point[part->place[i]];
    }
  }
  w->lent = false;
  return w;
}

static void *pooler_new(const void *model) {
  const pool *const p = model;
  pooler *const w = scratch(1, 1, sizeof(pooler));
  size_t largest = 0;
  *w = (pooler){.pool = p,
                .memory = scratch(p->count, 1, sizeof(void *)),
                .point = scratch(p->count, 1, sizeof(double *)),
                .held = scratch(p->discrete.values, 1, sizeof(int)),
                .lent = p->held != NULL};
  for (size_t k = 0; k < p->count; k++) {
    const target *const own = &p->part[k].target;
    w->memory[k] = own->open(own->model);
    w->point[k] = scratch_doubles(own->size, 1);
    largest = own->size > largest ? own->size : largest;
  }
  w->gradient = scratch_doubles(largest, 1);
  if (p->held != NULL) {
    discrete_copy(&p->discrete, w->held, p->held);
  }
  return w;
}

static double part_density(const pooler *w, size_t k, double *gradient) {
  const pool_part *const part = w->pool->part + k;
  return part->weight *
         part->target.density(w->memory[k], w->point[k], gradient);
}

static double pooled_density(void *memory, const double *point,
                             double *gradient) {
  const pooler *const w = deal(memory, point);
  const size_t size = gradient != NULL ? w->pool->size : 0;
  double total = 0;
  for (size_t i = 0; i < size; i++) {
    gradient[i] = 0;
  }
  for (size_t k = 0; k < w->pool->count && isfinite(total); k++) {
    const pool_part *const part = w->pool->part + k;
    total += part_density(w, k, size > 0 ? w->gradient : NULL);
    for (size_t i = 0; size > 0 && i < part->target.size; i++) {
      gradient[part->place[i]] += part->weight * w->gradient[i];
    }
  }
  for (size_t i = 0; !isfinite(total) && i < size; i++) {
    gradient[i] = 0;
  }
  return isfinite(total) ? total : -INFINITY;
}

/* A part with no discrete values, as one term. */
static double smooth_term(const pooler *w, size_t k, double *flaws) {
  const double density = part_density(w, k, NULL);
  *flaws = isfinite(density) ? 0 : 1;
  return isfinite(density) ? density : 0;
}

static double begin(void *memory, const double *point, const pass *how,
                    double *flaws) {
  const pooler *const w = deal(memory, point);
  double total = *flaws = 0;
  for (size_t k = 0; k < w->pool->count; k++) {
    const discrete_part *const d = discrete_of(w->pool, k);
    double own = 0;
    const double density = d != NULL
                               ? d->begin(w->memory[k], w->point[k], how, &own)
                               : smooth_term(w, k, &own);
    if (d == NULL && how->by_step != NULL) {
      how->by_step[0] += density;
    }
    total += density;
    *flaws += own;
  }
  return total;
}

static double redraw(void *memory, size_t group, const pass *how, rng *r,
                     pass_counts *counts) {
  const pooler *const w = deal(memory, NULL);
  const size_t k = w->pool->owner[group];
  return discrete_of(w->pool, k)
      ->redraw(w->memory[k], group - w->pool->first_group[k], how, r, counts);
}

static double uncentre(void *memory, const double *point, double *uniform,
                       rng *r) {
  const pooler *const w = deal(memory, point);
  double total = 0;
  for (size_t k = 0; k < w->pool->count; k++) {
    const discrete_part *const d = discrete_of(w->pool, k);
    total += d != NULL ? d->uncentre(w->memory[k], w->point[k],
                                     uniform + w->pool->first_value[k], r)
                       : part_density(w, k, NULL);
  }
  return total;
}

static double realise(void *memory, const double *point, const double *uniform,
                      double *flaws) {
  const pooler *const w = deal(memory, point);
  double total = *flaws = 0;
  for (size_t k = 0; k < w->pool->count; k++) {
    const discrete_part *const d = discrete_of(w->pool, k);
    double own = 0;
    total += d != NULL ? d->realise(w->memory[k], w->point[k],
                                    uniform + w->pool->first_value[k], &own)
                       : smooth_term(w, k, &own);
    *flaws += own;
  }
  return total;
}

/* One part at a time, since a move of them all would seldom be taken. */
static void perturb(const void *memory, double *uniform, rng *r) {
  const pooler *const w = memory;
  const size_t k = w->pool->owner[rng_bits(r) % w->pool->discrete.groups];
  discrete_of(w->pool, k)
      ->perturb(w->memory[k], uniform + w->pool->first_value[k], r);
}

size_t pool_values(const pool_part *parts, size_t count) {
  size_t values = 0;
  for (size_t k = 0; k < count; k++) {
    const discrete_part *const d = parts[k].target.discrete;
    values += d != NULL ? d->values : 0;
  }
  return values;
}

target pool_target(const pool_part *parts, size_t count, size_t size,
                   const int *held) {
  pool *const p = scratch(1, 1, sizeof(pool));
  *p = (pool){.part = parts,
              .count = count,
              .size = size,
              .first_value = scratch(count, 1, sizeof(size_t)),
              .first_group = scratch(count, 1, sizeof(size_t)),
              .held = held,
              .discrete = {0, 0, 0, lend_values, begin, redraw, uncentre,
                           realise, perturb}};
  discrete_part *const all = &p->discrete;
  for (size_t k = 0; k < count; k++) {
    const discrete_part *const d = discrete_of(p, k);
    p->first_value[k] = all->values;
    p->first_group[k] = all->groups;
    if (d != NULL) {
      all->values += d->values;
      all->groups += d->groups;
      all->steps = d->steps > all->steps ? d->steps : all->steps;
    }
  }
  p->owner = scratch(all->groups, 1, sizeof(size_t));
  for (size_t k = 0; k < count; k++) {
    const discrete_part *const d = discrete_of(p, k);
    for (size_t group = 0; d != NULL && group < d->groups; group++) {
      p->owner[p->first_group[k] + group] = k;
    }
  }
  return (target){size,           p,    pooler_new,
                  pooled_density, NULL, all->groups > 0 ? all : NULL};
}
