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

static bool is_linear(int position) {
  return position >= PAR_BID_EXPONENT && position < PAR_ARRIVALS;
}

static double apply_link(int position, double linear) {
  if (position < PAR_BID_EXPONENT) {
    return 1 / (1 + exp(-linear));
  }
  return is_linear(position) ? linear : exp(linear);
}

static double link_slope(int position, double value) {
  if (position < PAR_BID_EXPONENT) {
    return value * (1 - value);
  }
  return is_linear(position) ? 1 : value;
}

/* The scale of the ask's systematic misfit. It sets in where prices stray from
 * the equations by about 2%, so that it costs nothing in a city that follows
 * M5. */
static double misfit_share(double noise) {
  return 1 / (1 + pow(0.02 / noise, 8));
}

static double misfit_scale(double noise) { return 0.06 * misfit_share(noise); }

/* Where M5 is plainly wrong, prices cannot reveal a matching rule, and the
 * exponent's prior narrows by this factor. */
static const double TELLING_MISFIT = 0.015;

static double narrowing(const double *parameters) {
  const double level = parameters[PAR_ASK_LEVEL] / TELLING_MISFIT;
  const double slope = parameters[PAR_ASK_SLOPE] / TELLING_MISFIT;
  return sqrt(1 + 4 * (level * level + slope * slope));
}

/* The exponent in its prior's deviations, or 0 if it is not learnt. */
static double exponent_score(const posterior *p, const double *parameters,
                             bool *learnt) {
  for (size_t j = 0; j < p->learnt; j++) {
    if (p->position[j] == PAR_BID_EXPONENT) {
      *learnt = true;
      return parameters[PAR_BID_EXPONENT] / p->scale[j];
    }
  }
  return 0;
}

/* Scales the misfit, and returns what the narrowing adds to the log prior. */
static double tie_misfit(const posterior *p, double *parameters) {
  const double scale = misfit_scale(parameters[PAR_PRICE_NOISE]);
  parameters[PAR_ASK_LEVEL] *= scale;
  parameters[PAR_ASK_SLOPE] *= scale;
  bool learnt = false;
  const double score = exponent_score(p, parameters, &learnt);
  const double factor = narrowing(parameters);
  return learnt ? log(factor) - score * score * (factor * factor - 1) / 2 : 0;
}

static void tie_misfit_adjoint(const posterior *p, const double *parameters,
                               double *d) {
  const double noise = parameters[PAR_PRICE_NOISE];
  const double square = pow(narrowing(parameters), 2);
  bool learnt = false;
  const double score = exponent_score(p, parameters, &learnt);
  if (score != 0) {
    d[PAR_BID_EXPONENT] -=
        score * score * (square - 1) / parameters[PAR_BID_EXPONENT];
  }
  for (size_t i = PAR_ASK_LEVEL; i <= PAR_ASK_SLOPE; i++) {
    if (learnt) {
      d[i] += (1 / square - score * score) * 4 * parameters[i] /
              (TELLING_MISFIT * TELLING_MISFIT);
    }
    d[PAR_PRICE_NOISE] +=
        d[i] * parameters[i] * 8 * (1 - misfit_share(noise)) / noise;
    d[i] *= misfit_scale(noise);
  }
}

/* M1 shows only attractiveness times mean income. In their own coordinates that
 * is a curved ridge, which defeats a normal approximation. So an
 * attractiveness's coordinate stands for the product, and this returns the one
 * that has the prior. */
static double own_coordinate(const posterior *p, size_t j,
                             const double *coordinate,
                             const double *residents) {
  const city *const c = p->city;
  const size_t first = PAR_SHARES + c->classes;
  if ((size_t)p->position[j] < first) {
    return coordinate[j];
  }
  const double income =
      state_mean_income(c, residents, (size_t)p->position[j] - first);
  return coordinate[j] -
         log(income * (double)c->classes / vector_sum(c->incomes, c->classes)) /
             p->scale[j];
}

double posterior_place(const posterior *p, const double *point,
                       double *parameters, double *residents) {
  const double *const coordinate = point + state_prior_size(&p->state);
  double *const shares = parameters + PAR_SHARES;
  double density = state_prior_place(&p->state, point, residents);
  vector_copy(parameters, p->parameters, city_parameters(p->city));
  for (size_t j = 0; j < p->learnt; j++) {
    const double own = own_coordinate(p, j, coordinate, residents);
    parameters[p->position[j]] =
        p->lowest[j] +
        p->span[j] *
            apply_link(p->position[j], p->centre[j] + p->scale[j] * own);
    density -= own * own / 2;
  }
  const double total = vector_sum(shares, p->city->classes);
  for (size_t k = 0; k < p->city->classes; k++) {
    shares[k] /= total;
  }
  return density + tie_misfit(p, parameters);
}

static void chain_gradient(const evaluator *e, const double *point,
                           double *gradient) {
  const posterior *const p = e->posterior;
  const city *const c = p->city;
  const size_t offset = state_prior_size(&p->state);
  const filter_adjoint *const d = &e->likelihood->adjoint;
  double *const d_shares = d->market.parameters + PAR_SHARES;
  const double d_total =
      vector_dot(d_shares, e->parameters + PAR_SHARES, c->classes);
  for (size_t k = 0; k < c->classes; k++) {
    d_shares[k] -= d_total;
  }
  tie_misfit_adjoint(p, e->parameters, d->market.parameters);
  for (size_t j = 0; j < p->learnt; j++) {
    const int at = p->position[j];
    gradient[offset + j] =
        d->market.parameters[at] * p->scale[j] * p->span[j] *
            link_slope(at, (e->parameters[at] - p->lowest[j]) / p->span[j]) -
        own_coordinate(p, j, point + offset, e->residents);
    if ((size_t)at >= PAR_SHARES + c->classes) {
      const size_t x = (size_t)at - PAR_SHARES - c->classes;
      const double d_income =
          -gradient[offset + j] /
          (p->scale[j] * c->homes[x] * state_mean_income(c, e->residents, x));
      for (size_t k = 0; k < c->classes; k++) {
        d->state.market.residents[k * c->locations + x] +=
            d_income * c->incomes[k];
      }
    }
  }
  state_prior_gradient(&p->state, point, e->residents,
                       d->state.market.residents, gradient);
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
  return (target){posterior_size(p),
                  p,
                  evaluator_new,
                  posterior_density,
                  p->state.knots > 0 ? slide_incomes : NULL,
                  NULL};
}
