#ifndef LABM_TARGET_H
#define LABM_TARGET_H

#include <stdbool.h>
#include <stddef.h>

#include "support/rng.h"

/* How a group of discrete values is redrawn, given all the others. */
typedef struct {
  /* Among paths that include the present one, as a Gibbs step must be. Without
   * this the sum over paths is an unbiased estimate. */
  bool conditional;
  /* 0, or what each impossible term costs, for a search from an impossible
   * start. */
  double penalty;
  double *by_step; /* NULL, or where each step's part of a result is added */
} pass;

typedef struct {
  double work;    /* in about nanoseconds */
  double skipped; /* groups that were left as they were, for lack of room */
  double thinned; /* groups whose paths were too many to try them all */
  double lost;    /* paths that were dropped for a value out of range */
} pass_counts;

/* Whole numbers that a density is conditional on. */
typedef struct {
  size_t values;
  size_t groups;
  size_t steps;
  /* The values, which the caller may change. */
  int *(*held)(void *memory);
  /* Gets ready to redraw at a point. Returns the sum of the possible terms, and
   * counts the others. */
  double (*begin)(void *memory, const double *point, const pass *how,
                  double *flaws);
  /* Returns the log of the density summed over the group's paths, less that of
   * the path that it had; NaN if it was skipped. */
  double (*redraw)(void *memory, size_t group, const pass *how, rng *r,
                   pass_counts *counts);
  /* For inference/noncentred.h. `uncentre` draws uniform numbers that give the
   * values, and `realise` sets the values that they give. Both return the log
   * density without the values' own masses, and the first NaN if it has flaws.
   * `perturb` draws some of the numbers anew, whatever they are. */
  double (*uncentre)(void *memory, const double *point, double *uniform,
                     rng *r);
  double (*realise)(void *memory, const double *point, const double *uniform,
                    double *flaws);
  void (*perturb)(const void *memory, double *uniform, rng *r);
} discrete_part;

static inline void discrete_copy(const discrete_part *d, int *to,
                                 const int *from) {
  memcpy(to, from, d->values * sizeof(int));
}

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
  const discrete_part *discrete; /* or NULL */
} target;

#endif
