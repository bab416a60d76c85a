#include "housing/member.h"

#include <math.h>

#include "support/vector.h"

member member_new(const city *c, double *cells, double *centres,
                  double *loglik) {
  member path = {.state = filter_state_new(c),
                 .centre = {centres, centres + c->locations},
                 .loglik = loglik};
  for (size_t f = 0; f < FIELDS; f++) {
    path.field[f] = vector_take(&cells, field_width(c, f));
  }
  path.incomes = cells;
  return path;
}

void member_measure(const market *m, const double *match, const member *path) {
  const size_t n = m->locations;
  double *const income = path->incomes;
  market_total_bids(m, path->field[FIELD_RESIDENTS], income);
  const double per_mean = vector_sum(m->homes, n) / vector_sum(income, n);
  for (size_t x = 0; x < n; x++) {
    double buyers = 0;
    for (size_t k = 0; k < m->classes; k++) {
      buyers += path->field[FIELD_BUYERS][k * n + x];
    }
    income[x] *= per_mean / m->homes[x];
    if (buyers > 0) {
      income[n + x] =
          per_mean * market_total_bid(m, path->field[FIELD_BUYERS], x) / buyers;
    } else {
      const double bid = match != NULL ? market_total_bid(m, match, x) : 0;
      income[n + x] = bid > 0 ? per_mean * bid : NAN;
    }
  }
}

/* Clipped, so that one freak draw cannot move an ensemble's mean. */
static double draw_error(rng *r, double variance) {
  return sqrt(variance) * larger(-12, smaller(12, rng_student4(r)));
}

static double shift_price(double price, double by) {
  return larger(price + by, price / 10);
}

/* Systematic rounding: unbiased, and the whole counts add up to `count`. */
static void round_buyers(const market *m, double count, double total, rng *r,
                         double *buyers) {
  const double scale = count * inverse_or_zero(total);
  const double offset = rng_uniform(r);
  double running = 0;
  double given = 0;
  for (size_t i = 0; i < m->locations * m->classes; i += m->locations) {
    running += buyers[i] * scale;
    const double reach = smaller(floor(running + offset), count);
    buyers[i] = reach - given;
    given = reach;
  }
}

/* Matheron's rule: draw buyers and a price from the model, then regress the
 * buyers on how far that price is from the one seen. */
static void draw_buyers(const market *m, const filter_step *step, size_t x,
                        double seen_price, member *path) {
  const size_t n = m->locations;
  const prediction *const p = step->predicted + x;
  const double *const match = step->trading.book.match + x;
  double *const buyers = path->field[FIELD_BUYERS] + x;
  const double deals = step->trading.deals[x];
  const double count = deals > 0 ? larger(1, rint(deals)) : 0;
  rng_multinomial(&path->rng, count, match, m->classes, n, buyers);
  if (!isnan(p->price_loglik) && p->bid_variance > 0) {
    const double bid = market_total_bid(m, buyers, 0) / count;
    const double noise =
        p->price_variance - m->nu * m->nu * p->bid_variance / larger(deals, 1);
    const double miss = seen_price - p->price - m->nu * (bid - p->mean_bid) -
                        sqrt(larger(0, noise)) * rng_normal(&path->rng);
    const double slope = m->nu * miss / p->price_variance;
    double total = 0;
    for (size_t k = 0; k < m->classes; k++) {
      buyers[k * n] =
          larger(0, buyers[k * n] +
                        slope * match[k * n] * (m->income[k] - p->mean_bid));
      total += buyers[k * n];
    }
    round_buyers(m, count, total, &path->rng, buyers);
  }
  if (deals != count) {
    for (size_t k = 0; k < m->classes; k++) {
      buyers[k * n] *= deals / count;
    }
  }
}

static double zero_if_nan(double x) { return isnan(x) ? 0 : x; }

void member_follow(const market *m, const double *parameters, sighting seen,
                   const filter_step *step, member *path) {
  market_afford(m, path->state.market.price, step->trading.book.afford);
  filter_advance(m, parameters, seen, &path->state, step, &path->state);
  for (size_t x = 0; x < m->locations; x++) {
    const prediction *const p = step->predicted + x;
    draw_buyers(m, step, x, seen.price[x], path);
    path->centre[FIELD_PRICE][x] = p->price;
    path->centre[FIELD_DEALS][x] = p->deals;
    path->field[FIELD_PRICE][x] =
        shift_price(p->price, draw_error(&path->rng, p->price_variance));
    path->field[FIELD_DEALS][x] =
        larger(0, p->deals + draw_error(&path->rng, p->deals_variance));
    path->loglik[x] =
        zero_if_nan(p->price_loglik) + zero_if_nan(p->deals_loglik);
  }
  const market_state drawn = {path->field[FIELD_RESIDENTS], NULL,
                              path->field[FIELD_INVENTORY]};
  market_settle(m, &step->trading.book, step->trading.deals,
                path->field[FIELD_BUYERS], &drawn, &drawn);
}

void member_leave_data(const city *c, member *path) {
  const market_state *const state = &path->state.market;
  vector_copy(state->residents, path->field[FIELD_RESIDENTS], city_cells(c));
  for (size_t x = 0; x < c->locations; x++) {
    state->price[x] = shift_price(
        state->price[x], draw_error(&path->rng, path->state.price_doubt[x]));
  }
}

static void perturb_deals(const market *m, const double *parameters,
                          const trading *w, member *path) {
  for (size_t x = 0; x < m->locations; x++) {
    double *const error = path->state.deals_error + x;
    const double expected = w->book.deals[x] * (1 + *error);
    w->deals[x] = larger(
        0, expected + draw_error(&path->rng,
                                 deals_excess_variance(parameters, expected)));
    *error = carry_error(parameters + PAR_DEALS_PERSISTENCE, *error,
                         (w->deals[x] - expected) / (w->book.deals[x] + 1));
  }
}

static void perturb_prices(const market *m, const double *parameters,
                           const trading *w, const double *last, member *path) {
  for (size_t x = 0; x < m->locations; x++) {
    double *const price = path->state.market.price + x;
    double *const error = path->state.price_error + x;
    const double noise = parameters[PAR_PRICE_NOISE] * last[x];
    const double shift = draw_error(&path->rng, noise * noise);
    double surprise = 0;
    if (w->deals[x] > 0) {
      const double expected = market_price(
          m, market_total_bid(m, w->book.match, x), w->book.ask_price[x]);
      *price = shift_price(*price, expected * *error + shift);
      surprise = *price / expected - 1 - *error;
    }
    *error = carry_error(parameters + PAR_PRICE_PERSISTENCE, *error, surprise);
  }
}

void member_forecast(const market *m, const double *parameters,
                     const filter_step *step, member *path) {
  const market_state *const state = &path->state.market;
  const size_t n = m->locations;
  const trading w = {step->trading.book, path->field[FIELD_DEALS],
                     path->field[FIELD_BUYERS]};
  double *const price = path->field[FIELD_PRICE];
  vector_copy(price, state->price, n);
  trading_open(m, state, &w);
  perturb_deals(m, parameters, &w, path);
  trading_close(m, state, &w, &path->rng);
  perturb_prices(m, parameters, &w, price, path);
  vector_copy(price, state->price, n);
  vector_copy(path->field[FIELD_INVENTORY], state->inventory, n);
  vector_copy(path->field[FIELD_RESIDENTS], state->residents, n * m->classes);
}
