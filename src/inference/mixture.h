#ifndef LABM_MIXTURE_H
#define LABM_MIXTURE_H

#include <stddef.h>

/* A mixture of normals in d dimensions, as a network gives it. Each component
 * has its logit, its mean, the logs of the diagonal of a Cholesky factor of its
 * precision, and the rest of that upper triangle by rows. */

enum { MOST_COMPONENTS = 32, MOST_TARGETS = 64 };

static inline size_t component_size(size_t d) {
  return 1 + d + d * (d + 1) / 2;
}

/* Minus the log density at `x`, less its constant. Writes its gradient. */
double mixture_loss(const float *mixture, size_t components, size_t d,
                    const double *x, float *gradient);

#endif
