#include "housing/posterior.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

typedef struct {
  const posterior *posterior;
  likelihood *likelihood;
  double *parameters;
  double *residents;
} evaluator;

size_t posterior_size(const posterior *p) {
  return state_prior_size(&p->state) + p->learnt;
}

static bool learns(const posterior *p, int position) {
  for (size_t j = 0; j < p->learnt; j++) {
    if (p->position[j] == position) {
      return true;
    }
  }
  return false;
}

static void *evaluator_new(const void *model) {
  const posterior *const p = model;
  evaluator *const e = scratch(1, 1, sizeof(evaluator));
  e->posterior = p;
  e->likelihood = likelihood_new(p->city, &p->data, learns(p, PAR_BETA));
  e->parameters = scratch_doubles(city_parameters(p->city), 1);
  e->residents = scratch_doubles(city_cells(p->city), 1);
  return e;
}

static double apply_link(int position, double linear) {
  if (position < PAR_BID_EXPONENT) {
    return 1 / (1 + exp(-linear));
  }
  return position == PAR_BID_EXPONENT ? linear : exp(linear);
}

static double link_slope(int position, double value) {
  if (position < PAR_BID_EXPONENT) {
    return value * (1 - value);
  }
  return position == PAR_BID_EXPONENT ? 1 : value;
}

double posterior_place(const posterior *p, const double *point,
                       double *parameters, double *residents) {
  const double *const coordinate = point + state_prior_size(&p->state);
  double *const shares = parameters + PAR_SHARES;
  vector_copy(parameters, p->parameters, city_parameters(p->city));
  for (size_t j = 0; j < p->learnt; j++) {
    parameters[p->position[j]] =
        p->lowest[j] +
        p->span[j] * apply_link(p->position[j],
                                p->centre[j] + p->scale[j] * coordinate[j]);
  }
  double total = 0;
  for (size_t k = 0; k < p->city->classes; k++) {
    total += shares[k];
  }
  for (size_t k = 0; k < p->city->classes; k++) {
    shares[k] /= total;
  }
  return state_prior_place(&p->state, point, residents) -
         vector_dot(coordinate, coordinate, p->learnt) / 2;
}

static void chain_gradient(const evaluator *e, const double *point,
                           double *gradient) {
  const posterior *const p = e->posterior;
  const size_t classes = p->city->classes;
  const size_t offset = state_prior_size(&p->state);
  const filter_adjoint *const d = &e->likelihood->adjoint;
  double *const d_shares = d->market.parameters + PAR_SHARES;
  const double d_total =
      vector_dot(d_shares, e->parameters + PAR_SHARES, classes);
  for (size_t k = 0; k < classes; k++) {
    d_shares[k] -= d_total;
  }
  state_prior_gradient(&p->state, point, e->residents,
                       d->state.market.residents, gradient);
  for (size_t j = 0; j < p->learnt; j++) {
    const int at = p->position[j];
    gradient[offset + j] =
        d->market.parameters[at] * p->scale[j] * p->span[j] *
            link_slope(at, (e->parameters[at] - p->lowest[j]) / p->span[j]) -
        point[offset + j];
  }
}

static double posterior_density(void *memory, const double *point,
                                double *gradient) {
  const evaluator *const e = memory;
  const size_t size = posterior_size(e->posterior);
  double density =
      posterior_place(e->posterior, point, e->parameters, e->residents);
  density += likelihood_value(e->likelihood, e->parameters, e->residents);
  if (gradient == NULL) {
    return isfinite(density) ? density : -INFINITY;
  }
  likelihood_gradient(e->likelihood, e->parameters);
  chain_gradient(e, point, gradient);
  if (!isfinite(density + vector_dot(gradient, gradient, size))) {
    vector_zero(gradient, size);
    return -INFINITY;
  }
  return density;
}

/* The data fix the ratios of the mean incomes far better than their level, and
 * that ridge is curved in the sampled coordinates. */
static double slide_incomes(const void *model, double amount, double *point) {
  const posterior *const p = model;
  return state_prior_rescale(&p->state, exp(amount), point);
}

target posterior_target(const posterior *p) {
  return (target){posterior_size(p), p, evaluator_new, posterior_density,
                  p->state.knots > 0 ? slide_incomes : NULL};
}
