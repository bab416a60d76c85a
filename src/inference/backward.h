#ifndef LABM_BACKWARD_H
#define LABM_BACKWARD_H

#include <stddef.h>
#include <stdint.h>

/* Backward sampling of independent agents' paths, from a forward filter. */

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
