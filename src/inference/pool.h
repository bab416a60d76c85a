#ifndef LABM_POOL_H
#define LABM_POOL_H

#include "inference/target.h"

/* A weighted sum of log densities, each of which reads some of the point's
 * coordinates. Their discrete values and groups follow each other, and a part
 * that has any must have a weight of 1. */

typedef struct {
  target target;
  double weight;
  const int *place; /* by the part's coordinate: the pool's */
} pool_part;

/* `held` is where discrete values begin, or NULL if no part has any. */
target pool_target(const pool_part *parts, size_t count, size_t size,
                   const int *held);

size_t pool_values(const pool_part *parts, size_t count);

#endif
