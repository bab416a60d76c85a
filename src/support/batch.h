#ifndef LABM_BATCH_H
#define LABM_BATCH_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Poisson or binomial draws, many at a time. Alone, a draw spends its time on
 * branches that cannot be predicted, and on waiting for a logarithm. Each
 * depends only on its own word of random bits. */

enum { BATCH_SIZE = 64, ABREAST = 8 };

typedef struct {
  bool binomial;
  size_t size;
  size_t place[BATCH_SIZE]; /* in the result */
  uint64_t bits[BATCH_SIZE];
  double trials[BATCH_SIZE]; /* infinite for a Poisson draw */
  double rate[BATCH_SIZE];   /* its mean, or a chance of at most one half */
} batch;

/* A set of a batch's draws is a word with one bit for each. This is the set of
 * those strictly between two limits. */
uint64_t members_between(const double *x, double low, double high, size_t size);

/* The first n, for an n of at least 1. */
static inline uint64_t everyone(size_t n) {
  return UINT64_MAX >> (n < 64 ? 64 - n : 0);
}

static inline size_t first_member(uint64_t set) {
  return (size_t)__builtin_ctzll(set);
}

/* Takes the draws of a set. Poisson draws have no `trials`. */
static inline void batch_fill(batch *b, uint64_t set, const uint64_t *bits,
                              const double *trials, const double *rate) {
  size_t k = 0;
  for (; set != 0; set &= set - 1, k++) {
    const size_t i = first_member(set);
    b->place[k] = i;
    b->bits[k] = bits[i];
    b->trials[k] = trials != NULL ? trials[i] : INFINITY;
    b->rate[k] = rate[i];
  }
  b->size = k;
  b->binomial = trials != NULL;
}

/* Takes time in proportion to the means. */
void batch_invert(const batch *b, double *result);

/* For means of at least 10. */
void batch_reject(const batch *b, double *result);

/* Fills a table. Main thread only. */
void batch_init(void);

#endif
