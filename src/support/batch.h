#ifndef LABM_BATCH_H
#define LABM_BATCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Poisson or binomial draws, many at a time. Alone, a draw spends its time on
 * branches that cannot be predicted, and on waiting for a logarithm. Each
 * depends only on its own word of random bits. */

enum { BATCH_SIZE = 64 };

typedef struct {
  bool binomial;
  size_t size;
  size_t place[BATCH_SIZE]; /* in the result */
  uint64_t bits[BATCH_SIZE];
  double trials[BATCH_SIZE]; /* infinite for a Poisson draw */
  double rate[BATCH_SIZE];   /* its mean, or a chance of at most one half */
} batch;

/* Adds a draw if it is `wanted`, without a branch. There must be room. */
static inline void batch_offer(batch *b, bool wanted, size_t place,
                               uint64_t bits, double trials, double rate) {
  b->place[b->size] = place;
  b->bits[b->size] = bits;
  b->trials[b->size] = trials;
  b->rate[b->size] = rate;
  b->size += wanted;
}

/* Takes time in proportion to the means. */
void batch_invert(const batch *b, double *result);

/* For means of at least 10. */
void batch_reject(const batch *b, double *result);

/* Fills a table. Main thread only. */
void batch_init(void);

#endif
