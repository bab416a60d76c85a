#ifndef LABM_FORWARD_H
#define LABM_FORWARD_H

#include "inference/particles.h"

/* The forward algorithm, with backward sampling, for the count of `agents` who
 * are in the first of two states. It is exact but for tails of 1e-20.
 *
 * The process has no chance of its own, and its last input is the count. Its
 * weight is that of the step's data if the step ends at that count. It reads
 * out the chances that an agent stays in the state, and that one joins it, if
 * the step begins there. The start begins at 0. */

typedef struct {
  size_t agents;
  size_t filters;
  size_t paths;
  const double *points; /* coordinate, filter */
  uint64_t key;
  double *loglik; /* out: step, filter */
  double *moves;  /* out: those who stayed and who joined, step, path, filter */
} forward_filtering;

void forward_run(const process *p, const forward_filtering *f, runner *run);

#endif
