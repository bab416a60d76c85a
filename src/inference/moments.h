#ifndef LABM_MOMENTS_H
#define LABM_MOMENTS_H

#include "inference/particles.h"

/* The linear noise approximation (Fearnhead, Giagos and Sherlock 2014), as an
 * extended Kalman filter in square-root form, with backward sampling.
 *
 * The process has no chance of its own: its inputs are the point and then
 * standard normal numbers, in which each step is linearised. It reads out what
 * is `seen`, then the `totals` of its next state, and then the values that are
 * `kept` of a path. The state's covariance is held only as far as it bears on
 * those totals, so the cost is linear in the size of the state. */

typedef struct {
  size_t noises;
  size_t seen;
  size_t totals;
  size_t kept;
  const double *is_count; /* by what is seen: 1 if it is, and otherwise 0 */
  const double *data;     /* seen, step; NaN is missing */
} moment_block;

typedef struct {
  moment_block block[2]; /* the start, and a step */
  size_t size;           /* of a point */
  bool positive;         /* whether no update may take a state below 0 */
  size_t filters;
  size_t paths;
  const double *points; /* coordinate, filter */
  uint64_t key;
  double *loglik; /* out: step, filter. The first has the process's terms. */
  double *values; /* out: the start's kept and each step's, path, filter */
} moment_filtering;

size_t moments_path_size(const process *p, const moment_filtering *f);

void moments_run(const process *p, const moment_filtering *f, runner *run);

#endif
