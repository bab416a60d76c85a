#ifndef LABM_MEMBER_H
#define LABM_MEMBER_H

#include "housing/filter.h"

/* One path of an ensemble: a posterior draw taken through the data, with its
 * buyers drawn given the prices, and then on into the future. */
typedef struct {
  filter_state state; /* as the likelihood has it, while there are data */
  rng rng;
  double *field[FIELDS]; /* this time's draw of each field */
  double *incomes;       /* location: the residents', and then the buyers' */
  double *centre[2];     /* price and deals as predicted, without their noise */
  double *loglik;        /* location */
} member;

static inline size_t member_cells(const city *c) {
  return c->locations * (FIELD_RESIDENTS + 2 * c->classes + 2);
}

/* A member that writes its results in these places. */
member member_new(const city *c, double *cells, double *centres,
                  double *loglik);
void member_follow(const market *m, const double *parameters, sighting seen,
                   const filter_step *step, member *path);

/* Mean incomes over the city's. Where nobody bought, the buyers are those of
 * `match`, and NaN if there are none. */
void member_measure(const market *m, const double *match, const member *path);

/* Makes the drawn residents the state, ready for the future. */
void member_leave_data(const city *c, member *path);
void member_forecast(const market *m, const double *parameters,
                     const filter_step *step, member *path);

#endif
