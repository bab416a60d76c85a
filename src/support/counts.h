#ifndef LABM_COUNTS_H
#define LABM_COUNTS_H

#include "support/rng.h"

/* Draws of whole numbers. */

/* Each takes one word from the stream, whatever its arguments. They must be
 * finite and in range, and n whole. */
double rng_binomial(rng *r, double n, double p);
double rng_poisson(rng *r, double mean);

/* Shares each of the `draws` numbers in n among `size` cells, in proportion to
 * `weight`. In both tables the draws are adjacent and the cells `stride` apart.
 * It takes one word from the stream whatever n and the weights are, so that two
 * runs from different states stay on common random numbers. */
void rng_multinomials(rng *r, size_t draws, const double *n,
                      const double *weight, size_t size, size_t stride,
                      double *count);

static inline void rng_multinomial(rng *r, double n, const double *weight,
                                   size_t size, size_t stride, double *count) {
  rng_multinomials(r, 1, &n, weight, size, stride, count);
}

#endif
