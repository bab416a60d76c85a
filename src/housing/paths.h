#ifndef LABM_PATHS_H
#define LABM_PATHS_H

#include "housing/member.h"
#include "inference/ensemble.h"

/* Posterior draws of a city, to be taken through the data and perhaps on. */
typedef struct {
  const city *past;
  observations data;
  size_t members;
  const double *parameters; /* parameter, member */
  const double *residents;  /* cell, member */
  uint64_t key;
  /* A forecast summarises the future. Without one, the past is summarised. */
  const city *future;              /* its time 0 is the last of the past */
  const double *future_parameters; /* parameter, member */
  const double *price_shock;    /* member, step: a factor on the prices shown */
  const double *arrivals_shock; /* member, step */
  const double *restock; /* location: NULL, or a scenario's own inventory */
} paths;

/* Its cells are the fields in order and then the two incomes, and its terms the
 * locations. */
ensemble paths_ensemble(const paths *p, size_t threads);

#endif
