#ifndef LABM_WHITEN_H
#define LABM_WHITEN_H

#include "inference/target.h"

/* A target seen through its normal approximation, where a sampler needs no
 * dense metric. The point is centre + root (z + axes diag(deviation - 1) axes'
 * z). */
typedef struct {
  target inner;
  const double *centre;
  size_t entries; /* of the sparse root */
  const int *row;
  const int *column;
  const double *root;
  size_t rank;
  const double *axes; /* coordinate, axis: orthonormal */
  const double *deviation;
} whitening;

target whitened_target(const whitening *w);

#endif
