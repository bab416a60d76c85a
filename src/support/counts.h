#ifndef LABM_COUNTS_H
#define LABM_COUNTS_H

#include "support/batch.h"
#include "support/rng.h"

/* Draws of whole numbers. */

/* Up to BATCH_SIZE draws, each from one word of random bits. A parameter that
 * is out of range gives NaN. */
void rng_poissons(double *count, const uint64_t *bits, const double *mean,
                  size_t size);
void rng_binomials(double *count, const uint64_t *bits, const double *n,
                   const double *p, size_t size);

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
