#include "housing/filter.h"

#include <math.h>

#include "housing/student.h"
#include "support/scratch.h"

filter_state filter_state_new(const city *c) {
  double *const block = scratch_doubles(c->locations, 3);
  const filter_state state = {market_state_new(c), block, block + c->locations,
                              block + 2 * c->locations};
  return state;
}

prediction prediction_new(const city *c) {
  prediction p = {0};
  double **const fields[] = {&p.deals,
                             &p.deals_variance,
                             &p.deals_seen,
                             &p.deals_miss,
                             &p.deals_loglik,
                             &p.deals_by_mean,
                             &p.deals_by_variance,
                             &p.trades,
                             &p.price,
                             &p.price_variance,
                             &p.price_seen,
                             &p.price_counts,
                             &p.price_miss,
                             &p.price_loglik,
                             &p.market_price,
                             &p.mean_bid,
                             &p.bid_variance,
                             &p.per_deal,
                             &p.tilt,
                             &p.tilt_scale};
  const size_t count = sizeof fields / sizeof *fields;
  double *block = scratch_unset(c->locations, count);
  for (size_t i = 0; i < count; i++) {
    *fields[i] = vector_take(&block, c->locations);
  }
  return p;
}

filter_step filter_step_new(const city *c) {
  return (filter_step){trading_new(c), prediction_new(c)};
}

void filter_start(const city *c, const observations *data,
                  const double *residents, const filter_state *state) {
  market_start(c, residents, data->price, &state->market);
  vector_zero(state->price_error, c->locations);
  vector_zero(state->deals_error, c->locations);
  vector_copy(state->unseen_variance, data->unseen_variance, c->locations);
}

WIDENED static void observe_deals(const market *m, const double *parameters,
                                  const double *seen, const filter_state *from,
                                  const filter_step *step,
                                  const filter_state *to) {
  const size_t n = m->locations;
  const prediction p = step->predicted;
  const market_book book = step->trading.book;
  const double noise = parameters[PAR_DEALS_NOISE];
  const double spread = parameters[PAR_DEALS_SPREAD];
  const double persistence = parameters[PAR_DEALS_PERSISTENCE];
  const double transience = parameters[PAR_DEALS_TRANSIENCE];
  const double *const homes = m->homes;
  const double *const error = from->deals_error;
  double *const next_error = to->deals_error;
  double *const deals = step->trading.deals;
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    const double known = indicator(seen[x] >= 0);
    const double count = positive_part(seen[x]);
    const double expected = book.deals[x] * (1 + error[x]);
    p.deals[x] = expected;
    p.deals_variance[x] =
        ROUNDING_VARIANCE + deals_excess_variance(noise, spread, expected);
    p.deals_seen[x] = known;
    p.deals_miss[x] = known * (count - expected);
    deals[x] = indicator(book.seekers[x] > 0) *
               (count + (1 - known) * smaller(expected, homes[x]));
    next_error[x] = carry_error(persistence, transience, error[x],
                                p.deals_miss[x] / (book.deals[x] + 1));
  }
  student_rounded(p.deals_miss, p.deals_variance,
                  LEAST_VARIANCE - ROUNDING_VARIANCE, n, p.deals_loglik,
                  p.deals_by_mean, p.deals_by_variance);
}

/* The buyers' mean income is a mean of D draws from pi^D, so it is close to
 * normal, and so is the price. */
WIDENED static void predict_prices(const market *m, const double *parameters,
                                   const filter_state *from,
                                   const filter_step *step) {
  const size_t n = m->locations;
  const prediction p = step->predicted;
  const market_book book = step->trading.book;
  const filter_state was = *from;
  const double *const deals = step->trading.deals;
  const double nu = m->nu;
  const double noise = parameters[PAR_PRICE_NOISE];
  const double level = parameters[PAR_ASK_LEVEL];
  const double slope = parameters[PAR_ASK_SLOPE];
  market_total_bids(m, book.match, p.mean_bid);
  vector_zero(p.bid_variance, n);
  for (size_t k = 0; k < m->classes; k++) {
    const double income = m->income[k];
    VECTORISED
    for (size_t x = 0; x < n; x++) {
      const double gap = income - p.mean_bid[x];
      p.bid_variance[x] += book.match[k * n + x] * gap * gap;
    }
  }
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    const double last = was.market.price[x];
    const double trades = indicator(deals[x] > 0);
    p.trades[x] = trades;
    p.per_deal[x] = 1 / (1 + positive_part(deals[x] - 1));
    p.market_price[x] =
        nu * p.mean_bid[x] + (1 - nu) * book.ask_price[x] +
        last * ask_misfit(level, slope, book.slack[x]); /* M11 */
    p.price[x] = trades * p.market_price[x] * (1 + was.price_error[x]) +
                 (1 - trades) * last;
    p.price_variance[x] = nu * nu * p.bid_variance[x] * p.per_deal[x] +
                          noise * last * noise * last + was.unseen_variance[x];
  }
}

WIDENED static void observe_prices(const market *m, const double *parameters,
                                   const double *seen, const filter_state *from,
                                   const filter_step *step,
                                   const filter_state *to) {
  const size_t n = m->locations;
  const prediction p = step->predicted;
  const filter_state was = *from;
  const filter_state next = *to;
  const double nu = m->nu;
  const double persistence = parameters[PAR_PRICE_PERSISTENCE];
  const double transience = parameters[PAR_PRICE_TRANSIENCE];
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    const double known = indicator(seen[x] >= 0);
    const double price = positive_part(seen[x]);
    const double trades = p.trades[x];
    const double miss = known * trades * (price - p.price[x]);
    p.price_seen[x] = known;
    p.price_counts[x] = known * trades;
    p.price_miss[x] = miss;
    p.tilt[x] = nu * miss * p.per_deal[x] / (p.price_variance[x] + TINY);
    next.unseen_variance[x] =
        (1 - known) *
        (trades * p.price_variance[x] + (1 - trades) * was.unseen_variance[x]);
    next.market.price[x] = price + (1 - known) * p.price[x];
    next.price_error[x] =
        carry_error(persistence, transience, was.price_error[x],
                    miss / (p.market_price[x] + TINY));
    /* What does not count must still have a finite density. */
    p.tilt_scale[x] = p.price_variance[x] + (1 - known * trades);
  }
  student_log_densities(p.price_miss, p.tilt_scale, n, p.price_loglik);
}

/* The regression of D^B on the price. */
WIDENED static void infer_buyers(const market *m, const filter_step *step) {
  const size_t n = m->locations;
  const prediction p = step->predicted;
  const trading w = step->trading;
  vector_zero(p.tilt_scale, n);
  for (size_t k = 0; k < m->classes; k++) {
    const double income = m->income[k];
    VECTORISED
    for (size_t x = 0; x < n; x++) {
      const double linear = 1 + p.tilt[x] * (income - p.mean_bid[x]);
      w.buyers[k * n + x] =
          w.book.match[k * n + x] * tilt_factor(linear, tilt_bend(linear));
      p.tilt_scale[x] += w.buyers[k * n + x];
    }
  }
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    p.tilt_scale[x] = inverse_or_zero(p.tilt_scale[x]);
  }
  for (size_t i = 0; i < n * m->classes; i += n) {
    VECTORISED
    for (size_t x = 0; x < n; x++) {
      w.buyers[i + x] *= w.deals[x] * p.tilt_scale[x];
    }
  }
}

double filter_advance(const market *m, const double *parameters, sighting seen,
                      const filter_state *from, const filter_step *step,
                      const filter_state *to) {
  const trading *const w = &step->trading;
  const prediction *const p = &step->predicted;
  market_clear(m, &from->market, &w->book);
  market_match(m, &w->book);
  observe_deals(m, parameters, seen.deals, from, step, to);
  predict_prices(m, parameters, from, step);
  observe_prices(m, parameters, seen.price, from, step, to);
  infer_buyers(m, step);
  market_settle(m, &w->book, w->deals, w->buyers, &from->market, &to->market);
  return vector_inner(p->deals_seen, p->deals_loglik, m->locations) +
         vector_inner(p->price_counts, p->price_loglik, m->locations);
}
