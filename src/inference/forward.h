#ifndef LABM_FORWARD_H
#define LABM_FORWARD_H

#include "inference/particles.h"

/* The forward algorithm, with backward sampling, for the count of agents who
 * are in the first of two states, in each of some classes that never meet. It
 * is exact but for tails of 1e-20.
 *
 * The process has no chance of its own, and its last input is the count. For
 * each class it reads out the chance that an agent stays in the state if the
 * step begins at that count; then the chances that one joins it; and then the
 * log weights of the classes' data if the step ends there. Its own weight is of
 * all else. The start begins at 0. */

typedef struct {
  size_t classes;
  const int *agents; /* by class */
  size_t filters;
  size_t paths;
  const double *points; /* coordinate, filter */
  uint64_t key;
  double *loglik; /* out: step, filter */
  double *moves;  /* out: class, stayed or joined, step, path, filter */
} forward_filtering;

void forward_run(const process *p, const forward_filtering *f, runner *run);

#endif
