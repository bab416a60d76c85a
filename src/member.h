#ifndef LABM_MEMBER_H
#define LABM_MEMBER_H

#include "filter.h"

/* One path of an ensemble: a posterior draw taken through the data, with its
 * buyers drawn given the prices, and then on into the future. */
typedef struct {
  filter_state state; /* as the likelihood has it, while there are data */
  rng rng;
  double *field[FIELDS];  /* this time's draw of each field */
  double *centre[FIELDS]; /* what is averaged: for a seen price or number of
                             deals, the prediction without its noise */
  double *loglik;         /* location */
} member;

member member_new(const city *c);
void member_follow(const market *m, const double *parameters, sighting seen,
                   const filter_step *step, member *path);

/* Makes the drawn residents the state, ready for the future. */
void member_leave_data(const city *c, member *path);
void member_forecast(const market *m, const double *parameters,
                     const filter_step *step, member *path);

#endif
