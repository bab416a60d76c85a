#ifndef LABM_TARGET_H
#define LABM_TARGET_H

#include <stddef.h>

/* A log density over unconstrained coordinates: all that the optimiser and the
 * sampler know about a model. */
typedef struct {
  size_t size;
  const void *model;
  /* One thread's memory. Called on the main thread. */
  void *(*open)(const void *model);
  /* The log density, up to a constant, and unless it is NULL the gradient.
   * Where either is not finite, the density is -Inf and the gradient 0. */
  double (*density)(void *memory, const double *point, double *gradient);
  /* NULL, or moves a point along a ridge that the model knows of, such that
   * -amount moves it back. Returns the log Jacobian, or -Inf if it cannot. */
  double (*slide)(const void *model, double amount, double *point);
} target;

#endif
