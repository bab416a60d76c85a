#include <math.h>

#include "housing/filter.h"

/* The reverse of filter.c, function by function. d->predicted holds the
 * derivatives with respect to the prediction. */

/* One step, with everything that its derivatives need. */
typedef struct {
  const market *m;
  const double *parameters;
  filter_state from;
  filter_state to;
  trading trading;
  prediction p;
  filter_adjoint d;
} pass;

static double *sums_of(const pass *s, size_t parameter) {
  return s->d.by_location + parameter * s->m->locations;
}

/* Leaves the buyers' share of the deals' derivative in the prediction's. */
WIDENED static void buyers_adjoint(const pass *s) {
  const size_t n = s->m->locations;
  const prediction p = s->p;
  const prediction g = s->d.predicted;
  const trading w = s->trading;
  const double *const d_buyers = s->d.state.market.residents;
  double *const d_match = s->d.market.book.match;
  double *const mean = g.deals;
  vector_zero(mean, n);
  for (size_t i = 0; i < n * s->m->classes; i += n) {
    vector_add_products(mean, d_buyers + i, w.buyers + i, n);
  }
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    mean[x] *= inverse_or_zero(w.deals[x]);
    g.tilt[x] = g.mean_bid[x] = 0;
  }
  for (size_t k = 0; k < s->m->classes; k++) {
    const double income = s->m->income[k];
    VECTORISED
    for (size_t x = 0; x < n; x++) {
      const double gap = income - p.mean_bid[x];
      const double linear = 1 + p.tilt[x] * gap;
      const double bend = tilt_bend(linear);
      const double d_weight =
          (d_buyers[k * n + x] - mean[x]) * w.deals[x] * p.tilt_scale[x];
      const double d_linear = d_weight * w.book.match[k * n + x] * bend * bend;
      d_match[k * n + x] = d_weight * tilt_factor(linear, bend);
      g.tilt[x] += d_linear * gap;
      g.mean_bid[x] -= d_linear * p.tilt[x];
    }
  }
}

/* 1 unless the next error has been held in its range. */
static inline double is_free(double next_error) {
  return indicator(next_error > LEAST_ERROR) *
         indicator(next_error < GREATEST_ERROR);
}

WIDENED static void seen_prices_adjoint(const pass *s) {
  const size_t n = s->m->locations;
  const prediction p = s->p;
  const prediction g = s->d.predicted;
  const filter_state d = s->d.state;
  const double *const error = s->from.price_error;
  const double *const next_error = s->to.price_error;
  const double *const deals = s->trading.deals;
  const double nu = s->m->nu;
  const double persistence = s->parameters[PAR_PRICE_PERSISTENCE];
  const double transience = s->parameters[PAR_PRICE_TRANSIENCE];
  double *const d_persistence = sums_of(s, PAR_PRICE_PERSISTENCE);
  double *const d_transience = sums_of(s, PAR_PRICE_TRANSIENCE);
  double *const d_nu = sums_of(s, PAR_NU);
  double *const d_deals = s->d.deals;
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    const double counts = p.price_counts[x];
    const double miss = p.price_miss[x];
    const double variance = p.price_variance[x] + TINY;
    const double per_variance = counts / variance;
    const double per_price = counts / (p.market_price[x] + TINY);
    const double innovation = miss * per_price;
    const double d_next = is_free(next_error[x]) * d.price_error[x];
    const double d_innovation = d_next * (persistence - transience);
    const double d_unseen = (1 - p.price_seen[x]) * d.unseen_variance[x];
    const double d_ratio = g.tilt[x] * p.per_deal[x] * per_variance;
    const double pull = 5 * miss / (4 * variance + miss * miss);
    d_persistence[x] += d_next * (error[x] + innovation);
    d_transience[x] -= d_next * innovation;
    d.price_error[x] = d_next * persistence;
    d.unseen_variance[x] = (1 - p.trades[x]) * d_unseen;
    g.price[x] = (1 - p.price_seen[x]) * d.market.price[x] + pull -
                 d_innovation * per_price - d_ratio * nu;
    g.market_price[x] = -d_innovation * innovation * per_price;
    g.price_variance[x] =
        p.trades[x] * d_unseen +
        ((pull * miss - 1) / 2 - g.tilt[x] * p.tilt[x]) * per_variance;
    d_nu[x] += d_ratio * miss;
    d_deals[x] =
        d_deals[x] + g.deals[x] -
        indicator(deals[x] > 1) * g.tilt[x] * p.tilt[x] * p.per_deal[x];
  }
}

WIDENED static void predicted_prices_adjoint(const pass *s) {
  const size_t n = s->m->locations;
  const prediction p = s->p;
  const prediction g = s->d.predicted;
  const filter_state d = s->d.state;
  const filter_state was = s->from;
  const trading w = s->trading;
  const market_book d_book = s->d.market.book;
  const double nu = s->m->nu;
  const double noise = s->parameters[PAR_PRICE_NOISE];
  const double level = s->parameters[PAR_ASK_LEVEL];
  const double slope = s->parameters[PAR_ASK_SLOPE];
  double *const d_noise = sums_of(s, PAR_PRICE_NOISE);
  double *const d_level = sums_of(s, PAR_ASK_LEVEL);
  double *const d_slope = sums_of(s, PAR_ASK_SLOPE);
  double *const d_nu = sums_of(s, PAR_NU);
  double *const d_deals = s->d.deals;
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    const double last = was.market.price[x];
    const double d_variance = g.price_variance[x];
    const double d_traded = p.trades[x] * g.price[x];
    const double d_market =
        g.market_price[x] + d_traded * (1 + was.price_error[x]);
    g.bid_variance[x] = d_variance * nu * nu * p.per_deal[x];
    d.unseen_variance[x] += d_variance;
    d.price_error[x] += d_traded * p.market_price[x];
    d.market.price[x] = 2 * d_variance * noise * noise * last +
                        (g.price[x] - d_traded) +
                        d_market * ask_misfit(level, slope, w.book.slack[x]);
    d_noise[x] += 2 * d_variance * noise * last * last;
    d_deals[x] -= indicator(w.deals[x] > 1) * g.bid_variance[x] *
                  p.bid_variance[x] * p.per_deal[x];
    d_nu[x] += 2 * d_variance * nu * p.bid_variance[x] * p.per_deal[x] +
               d_market * (p.mean_bid[x] - w.book.ask_price[x]); /* M11 */
    d_level[x] += d_market * last;
    d_slope[x] += d_market * last * (w.book.slack[x] - USUAL_SLACK);
    d_book.slack[x] = d_market * last * slope;
    d_book.ask_price[x] = d_market * (1 - nu);
    g.mean_bid[x] += d_market * nu;
  }
  for (size_t k = 0; k < s->m->classes; k++) {
    const double income = s->m->income[k];
    VECTORISED
    for (size_t x = 0; x < n; x++) { /* M10 */
      const double gap = income - p.mean_bid[x];
      d_book.match[k * n + x] +=
          g.mean_bid[x] * income + g.bid_variance[x] * gap * gap;
    }
  }
}

WIDENED static void deals_adjoint(const pass *s) {
  const size_t n = s->m->locations;
  const prediction p = s->p;
  const double *const cleared = s->trading.book.deals;
  const double *const error = s->from.deals_error;
  const double *const next_error = s->to.deals_error;
  const double *const homes = s->m->homes;
  const double *const d_deals = s->d.deals;
  const double noise = s->parameters[PAR_DEALS_NOISE];
  const double spread = s->parameters[PAR_DEALS_SPREAD];
  const double persistence = s->parameters[PAR_DEALS_PERSISTENCE];
  const double transience = s->parameters[PAR_DEALS_TRANSIENCE];
  double *const d_noise = sums_of(s, PAR_DEALS_NOISE);
  double *const d_spread = sums_of(s, PAR_DEALS_SPREAD);
  double *const d_persistence = sums_of(s, PAR_DEALS_PERSISTENCE);
  double *const d_transience = sums_of(s, PAR_DEALS_TRANSIENCE);
  double *const d_error = s->d.state.deals_error;
  double *const d_cleared = s->d.market.book.deals;
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    const double seen = p.deals_seen[x];
    const double expected = p.deals[x];
    const double per_deal = 1 / (cleared[x] + 1);
    const double innovation = p.deals_miss[x] * per_deal;
    const double d_next = is_free(next_error[x]) * d_error[x];
    const double d_miss = d_next * (persistence - transience) * per_deal;
    const double d_variance = seen * p.deals_by_variance[x];
    const double d_expected =
        seen * (p.deals_by_mean[x] - d_miss) +
        d_variance * (noise * noise + 2 * spread * spread * expected) +
        (1 - seen) * indicator(expected < homes[x]) * d_deals[x];
    d_persistence[x] += d_next * (error[x] + innovation);
    d_transience[x] -= d_next * innovation;
    d_noise[x] += 2 * d_variance * noise * expected;
    d_spread[x] += 2 * d_variance * spread * expected * expected;
    d_cleared[x] = d_expected * (1 + error[x]) - d_miss * innovation;
    d_error[x] = d_next * persistence + d_expected * cleared[x];
  }
}

void filter_advance_adjoint(const market *m, const double *parameters,
                            const filter_state *from, const filter_step *step,
                            const filter_state *to, const filter_adjoint *d) {
  const trading *const w = &step->trading;
  const pass s = {m, parameters, *from, *to, *w, step->predicted, *d};
  buyers_adjoint(&s);
  market_settle_adjoint(m, &w->book, w->deals, &from->market, &d->market,
                        &d->state.market, d->deals);
  seen_prices_adjoint(&s);
  predicted_prices_adjoint(&s);
  deals_adjoint(&s);
  market_match_adjoint(m, &w->book, &d->market);
  market_clear_adjoint(m, &from->market, &w->book, &d->market,
                       &d->state.market);
}
