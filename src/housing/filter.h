#ifndef LABM_FILTER_H
#define LABM_FILTER_H

#include "housing/simulate.h"
#include "housing/student.h"
#include "support/vector.h"

/* One step of the whole-trace likelihood: predict each location's deals and
 * price, score what was seen, and infer from the price who bought. */

typedef struct {
  market_state market;
  double *price_error; /* persistent relative errors */
  double *deals_error;
  double *price_doubt; /* variance of a price that was not seen */
} filter_state;

typedef struct {
  double deals; /* expected, with the persistent error */
  double deals_variance;
  double price; /* expected, with the persistent error */
  double price_variance;
  double market_price; /* M11 at the mean bid */
  double mean_bid;
  double bid_variance; /* of one buyer's income */
  double tilt;         /* how far the price moves the buyers' mix */
  double tilt_scale;   /* which normalises the tilted mix */
  double price_loglik; /* NaN if the value does not count */
  double deals_loglik;
  student_slopes deals_slopes;
} prediction;

typedef struct {
  trading trading; /* deals and buyers that move the state */
  prediction *predicted;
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

static inline double deals_excess_variance(const double *parameters,
                                           double deals) {
  const double noise = parameters[PAR_DEALS_NOISE];
  const double spread = parameters[PAR_DEALS_SPREAD];
  return deals * (noise * noise + spread * spread * deals);
}

/* A persistent error is held in this range, which keeps predictions positive.
 */
#define LEAST_ERROR (-0.99)
#define GREATEST_ERROR 1e6

/* The next relative error of an ARMA(1, 1) process. `rule` points to the
 * persistence, which the transience follows. With both under 1 in size, the
 * recursion is stable. */
static inline double carry_error(const double *rule, double error,
                                 double surprise) {
  const double next = rule[0] * (error + surprise) - rule[1] * surprise;
  return larger(LEAST_ERROR, smaller(GREATEST_ERROR, next));
}

/* Below TILT_KNEE the linear factor on a class's share bends, smoothly, so as
 * to stay positive. */
#define TILT_KNEE 0.02

static inline double tilt_factor(double linear) {
  return linear >= TILT_KNEE ? linear
                             : TILT_KNEE * TILT_KNEE / (2 * TILT_KNEE - linear);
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
  double *buyers;
} filter_adjoint;

void filter_advance_adjoint(const market *m, const double *parameters,
                            sighting seen, const filter_state *from,
                            const filter_step *step, const filter_adjoint *d);

#endif
