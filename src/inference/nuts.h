#ifndef LABM_NUTS_H
#define LABM_NUTS_H

#include <stdbool.h>

#include "inference/metric.h"
#include "inference/target.h"
#include "support/rng.h"

/* One transition of the No-U-Turn sampler (Hoffman and Gelman 2014), with the
 * multinomial sampling and turning criterion of Betancourt (2017). */

enum { NUTS_MAX_DEPTH = 14 };

/* Momenta and gradients are in the whitened space, where the metric is the
 * identity. */
typedef struct {
  double *point;
  double *gradient;
  double *momentum;
  double density;
} phase;

/* A stretch of a trajectory, from its `near` end to its `far` end. */
typedef struct {
  double *near;
  double *far;
  double *sum; /* of the momenta */
  phase pick;
  double log_weight;
} stretch;

typedef struct {
  const target *target;
  void *memory;
  size_t size;
  metric metric;
  double step_size;
  size_t max_depth;
  rng rng;
  phase now;
  double *jumps; /* NULL, or sums of squared moves: coordinate, depth */
  /* How the last transition went. */
  double acceptance;
  double leapfrogs;
  bool diverged;
  /* Working memory. */
  double energy;
  double *raw_gradient;
  phase end[2];
  stretch whole;
  stretch added;
  stretch half[NUTS_MAX_DEPTH];
} nuts;

nuts *nuts_new(const target *p, size_t max_depth, bool dense);

/* Recomputes the density and gradient after the point or the metric changed. */
void nuts_refresh(const nuts *s, phase *at);
void nuts_transition(nuts *s);

/* Adds the squared move from the present point to a column of `jumps`. */
void nuts_note_jump(const nuts *s, size_t column, const double *to);

#endif
