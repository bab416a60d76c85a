#ifndef LABM_STATE_PRIOR_H
#define LABM_STATE_PRIOR_H

#include "housing/city.h"
#include "support/rng.h"

/* The Dirichlet prior of M0, in the coordinates that are sampled.
 *
 * While incomes keep their proportions, the data see only each location's mean
 * income. A location then has one coordinate, the normal score of that mean
 * under the prior, and its mix is drawn afterwards given the mean. Otherwise a
 * location has the log ratios of its classes to the last one.
 *
 * With a `rival`, the prior is an equal mixture of two cities: in one every
 * location has `concentration`, and in the other every location has the rival.
 */
typedef struct {
  const city *city;
  const double *concentration; /* location x class */
  const double *hint;          /* location: log of a mean income, or NaN */
  const double *hint_sd;       /* location */
  size_t knots;                /* 0 for log ratios */
  double reach;                /* knots are even from -reach to reach */
  const int *curve_of;         /* location: which curve it uses */
  const double *curve; /* knot, (value, slope), curve: logit of the mean's
                          place between the lowest and highest income */
  const double *rival; /* NULL, or by class */
  /* The log of the rival's density over the first's, at one location. With
   * knots it is a curve in the score, and otherwise this is its constant. */
  const double *rival_odds;
  size_t poorest;
  size_t richest;
} state_prior;

double state_mean_income(const city *c, const double *residents, size_t x);

void state_prior_prepare(state_prior *p);
size_t state_prior_size(const state_prior *p);

/* Sets residents that the likelihood cannot tell from those at `point`, and
 * returns the log prior density there. */
double state_prior_place(const state_prior *p, const double *point,
                         double *residents);

/* The gradient of the log prior plus a function with gradient `d_residents`,
 * which is overwritten. */
void state_prior_gradient(const state_prior *p, const double *point,
                          const double *residents, double *d_residents,
                          double *gradient);

/* Moves normal scores so that every mean income is multiplied by `factor`.
 * Returns the log Jacobian of the move, or -Inf if it leaves the incomes. */
double state_prior_rescale(const state_prior *p, double factor, double *point);

/* Redraws the mix of placed residents from the prior, keeping their mean
 * income. `spare` has room for a number per class. */
void state_prior_mix(const state_prior *p, const double *point, rng *r,
                     double *spare, double *residents);

#endif
