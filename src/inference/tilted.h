#ifndef LABM_TILTED_H
#define LABM_TILTED_H

#include "support/rng.h"

/* A binomial, Poisson or negative binomial law, known by its moments, times
 * exp(-slope * d - curvature * d^2 / 2), where d is the count less `origin`. */
typedef struct {
  double mean;
  double variance;
  double most;
  double origin;
  double slope;
  double curvature;
} tilted_law;

/* A count from about that law, but with heavier tails, so that every count that
 * the untilted law allows has a chance. It may lie out of range. Multiplies
 * `*chance` by the exact chance of drawing it. */
double tilted_draw(const tilted_law *law, rng *r, double *chance);

#endif
