#ifndef LABM_CITY_H
#define LABM_CITY_H

#include <stddef.h>

/* A location x class table is stored class by class, so that loops over
 * locations are contiguous: entry (x, k) is at k * locations + x. Anything
 * that varies in time is stored one time after another, from t = 0. */

/* What is given and never learnt. */
typedef struct {
  size_t locations;
  size_t classes;
  size_t times;
  const double *incomes;   /* class, time */
  const double *arrivals;  /* time */
  const double *homes;     /* location */
  const double *inventory; /* location, at t = 0 */
} city;

/* What can be learnt is one vector: these numbers, then a share per class,
 * then an attractiveness per location. R/housing-parameters.R agrees. */
enum {
  PAR_ALPHA,
  PAR_BETA,
  PAR_DELTA,
  PAR_NU,
  PAR_PRICE_PERSISTENCE,
  PAR_PRICE_TRANSIENCE,
  PAR_DEALS_PERSISTENCE,
  PAR_DEALS_TRANSIENCE,
  PAR_BID_EXPONENT,
  PAR_ASK_LEVEL, /* the misfit of M5: see filter.h */
  PAR_ASK_SLOPE,
  PAR_ARRIVALS, /* a factor on the city's arrivals */
  PAR_PRICE_NOISE,
  PAR_DEALS_NOISE,
  PAR_DEALS_SPREAD,
  PAR_SHARES
};

static inline size_t city_cells(const city *c) {
  return c->locations * c->classes;
}

static inline size_t city_parameters(const city *c) {
  return PAR_SHARES + c->classes + c->locations;
}

/* The data, location by time. NaN marks a missing value, and the prices at
 * t = 0 are all present. */
typedef struct {
  const double *price;
  const double *deals;
  const double
      *unseen_variance; /* variance of a first price that was filled in */
} observations;

/* Results in R's layout: time runs fastest, then location, then class. */
enum {
  FIELD_PRICE,
  FIELD_DEALS,
  FIELD_INVENTORY,
  FIELD_RESIDENTS,
  FIELD_BUYERS,
  FIELDS
};

typedef struct {
  size_t rows;
  double *field[FIELDS];
} history;

static inline size_t field_width(const city *c, size_t field) {
  return field < FIELD_RESIDENTS ? c->locations : city_cells(c);
}

/* The classes of `values` are `stride` numbers apart. */
static inline void history_put(const history *h, const city *c, size_t field,
                               size_t row, const double *values,
                               size_t stride) {
  const size_t rows = h->rows;
  const size_t classes = field < FIELD_RESIDENTS ? 1 : c->classes;
  double *const to = h->field[field] + row;
  size_t at = 0;
  for (size_t k = 0; k < classes; k++) {
    for (size_t x = 0; x < c->locations; x++, at += rows) {
      to[at] = values[k * stride + x];
    }
  }
}

#endif
