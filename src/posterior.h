#ifndef LABM_POSTERIOR_H
#define LABM_POSTERIOR_H

#include "likelihood.h"
#include "state_prior.h"

/* A point has the state's coordinates and then one for each learnt parameter,
 * which is lowest + span * link(centre + scale * coordinate) with a standard
 * normal prior on the coordinate. The link is logistic for fractions, the
 * identity for the bid exponent and exp() for the rest; shares are then
 * normalised. */
typedef struct {
  const city *city;
  observations data;
  state_prior state;
  const double *parameters; /* the values of those that are not learnt */
  size_t learnt;
  const int *position; /* of each learnt one among the parameters */
  const double *centre;
  const double *scale;
  const double *lowest;
  const double *span;
} posterior;

/* One thread's memory for evaluating a posterior. */
typedef struct {
  const posterior *posterior;
  likelihood *likelihood;
  double *parameters;
  double *residents;
} evaluator;

size_t posterior_size(const posterior *p);
evaluator *evaluator_new(const posterior *p);

/* Sets the parameters and residents at a point; returns the log prior. */
double posterior_place(const posterior *p, const double *point,
                       double *parameters, double *residents);

/* The log density, up to a constant, and unless it is NULL the gradient. Where
 * either is not finite, the density is -Inf and the gradient 0. */
double posterior_density(const evaluator *e, const double *point,
                         double *gradient);

#endif
