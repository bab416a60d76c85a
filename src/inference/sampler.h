#ifndef LABM_SAMPLER_H
#define LABM_SAMPLER_H

#include "inference/nuts.h"
#include "support/tasks.h"

/* Several NUTS chains, each tuning its own step size, metric and depth. */
typedef struct {
  size_t chains;
  size_t warmup;
  size_t draws;
  size_t max_depth;
  bool adapt_depth;
  double acceptance;
  const double *start;      /* coordinate, chain */
  const double *covariance; /* a first guess, or NULL for a diagonal metric */
  uint64_t key;
  double *points;  /* out: coordinate, draw, chain */
  double *density; /* out: draw, chain */
  /* Out, by chain, after warm-up. */
  double *divergent;
  double *leapfrogs;
  double *depth;
} sampler;

void sampler_run(const target *p, const sampler *s, runner *run);

#endif
