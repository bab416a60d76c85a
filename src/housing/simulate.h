#ifndef LABM_SIMULATE_H
#define LABM_SIMULATE_H

#include "housing/market.h"
#include "support/rng.h"
#include "support/tasks.h"

/* Independent runs of one model, each written to a history of its own. */
typedef struct {
  const city *city;
  const double *parameters;
  const double *residents;     /* NULL: each run draws its own */
  const double *concentration; /* of the Dirichlet that it draws from */
  const double *price;         /* NULL: each location's mean income */
  const double *unit;          /* by time: what one unit of price is in money */
  const double *no_flows; /* by location: the first row of deals and buyers */
  uint64_t key;
  size_t runs;
  const history *out;
} simulation;

/* A step's working memory. */
typedef struct {
  market_book book;
  double *deals;
  double *buyers;
} trading;

trading trading_new(const city *c);

/* M1 to M7. */
void trading_open(const market *m, const market_state *state, const trading *w);

/* M8 to M13, after making w->deals whole and feasible. `r` has a stream for
 * each city. */
void trading_close(const market *m, const market_state *state, const trading *w,
                   rng *r);

/* Where a run lies in a state that may hold several side by side. */
typedef struct {
  size_t run;
  size_t first;  /* its first location */
  size_t stride; /* the locations of them all */
} lane;

/* Sets the residents and inventory at t = 0. */
void simulation_populate(const simulation *s, lane at,
                         const market_state *state, rng *r);

/* Writes one row. `w` is NULL at t = 0. */
void simulation_record(const simulation *s, lane at, size_t time,
                       const market_state *state, const trading *w);

#endif
