#ifndef LABM_FORWARD_H
#define LABM_FORWARD_H

#include "inference/particles.h"

/* The forward algorithm, with backward sampling, for one count in each of some
 * classes that never meet. A step makes it a base, plus or minus each of two
 * draws that are binomial, Poisson or negative binomial. The filter is exact
 * but for tails of 1e-20, unless the count spills out of its range.
 *
 * The process has no chance of its own, and its last input is the count. It
 * reads out one number after another for all classes: if the step begins at
 * that count, the base, and each draw's mean, variance and greatest value; and
 * if it ends there, the log weight of the class's data. Its own weight is of
 * all else. */

enum { FORWARD_READS = 8 };

typedef struct {
  size_t classes;
  size_t counts;      /* the last stands for all that are greater too */
  const double *sign; /* draw, block */
  size_t filters;
  size_t paths;
  const double *points; /* coordinate, filter */
  uint64_t key;
  double *loglik;  /* out: step, filter */
  double *spilled; /* out, by filter: 1 if the range was too short, or else 0 */
  double *draws;   /* out: class, draw, step, path, filter */
} forward_filtering;

void forward_run(const process *p, const forward_filtering *f, runner *run);

#endif
