#include "housing/state_prior.h"

#include <math.h>

#include "support/vector.h"

enum { MIX_PROPOSALS = 16 };

void state_prior_prepare(state_prior *p) {
  const double *const income = p->city->incomes;
  p->poorest = p->richest = 0;
  for (size_t k = 1; k < p->city->classes; k++) {
    p->poorest = income[k] < income[p->poorest] ? k : p->poorest;
    p->richest = income[k] > income[p->richest] ? k : p->richest;
  }
}

size_t state_prior_size(const state_prior *p) {
  return p->city->locations * (p->knots > 0 ? 1 : p->city->classes - 1);
}

/* A cubic Hermite spline, straight beyond its ends. */
static double follow_spline(const state_prior *p, const double *value,
                            double score, double *slope) {
  const double *const tangent = value + p->knots;
  const size_t last = p->knots - 1;
  if (!(fabs(score) < p->reach)) {
    const size_t end = score > 0 ? last : 0;
    *slope = tangent[end];
    return value[end] + *slope * (score - copysign(p->reach, score));
  }
  const double width = 2 * p->reach / (double)last;
  const double position = (score + p->reach) / width;
  const size_t i = (size_t)smaller(position, (double)last - 1);
  const double t = position - (double)i;
  const double secant = (value[i + 1] - value[i]) / width;
  const double square = 3 * secant - 2 * tangent[i] - tangent[i + 1];
  const double cube = tangent[i] + tangent[i + 1] - 2 * secant;
  *slope = tangent[i] + t * (2 * square + 3 * t * cube);
  return value[i] + width * t * (tangent[i] + t * (square + t * cube));
}

static double follow_curve(const state_prior *p, size_t x, double score,
                           double *slope) {
  return follow_spline(p, p->curve + 2 * p->knots * (size_t)p->curve_of[x],
                       score, slope);
}

/* The log odds of the rival city. Adds `weight` times their gradient, if
 * wanted. */
static double rival_odds(const state_prior *p, const double *point,
                         const double *residents, double weight,
                         double *gradient) {
  const city *const c = p->city;
  double odds = 0;
  for (size_t x = 0; x < c->locations; x++) {
    if (p->knots > 0) {
      double slope = 0;
      odds += follow_spline(p, p->rival_odds, point[x], &slope);
      if (gradient != NULL) {
        gradient[x] += weight * slope;
      }
      continue;
    }
    double total = 0;
    odds += *p->rival_odds;
    for (size_t k = 0, i = x; k < c->classes; k++, i += c->locations) {
      odds +=
          (p->rival[k] - p->concentration[i]) * log(residents[i] / c->homes[x]);
      total += p->rival[k] - p->concentration[i];
    }
    for (size_t k = 0, i = x; gradient != NULL && k + 1 < c->classes;
         k++, i += c->locations) {
      gradient[i] += weight * (p->rival[k] - p->concentration[i] -
                               total * residents[i] / c->homes[x]);
    }
  }
  return odds;
}

static double rival_chance(const state_prior *p, const double *point,
                           const double *residents) {
  return p->rival != NULL
             ? 1 / (1 + exp(-rival_odds(p, point, residents, 0, NULL)))
             : 0;
}

static double place_by_score(const state_prior *p, size_t x, double score,
                             double *residents) {
  const city *const c = p->city;
  double slope = 0;
  const double rich = 1 / (1 + exp(-follow_curve(p, x, score, &slope)));
  residents[p->richest * c->locations + x] = c->homes[x] * rich;
  residents[p->poorest * c->locations + x] = c->homes[x] * (1 - rich);
  return -score * score / 2;
}

static double place_by_ratios(const state_prior *p, size_t x,
                              const double *point, double *residents) {
  const city *const c = p->city;
  const size_t ratios = state_prior_size(p);
  double total = 0;
  double weight = 0;
  double density = 0;
  for (size_t i = x; i < city_cells(c); i += c->locations) {
    const double ratio = i < ratios ? point[i] : 0;
    residents[i] = exp(ratio);
    total += residents[i];
    weight += p->concentration[i];
    density += p->concentration[i] * ratio;
  }
  for (size_t i = x; i < city_cells(c); i += c->locations) {
    residents[i] *= c->homes[x] / total;
  }
  return density - weight * log(total);
}

double state_mean_income(const city *c, const double *residents, size_t x) {
  double total = 0;
  for (size_t k = 0; k < c->classes; k++) {
    total += residents[k * c->locations + x] * c->incomes[k];
  }
  return total / c->homes[x];
}

double state_prior_place(const state_prior *p, const double *point,
                         double *residents) {
  const city *const c = p->city;
  double density = 0;
  vector_zero(residents, city_cells(c));
  for (size_t x = 0; x < c->locations; x++) {
    density += p->knots > 0 ? place_by_score(p, x, point[x], residents)
                            : place_by_ratios(p, x, point, residents);
    if (!isnan(p->hint[x])) {
      const double miss =
          (log(state_mean_income(c, residents, x)) - p->hint[x]) /
          p->hint_sd[x];
      density -= miss * miss / 2;
    }
  }
  if (p->rival != NULL) {
    const double odds = rival_odds(p, point, residents, 0, NULL);
    density += larger(odds, 0) + log1p(exp(-fabs(odds)));
  }
  return density;
}

static void ratios_gradient(const state_prior *p, size_t x,
                            const double *residents, const double *d_residents,
                            double *gradient) {
  const city *const c = p->city;
  double total = 0;
  for (size_t i = x; i < city_cells(c); i += c->locations) {
    total += p->concentration[i] + d_residents[i] * residents[i];
  }
  for (size_t i = x; i < state_prior_size(p); i += c->locations) {
    gradient[i] = p->concentration[i] +
                  residents[i] * (d_residents[i] - total / c->homes[x]);
  }
}

void state_prior_gradient(const state_prior *p, const double *point,
                          const double *residents, double *d_residents,
                          double *gradient) {
  const city *const c = p->city;
  for (size_t x = 0; x < c->locations; x++) {
    if (!isnan(p->hint[x])) {
      const double mean = state_mean_income(c, residents, x);
      const double d_total =
          (p->hint[x] - log(mean)) /
          (p->hint_sd[x] * p->hint_sd[x] * mean * c->homes[x]);
      for (size_t k = 0; k < c->classes; k++) {
        d_residents[k * c->locations + x] += d_total * c->incomes[k];
      }
    }
    if (p->knots == 0) {
      ratios_gradient(p, x, residents, d_residents, gradient);
      continue;
    }
    const size_t rich = p->richest * c->locations + x;
    const size_t poor = p->poorest * c->locations + x;
    double slope = 0;
    follow_curve(p, x, point[x], &slope);
    gradient[x] = (d_residents[rich] - d_residents[poor]) * slope *
                      residents[rich] * residents[poor] / c->homes[x] -
                  point[x];
  }
  if (p->rival != NULL) {
    rival_odds(p, point, residents, rival_chance(p, point, residents),
               gradient);
  }
}

/* The score at which the rising curve has this value: Newton's method from a
 * score nearby, which bisects whenever it would leave what is known. */
static double invert_curve(const state_prior *p, size_t x, double value,
                           double score) {
  double ends[2] = {-64, 64};
  for (int i = 0; i < 60; i++) {
    double slope = 0;
    const double gap = follow_curve(p, x, score, &slope) - value;
    if (fabs(gap) < 1e-11) {
      break;
    }
    ends[gap > 0] = score;
    score -= gap / slope;
    score =
        score > ends[0] && score < ends[1] ? score : (ends[0] + ends[1]) / 2;
  }
  return score;
}

double state_prior_rescale(const state_prior *p, double factor, double *point) {
  const double lowest = p->city->incomes[p->poorest];
  const double range = p->city->incomes[p->richest] - lowest;
  double log_jacobian = 0;
  for (size_t x = 0; x < p->city->locations; x++) {
    double old_slope = 0;
    double new_slope = 0;
    const double was = 1 / (1 + exp(-follow_curve(p, x, point[x], &old_slope)));
    const double now = (factor * (lowest + range * was) - lowest) / range;
    if (!(now > 0 && now < 1)) {
      return -INFINITY;
    }
    point[x] = invert_curve(p, x, log(now / (1 - now)), point[x]);
    follow_curve(p, x, point[x], &new_slope);
    log_jacobian += log(factor * was * (1 - was) * old_slope /
                        (now * (1 - now) * new_slope));
  }
  return log_jacobian;
}

/* Draws the mix within the classes below the mean and within those above it,
 * then gives the upper group the share w that restores the mean. As w is beta
 * under the prior, its density times dw/dmean is the proposal's weight, whose
 * logarithm is returned. */
static double propose_mix(const state_prior *p, size_t x, double mean,
                          bool rival, rng *r, double *share) {
  const city *const c = p->city;
  double mass[2] = {0, 0};
  double income[2] = {0, 0};
  double shape[2] = {0, 0};
  for (size_t k = 0; k < c->classes; k++) {
    share[k] = rival ? p->rival[k] : p->concentration[k * c->locations + x];
    shape[c->incomes[k] > mean] += share[k];
  }
  rng_gammas(r, share, c->classes);
  for (size_t k = 0; k < c->classes; k++) {
    const size_t side = c->incomes[k] > mean;
    mass[side] += share[k];
    income[side] += share[k] * c->incomes[k];
  }
  const double below = mean - income[0] / mass[0];
  const double above = income[1] / mass[1] - mean;
  if (!(below > 0 && above > 0)) {
    return -INFINITY;
  }
  const double part[2] = {above / (below + above), below / (below + above)};
  for (size_t k = 0; k < c->classes; k++) {
    const size_t side = c->incomes[k] > mean;
    share[k] *= part[side] / mass[side];
  }
  return (shape[0] - 1) * log(part[0]) + (shape[1] - 1) * log(part[1]) -
         log(below + above);
}

void state_prior_mix(const state_prior *p, const double *point, rng *r,
                     double *spare, double *residents) {
  const city *const c = p->city;
  if (p->knots == 0 || c->classes < 3) {
    return;
  }
  const bool rival = rng_uniform(r) < rival_chance(p, point, residents);
  for (size_t x = 0; x < c->locations; x++) {
    const double mean = state_mean_income(c, residents, x);
    double held = -INFINITY;
    /* Independence Metropolis-Hastings. */
    for (int i = 0; i < MIX_PROPOSALS; i++) {
      const double weight = propose_mix(p, x, mean, rival, r, spare);
      if (weight > held || rng_uniform(r) < exp(weight - held)) {
        held = weight;
        for (size_t k = 0; k < c->classes; k++) {
          residents[k * c->locations + x] = spare[k] * c->homes[x];
        }
      }
    }
  }
}
