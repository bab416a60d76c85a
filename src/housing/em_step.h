#ifndef LABM_EM_STEP_H
#define LABM_EM_STEP_H

#include "housing/candidates.h"
#include "housing/simulate.h"

/* The paper's loss at one time, with its E-step and its gradient. */

typedef struct {
  const city *city;
  const double *parameters;
  observations data;
  double sigma_price;
  double sigma_deals;
  size_t candidates;
  bool posterior;
} em_problem;

typedef struct {
  const em_problem *problem;
  size_t time;
  market market;
  market_state state; /* before the step */
  trading trading;
  candidates set;
  expectation *expected; /* by location */
  market_adjoint adjoint;
  market_state d_state;
} em_step;

em_step em_step_new(const em_problem *p);

/* Takes up a time, from the residents and prices in s->state. */
void em_step_open(em_step *s, size_t time);

/* The E-step. Returns the mean absolute change of q. */
double em_step_expect(const em_step *s);

/* Takes the buyers as known, in place of an E-step. */
void em_step_assume(const em_step *s, const double *buyers);

/* Minus the paper's Q. Unless `terms` is NULL, it receives the log-likelihood
 * of each location's price and then of its deals, or NaN where there is none.
 */
double em_step_loss(const em_step *s, double *terms);

/* The loss's derivative with q fixed, left in s->d_state.residents. */
void em_step_gradient(const em_step *s);

/* The price that the model expects before it sees the one of this time. */
double em_step_predicted_price(const em_step *s, size_t x);

/* Moves s->state on with the buyers in s->trading and the observed prices. */
void em_step_close(const em_step *s);

#endif
