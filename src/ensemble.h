#ifndef LABM_ENSEMBLE_H
#define LABM_ENSEMBLE_H

#include "member.h"

/* All members move one step at a time and are summarised as they go, so that
 * memory does not grow with the number of steps. */
typedef struct {
  const city *past;
  observations data;
  size_t members;
  const double *parameters; /* parameter, member */
  const double *residents;  /* cell, member */
  uint64_t key;
  double tail;
  /* A forecast summarises the future. Without one, the past is summarised. */
  const city *future;              /* its time 0 is the last of the past */
  const double *future_parameters; /* parameter, member */
  const double *price_shock;    /* member, step: a factor on the prices shown */
  const double *arrivals_shock; /* member, step */
  history mean;
  history lower;
  history upper;
  double *elpd; /* past only; step x location: each one's term of the WAIC */
} ensemble;

void ensemble_run(const ensemble *e, runner *run);

#endif
