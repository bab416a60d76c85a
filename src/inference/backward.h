#ifndef LABM_BACKWARD_H
#define LABM_BACKWARD_H

#include <stddef.h>
#include <stdint.h>

#include "support/rng.h"
#include "support/vector.h"

/* Backward sampling of independent agents' paths, from a forward filter. */

/* An edge into a state, or into any if that is negative. */
static inline int pick_edge(size_t count, const int *to, const double *weight,
                            int state, rng *r) {
  double total = 0;
  for (size_t e = 0; e < count; e++) {
    total += kept_if(state < 0 || to[e] == state, weight[e]);
  }
  double left = total * rng_uniform(r);
  int last = 0;
  for (size_t e = 0; e < count && left >= 0; e++) {
    if ((state < 0 || to[e] == state) && weight[e] > 0) {
      last = (int)e;
      left -= weight[e];
    }
  }
  return last;
}

/* The ways through the start, or through a step. An edge's weight is in
 * proportion to its chance given the data up to its step. */
typedef struct {
  size_t count;
  const int *from; /* a state, by edge */
  const int *to;
  const double **weight; /* by edge: step, agent, path */
  int *taken;            /* out, from 1: agent, step, path */
} edge_table;

void backward_sample(const edge_table block[2], size_t agents, size_t steps,
                     size_t paths, uint64_t key);

#endif
