#ifndef LABM_FILTER_H
#define LABM_FILTER_H

#include "housing/simulate.h"
#include "support/vector.h"

/* One step of the whole-trace likelihood: predict each location's deals and
 * price, score what was seen, and infer from the price who bought. Everything
 * is an array over the locations, and conditions are factors of 0 or 1, so that
 * the loops have no branches. */

typedef struct {
  market_state market;
  double *price_error; /* persistent relative errors */
  double *deals_error;
  double *unseen_variance; /* variance of a price that was not seen */
} filter_state;

typedef struct {
  double *deals; /* expected, with the persistent error */
  double *deals_variance;
  double *deals_seen; /* 1 or 0 */
  double *deals_miss; /* 0 if not seen */
  double *deals_loglik;
  double *deals_by_mean; /* derivatives of that log-likelihood */
  double *deals_by_variance;
  double *trades; /* 1 if any home is sold */
  double *price;  /* expected, with the persistent error */
  double *price_variance;
  double *price_seen;
  double *price_counts; /* 1 if it is seen and has deals behind it */
  double *price_miss;
  double *price_loglik;
  double *market_price; /* M11 at the mean bid, with the ask's misfit */
  double *mean_bid;
  double *bid_variance; /* of one buyer's income */
  double *per_deal;     /* 1 / max(1, deals) */
  double *tilt;         /* how far the price moves the buyers' mix */
  double *tilt_scale;   /* which normalises the tilted mix */
} prediction;

typedef struct {
  trading trading; /* deals and buyers that move the state */
  prediction predicted;
} filter_step;

/* What one time shows, by location. */
typedef struct {
  const double *price;
  const double *deals;
} sighting;

static inline sighting sighting_at(const city *c, const observations *data,
                                   size_t time) {
  const sighting seen = {data->price + time * c->locations,
                         data->deals + time * c->locations};
  return seen;
}

/* Deals are rounded after their error. The error keeps a least variance, or the
 * likelihood would be a box whose walls no gradient could cross. */
#define LEAST_VARIANCE 0.01
#define ROUNDING_VARIANCE (1.0 / 12)

static inline double deals_excess_variance(double noise, double spread,
                                           double deals) {
  return deals * (noise * noise + spread * spread * deals);
}

/* How far M5 may be off, as a share of the last price: by a constant, and by a
 * slope in the slack about its usual value. */
#define USUAL_SLACK 0.7

static inline double ask_misfit(double level, double slope, double slack) {
  return level + slope * (slack - USUAL_SLACK);
}

/* A persistent error is held in this range, which keeps predictions positive.
 */
#define LEAST_ERROR (-0.99)
#define GREATEST_ERROR 1e6

/* The next relative error of an ARMA(1, 1) process. With the persistence and
 * the transience both under 1 in size, the recursion is stable. */
static inline double carry_error(double persistence, double transience,
                                 double error, double innovation) {
  const double next =
      persistence * (error + innovation) - transience * innovation;
  return larger(LEAST_ERROR, smaller(GREATEST_ERROR, next));
}

/* Below TILT_KNEE the linear factor on a class's share bends, smoothly, so as
 * to stay positive. This is the factor on TILT_KNEE there, and 1 above. */
#define TILT_KNEE 0.02

static inline double tilt_bend(double linear) {
  return TILT_KNEE / (TILT_KNEE + positive_part(TILT_KNEE - linear));
}

static inline double tilt_factor(double linear, double bend) {
  return positive_part(linear - TILT_KNEE) + TILT_KNEE * bend;
}

filter_state filter_state_new(const city *c);
filter_step filter_step_new(const city *c);
void filter_start(const city *c, const observations *data,
                  const double *residents, const filter_state *state);

/* Needs step->trading.book.afford. Returns the step's log-likelihood. `from`
 * and `to` may be the same state. */
double filter_advance(const market *m, const double *parameters, sighting seen,
                      const filter_state *from, const filter_step *step,
                      const filter_state *to);

typedef struct {
  market_adjoint market;
  filter_state state; /* after the step on entry, before it on return */
  double *deals;
  prediction predicted;
  double *by_location; /* location x scalar parameter: to be added up */
} filter_adjoint;

prediction prediction_new(const city *c);

void filter_advance_adjoint(const market *m, const double *parameters,
                            const filter_state *from, const filter_step *step,
                            const filter_state *to, const filter_adjoint *d);

#endif
