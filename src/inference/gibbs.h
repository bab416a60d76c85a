#ifndef LABM_GIBBS_H
#define LABM_GIBBS_H

#include "inference/noncentred.h"
#include "inference/nuts.h"
#include "support/tasks.h"

/* The moves of a target's discrete values, between transitions of NUTS. A sweep
 * redraws each group in turn, and may pause for NUTS on the way, so that the
 * point keeps up with the values. Where no two groups share a term, its sums
 * also give the density with the values summed out. A `leap` then proposes a
 * new point and new values together, as particle marginal Metropolis-Hastings
 * does (Andrieu, Doucet and Holenstein 2010). Half the leaps go from one mode
 * to the same place in another, if there are several. */

typedef struct {
  size_t stride;  /* groups in one call of gibbs_advance() */
  size_t portion; /* groups between two transitions */
  bool may_leap;  /* only if a portion is all the groups */
  double moves;   /* non-centred ones, for each sweep */
  size_t modes;
  const double *centre; /* coordinate, mode */
  const double *scale;
} gibbs_plan;

typedef struct {
  gibbs_plan plan;
  noncentred *noncentred;
  double moves_due;
  bool may_leap;
  bool jumping;
  double log_jacobian;
  size_t end; /* of the portion under way, or 0 */
  size_t next;
  bool leaping;
  double summed[2]; /* at the point, and at the proposal */
  double leap_size;
  double leaps;
  double *proposal;
  double *noise;
  int *saved;
  pass_counts counts;
} gibbs;

gibbs *gibbs_new(const nuts *n, gibbs_plan plan);
void gibbs_start(gibbs *g, const nuts *n, const int *held);

/* Does a stretch of the moves, and says whether they are finished. */
bool gibbs_advance(gibbs *g, nuts *n, bool tuning);

/* Sweeps at fixed points, each with values of its own. With `searches`, up to
 * so many sweeps look for values that the data allow. Without, one sweep sums
 * the values out. */
typedef struct {
  size_t count;
  size_t searches;
  size_t steering; /* 0, or the moves that steer a new run to search from */
  const double *points; /* coordinate, point */
  uint64_t key;
  int *held;           /* in and out: value, point */
  double *flaws;       /* out, by point: the terms that are still impossible */
  double *by_step;     /* out: step, point */
  pass_counts *counts; /* out, by point: of the last sweep */
} sweeps;

void sweeps_run(const target *p, const sweeps *s, runner *run);

#endif
