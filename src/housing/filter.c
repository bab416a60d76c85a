#include "housing/filter.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

filter_state filter_state_new(const city *c) {
  double *const block = scratch_doubles(c->locations, 3);
  const filter_state state = {market_state_new(c), block, block + c->locations,
                              block + 2 * c->locations};
  return state;
}

filter_step filter_step_new(const city *c) {
  const filter_step step = {trading_new(c),
                            scratch(c->locations, 1, sizeof(prediction))};
  return step;
}

void filter_start(const city *c, const observations *data,
                  const double *residents, const filter_state *state) {
  market_start(c, residents, data->price, &state->market);
  vector_zero(state->price_error, c->locations);
  vector_zero(state->deals_error, c->locations);
  vector_copy(state->price_doubt, data->price_doubt, c->locations);
}

static double observe_deals(const market *m, const double *parameters,
                            sighting seen, const filter_state *from,
                            const filter_step *step, const filter_state *to) {
  const market_book *const book = &step->trading.book;
  double loglik = 0;
  for (size_t x = 0; x < m->locations; x++) {
    prediction *const p = step->predicted + x;
    p->deals = book->deals[x] * (1 + from->deals_error[x]);
    const double variance = deals_excess_variance(parameters, p->deals);
    p->deals_variance = ROUNDING_VARIANCE + variance;
    p->deals_loglik = NAN;
    double deals = smaller(p->deals, m->homes[x]);
    double surprise = 0;
    if (!isnan(seen.deals[x])) {
      deals = seen.deals[x];
      surprise = (deals - p->deals) / (book->deals[x] + 1);
      p->deals_loglik = log(student_rounded(
          deals - p->deals, LEAST_VARIANCE + variance, &p->deals_slopes));
      loglik += p->deals_loglik;
    }
    step->trading.deals[x] = book->seekers[x] > 0 ? deals : 0;
    to->deals_error[x] = carry_error(parameters + PAR_DEALS_PERSISTENCE,
                                     from->deals_error[x], surprise);
  }
  return loglik;
}

/* The buyers' mean income is a mean of D draws from pi^D, so it is close to
 * normal, and so is the price. */
static void predict_prices(const market *m, const double *parameters,
                           const filter_state *from, const filter_step *step) {
  const market_book *const book = &step->trading.book;
  for (size_t x = 0; x < m->locations; x++) {
    prediction *const p = step->predicted + x;
    const double mean = market_total_bid(m, book->match, x);
    double variance = 0;
    for (size_t k = 0; k < m->classes; k++) {
      const double gap = m->income[k] - mean;
      variance += book->match[k * m->locations + x] * gap * gap;
    }
    const double deals = step->trading.deals[x];
    const double noise = parameters[PAR_PRICE_NOISE] * from->market.price[x];
    p->mean_bid = mean;
    p->bid_variance = variance;
    p->market_price = market_price(m, mean, book->ask_price[x]);
    p->price = deals > 0 ? p->market_price * (1 + from->price_error[x])
                         : from->market.price[x];
    p->price_variance = m->nu * m->nu * variance / larger(deals, 1) +
                        noise * noise + from->price_doubt[x];
  }
}

static double observe_prices(const market *m, const double *parameters,
                             sighting seen, const filter_state *from,
                             const filter_step *step, const filter_state *to) {
  double loglik = 0;
  for (size_t x = 0; x < m->locations; x++) {
    prediction *const p = step->predicted + x;
    const double deals = step->trading.deals[x];
    const bool missing = isnan(seen.price[x]);
    double surprise = 0;
    p->tilt = 0;
    p->price_loglik = NAN;
    if (deals > 0 && !missing) {
      const double error = seen.price[x] - p->price;
      surprise = error / p->market_price;
      p->tilt = m->nu * error / (larger(deals, 1) * p->price_variance);
      p->price_loglik = student_log_density(error, p->price_variance);
      loglik += p->price_loglik;
    }
    const double doubt = deals > 0 ? p->price_variance : from->price_doubt[x];
    to->price_doubt[x] = missing ? doubt : 0;
    to->market.price[x] = missing ? p->price : seen.price[x];
    to->price_error[x] = carry_error(parameters + PAR_PRICE_PERSISTENCE,
                                     from->price_error[x], surprise);
  }
  return loglik;
}

/* The regression of D^B on the price. */
static void infer_buyers(const market *m, const filter_step *step) {
  const size_t n = m->locations;
  double *const buyers = step->trading.buyers;
  for (size_t x = 0; x < n; x++) {
    prediction *const p = step->predicted + x;
    double total = 0;
    for (size_t k = 0; k < m->classes; k++) {
      buyers[k * n + x] =
          step->trading.book.match[k * n + x] *
          tilt_factor(1 + p->tilt * (m->income[k] - p->mean_bid));
      total += buyers[k * n + x];
    }
    p->tilt_scale = inverse_or_zero(total);
    const double scale = step->trading.deals[x] * p->tilt_scale;
    for (size_t k = 0; k < m->classes; k++) {
      buyers[k * n + x] *= scale;
    }
  }
}

double filter_advance(const market *m, const double *parameters, sighting seen,
                      const filter_state *from, const filter_step *step,
                      const filter_state *to) {
  const trading *const w = &step->trading;
  market_clear(m, &from->market, &w->book);
  market_match(m, &w->book);
  double loglik = observe_deals(m, parameters, seen, from, step, to);
  predict_prices(m, parameters, from, step);
  loglik += observe_prices(m, parameters, seen, from, step, to);
  infer_buyers(m, step);
  market_settle(m, &w->book, w->deals, w->buyers, &from->market, &to->market);
  return loglik;
}
