#ifndef LABM_POSTERIOR_H
#define LABM_POSTERIOR_H

#include "housing/likelihood.h"
#include "housing/state_prior.h"
#include "inference/target.h"

/* A point has the state's coordinates and then one for each learnt parameter,
 * which is lowest + span * link(centre + scale * coordinate) with a standard
 * normal prior on the coordinate. The link is logistic for fractions, the
 * identity for the bid exponent and the ask's misfit, and exp() for the rest.
 * Shares are then normalised, and posterior.c ties some others together. */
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

size_t posterior_size(const posterior *p);

/* Sets the parameters and residents at a point; returns the log prior. */
double posterior_place(const posterior *p, const double *point,
                       double *parameters, double *residents);

target posterior_target(const posterior *p);

#endif
