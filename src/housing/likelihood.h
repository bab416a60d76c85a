#ifndef LABM_LIKELIHOOD_H
#define LABM_LIKELIHOOD_H

#include "housing/filter.h"

/* The whole-trace likelihood and its gradient, both in O(TLK). */
typedef struct {
  const city *city;
  observations data;
  bool *after_gap;     /* by time: whether some price before it is missing */
  double *afford_beta; /* by time: the beta of the step's kept `afford` */
  filter_state *state; /* by time */
  filter_step *step;   /* by time, from 1 */
  filter_adjoint adjoint;
} likelihood;

/* Without `want_beta`, the derivative with respect to beta is left at 0. */
likelihood *likelihood_new(const city *c, const observations *data,
                           bool want_beta);

double likelihood_value(const likelihood *f, const double *parameters,
                        const double *residents);

/* After likelihood_value() with the same parameters, leaves the gradient in
 * f->adjoint.market.parameters and f->adjoint.state.market.residents. */
void likelihood_gradient(likelihood *f, const double *parameters);

#endif
