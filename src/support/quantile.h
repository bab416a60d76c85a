#ifndef LABM_QUANTILE_H
#define LABM_QUANTILE_H

#include <stddef.h>

/* The quantiles `tail` and 1 - `tail` of n values, as R's quantile() gives
 * them by default. `tail` is at most one half. Reorders the values. */
void central_interval(double *values, size_t n, double tail, double *lower,
                      double *upper);

#endif
