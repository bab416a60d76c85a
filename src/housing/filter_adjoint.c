#include <math.h>

#include "housing/filter.h"
#include "support/vector.h"

/* Derivatives with respect to one location's prediction. */
typedef struct {
  double mean_bid;
  double tilt;
  double price;
  double price_variance;
  double market_price;
} slopes;

/* One location within one step, with everything that its derivatives need. */
typedef struct {
  const market *m;
  const double *parameters;
  const filter_state *from;
  const trading *trading;
  const prediction *p;
  const filter_adjoint *d;
  size_t x;
} site;

/* Updates *d_error and returns the derivative of the surprise. */
static double carry_adjoint(const double *rule, double error, double surprise,
                            double *d_rule, double *d_error) {
  const double carried = carry_error(rule, error, surprise);
  if (carried <= LEAST_ERROR || carried >= GREATEST_ERROR) {
    *d_error = 0;
  }
  const double d_surprise = *d_error * (rule[0] - rule[1]);
  d_rule[0] += *d_error * (error + surprise);
  d_rule[1] -= *d_error * surprise;
  *d_error *= rule[0];
  return d_surprise;
}

static void buyers_adjoint(const site *s, slopes *g) {
  const size_t n = s->m->locations;
  const size_t x = s->x;
  const double deals = s->trading->deals[x];
  double mean = 0;
  for (size_t i = x; i < n * s->m->classes; i += n) {
    mean += s->d->buyers[i] * s->trading->buyers[i];
  }
  mean *= inverse_or_zero(deals);
  s->d->deals[x] += mean;
  for (size_t k = 0; k < s->m->classes; k++) {
    const size_t i = k * n + x;
    const double gap = s->m->income[k] - s->p->mean_bid;
    const double linear = 1 + s->p->tilt * gap;
    const double factor = tilt_factor(linear);
    const double bend = linear >= TILT_KNEE
                            ? 1
                            : factor * factor * (1 / (TILT_KNEE * TILT_KNEE));
    const double d_weight = (s->d->buyers[i] - mean) * deals * s->p->tilt_scale;
    const double d_linear = d_weight * s->trading->book.match[i] * bend;
    s->d->market.book.match[i] = d_weight * factor;
    g->tilt += d_linear * gap;
    g->mean_bid -= d_linear * s->p->tilt;
  }
}

static void seen_price_adjoint(const site *s, double seen, slopes *g) {
  const size_t x = s->x;
  const prediction *const p = s->p;
  const filter_state *const d_state = &s->d->state;
  double *const d_parameters = s->d->market.parameters;
  const double deals = s->trading->deals[x];
  const bool counts = deals > 0 && !isnan(seen);
  const double error = counts ? seen - p->price : 0;
  const double per_price = counts ? 1 / p->market_price : 0;
  const double d_surprise = carry_adjoint(
      s->parameters + PAR_PRICE_PERSISTENCE, s->from->price_error[x],
      error * per_price, d_parameters + PAR_PRICE_PERSISTENCE,
      d_state->price_error + x);
  const double d_doubt = isnan(seen) ? d_state->price_doubt[x] : 0;
  g->price = isnan(seen) ? d_state->market.price[x] : 0;
  g->price_variance = deals > 0 ? d_doubt : 0;
  d_state->price_doubt[x] = deals > 0 ? 0 : d_doubt;
  if (counts) {
    const double count = larger(deals, 1);
    const double d_ratio = g->tilt / (count * p->price_variance);
    const student_slopes fit = student_density_slopes(error, p->price_variance);
    g->price += fit.mean - d_surprise * per_price - d_ratio * s->m->nu;
    g->market_price = -d_surprise * error * per_price * per_price;
    g->price_variance += fit.variance - d_ratio * p->tilt * count;
    d_parameters[PAR_NU] += d_ratio * error;
    s->d->deals[x] -= deals > 1 ? d_ratio * p->tilt * p->price_variance : 0;
  }
}

static void predicted_price_adjoint(const site *s, slopes *g) {
  const size_t x = s->x;
  const market *const m = s->m;
  const prediction *const p = s->p;
  const filter_state *const d_state = &s->d->state;
  double *const d_parameters = s->d->market.parameters;
  const double deals = s->trading->deals[x];
  const double last = s->from->market.price[x];
  const double noise = s->parameters[PAR_PRICE_NOISE];
  const double per_deal = 1 / larger(deals, 1);
  const double d_bid_variance = g->price_variance * m->nu * m->nu * per_deal;

  d_state->price_doubt[x] += g->price_variance;
  d_state->market.price[x] = 2 * g->price_variance * noise * noise * last;
  d_parameters[PAR_PRICE_NOISE] += 2 * g->price_variance * noise * last * last;
  s->d->deals[x] -= deals > 1 ? d_bid_variance * p->bid_variance * per_deal : 0;
  if (deals > 0) {
    g->market_price += g->price * (1 + s->from->price_error[x]);
    d_state->price_error[x] += g->price * p->market_price;
  } else {
    d_state->market.price[x] += g->price;
  }
  d_parameters[PAR_NU] += /* M11 */
      2 * g->price_variance * m->nu * p->bid_variance * per_deal +
      g->market_price * (p->mean_bid - s->trading->book.ask_price[x]);
  s->d->market.book.ask_price[x] = g->market_price * (1 - m->nu);
  g->mean_bid += g->market_price * m->nu;
  for (size_t k = 0; k < m->classes; k++) { /* M10 */
    const double gap = m->income[k] - p->mean_bid;
    s->d->market.book.match[k * m->locations + x] +=
        g->mean_bid * m->income[k] + d_bid_variance * gap * gap;
  }
}

static void deals_adjoint(const site *s, double seen) {
  const size_t x = s->x;
  const prediction *const p = s->p;
  double *const d_parameters = s->d->market.parameters;
  double *const d_error = s->d->state.deals_error + x;
  const double cleared = s->trading->book.deals[x];
  const double per_deal = 1 / (cleared + 1);
  const double surprise = isnan(seen) ? 0 : (seen - p->deals) * per_deal;
  const double d_surprise = carry_adjoint(
      s->parameters + PAR_DEALS_PERSISTENCE, s->from->deals_error[x], surprise,
      d_parameters + PAR_DEALS_PERSISTENCE, d_error);
  double d_expected = 0;
  if (isnan(seen)) {
    d_expected = p->deals < s->m->homes[x] ? s->d->deals[x] : 0;
  } else {
    const double noise = s->parameters[PAR_DEALS_NOISE];
    const double spread = s->parameters[PAR_DEALS_SPREAD];
    const double d_variance = p->deals_slopes.variance;
    d_expected = p->deals_slopes.mean +
                 d_variance * (noise * noise + 2 * spread * spread * p->deals) -
                 d_surprise * per_deal;
    d_parameters[PAR_DEALS_NOISE] += 2 * d_variance * noise * p->deals;
    d_parameters[PAR_DEALS_SPREAD] +=
        2 * d_variance * spread * p->deals * p->deals;
  }
  s->d->market.book.deals[x] = d_expected * (1 + s->from->deals_error[x]) -
                               d_surprise * surprise * per_deal;
  *d_error += d_expected * cleared;
}

void filter_advance_adjoint(const market *m, const double *parameters,
                            sighting seen, const filter_state *from,
                            const filter_step *step, const filter_adjoint *d) {
  const trading *const w = &step->trading;
  market_adjoint_clear(m, &d->market);
  market_settle_adjoint(m, &w->book, w->deals, &from->market, &d->market,
                        &d->state.market, d->deals, d->buyers);
  for (size_t x = 0; x < m->locations; x++) {
    const site s = {m, parameters, from, w, step->predicted + x, d, x};
    slopes g = {0, 0, 0, 0, 0};
    buyers_adjoint(&s, &g);
    seen_price_adjoint(&s, seen.price[x], &g);
    predicted_price_adjoint(&s, &g);
    deals_adjoint(&s, seen.deals[x]);
  }
  market_match_adjoint(m, &w->book, &d->market);
  market_clear_adjoint(m, &from->market, &w->book, &d->market,
                       &d->state.market);
}
