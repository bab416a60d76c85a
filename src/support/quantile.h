#ifndef LABM_QUANTILE_H
#define LABM_QUANTILE_H

#include <stdbool.h>
#include <stddef.h>

/* The quantiles `tail` and 1 - `tail` of n values, as R's quantile() gives
 * them by default. `tail` is at most one half. Reorders the values. */
void central_interval(double *values, size_t n, double tail, double *lower,
                      double *upper);

/* The same for several samples side by side, where a tail holds few values. */
enum { TAIL_SAMPLES = 32, TAIL_RANKS = 12 };

typedef struct {
  size_t n;
  double low; /* the quantiles' positions, from 0 */
  double high;
  size_t ranks;
  double least[TAIL_RANKS + 1][TAIL_SAMPLES]; /* by rank, from 1 */
  double greatest[TAIL_RANKS + 1][TAIL_SAMPLES];
} tails;

/* False if a tail of n values holds too many. */
bool tails_start(tails *t, size_t n, double tail);
/* Adds one of its n values to each sample. */
void tails_add(tails *t, const double *values, size_t samples);
void tails_interval(const tails *t, size_t sample, double *lower,
                    double *upper);

#endif
