#ifndef LABM_SAMPLER_H
#define LABM_SAMPLER_H

#include "inference/nuts.h"
#include "support/tasks.h"

/* Several NUTS chains, each tuning its own step size and dense metric. */
typedef struct {
  size_t chains;
  size_t warmup;
  size_t draws;
  size_t max_depth;
  double acceptance;
  const double *start;      /* coordinate, chain */
  const double *covariance; /* a first guess */
  uint64_t key;
  double *points; /* out: coordinate, draw, chain */
  double
      *divergent; /* out, by chain: transitions that diverged after warm-up */
  double *leapfrogs; /* out, by chain: steps after warm-up */
} sampler;

void sampler_run(const target *p, const sampler *s, runner *run);

#endif
