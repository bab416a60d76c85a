#include "housing/member.h"

#include <math.h>

#include "support/counts.h"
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
WIDENED static void round_buyers(const market *m, double count, double total,
                                 rng *r, double *buyers) {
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

/* The sum of four uniform numbers, scaled. Its tails are short, which the
 * rounding of the buyers hides, and it needs no logarithm. */
static double rough_normal(rng *r) {
  const uint64_t bits = rng_bits(r);
  const uint64_t sum = (bits & 0xffff) + (bits >> 16 & 0xffff) +
                       (bits >> 32 & 0xffff) + (bits >> 48);
  return ((double)(int64_t)(sum + 2) / 0x10000 - 2) * sqrt(3.0);
}

/* Matheron's rule: draw buyers and a price from the model, then regress the
 * buyers on how far that price is from the one seen. */
WIDENED static void draw_buyers(const market *m, const filter_step *step,
                                size_t x, member *path) {
  const size_t n = m->locations;
  const prediction *const p = &step->predicted;
  const double *const match = step->trading.book.match + x;
  double *const buyers = path->field[FIELD_BUYERS] + x;
  const double deals = step->trading.deals[x];
  const double count = deals > 0 ? larger(1, rint(deals)) : 0;
  rng_multinomial(&path->rng, count, match, m->classes, n, buyers);
  if (p->price_counts[x] > 0 &&
      p->bid_variance[x] > 1e-20 * p->mean_bid[x] * p->mean_bid[x]) {
    const double bid = market_total_bid(m, buyers, 0) / count;
    const double noise = p->price_variance[x] -
                         m->nu * m->nu * p->bid_variance[x] * p->per_deal[x];
    const double miss = p->price_miss[x] - m->nu * (bid - p->mean_bid[x]) -
                        sqrt(larger(0, noise)) * rough_normal(&path->rng);
    const double slope = m->nu * miss / p->price_variance[x];
    double total = 0;
    for (size_t k = 0; k < m->classes; k++) {
      buyers[k * n] =
          larger(0, buyers[k * n] +
                        slope * match[k * n] * (m->income[k] - p->mean_bid[x]));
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

/* Where asks stray from M5, some homes go for less than the last price. Deals
 * far beyond all the demand that M2 allows are then those of the richest class
 * that it just shuts out, if the price seen is within six errors of that
 * class's reach. */
static void credit_shut_out(const market *m, const double *parameters,
                            const filter_step *step, size_t x, member *path) {
  const prediction *const p = &step->predicted;
  const double seekers = step->trading.book.seekers[x];
  const double deals = step->trading.deals[x];
  if (parameters[PAR_ASK_LEVEL] == 0 ||
      deals < 1.5 * seekers + 4 * sqrt(seekers) + 2) {
    return;
  }
  size_t shut = m->classes;
  for (size_t k = 0; k < m->classes; k++) {
    if (step->trading.book.demand[k * m->locations + x] == 0 &&
        m->shares[k] > 0 &&
        (shut == m->classes || m->income[k] > m->income[shut])) {
      shut = k;
    }
  }
  if (shut < m->classes &&
      p->price[x] + p->price_miss[x] <
          m->income[shut] + 6 * sqrt(p->price_variance[x])) {
    double *const buyers = path->field[FIELD_BUYERS] + x;
    for (size_t k = 0; k < m->classes; k++) {
      buyers[k * m->locations] *= seekers / deals;
    }
    buyers[shut * m->locations] += deals - seekers;
    if (deals == rint(deals)) {
      round_buyers(m, deals, deals, &path->rng, buyers);
    }
  }
}

WIDENED void member_follow(const market *m, const double *parameters,
                           sighting seen, const filter_step *step,
                           member *path) {
  const prediction *const p = &step->predicted;
  market_afford(m, path->state.market.price, step->trading.book.afford);
  filter_advance(m, parameters, seen, &path->state, step, &path->state);
  for (size_t x = 0; x < m->locations; x++) {
    draw_buyers(m, step, x, path);
    credit_shut_out(m, parameters, step, x, path);
    path->centre[FIELD_PRICE][x] = p->price[x];
    path->centre[FIELD_DEALS][x] = p->deals[x];
    path->field[FIELD_PRICE][x] =
        shift_price(p->price[x], draw_error(&path->rng, p->price_variance[x]));
    path->field[FIELD_DEALS][x] =
        larger(0, p->deals[x] + draw_error(&path->rng, p->deals_variance[x]));
    path->loglik[x] = p->price_counts[x] * p->price_loglik[x] +
                      p->deals_seen[x] * p->deals_loglik[x];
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
    state->price[x] =
        shift_price(state->price[x],
                    draw_error(&path->rng, path->state.unseen_variance[x]));
  }
}

static void perturb_deals(const market *m, const double *parameters,
                          const trading *w, member *path) {
  for (size_t x = 0; x < m->locations; x++) {
    double *const error = path->state.deals_error + x;
    const double expected = w->book.deals[x] * (1 + *error);
    w->deals[x] = larger(
        0, expected + draw_error(&path->rng,
                                 deals_excess_variance(
                                     parameters[PAR_DEALS_NOISE],
                                     parameters[PAR_DEALS_SPREAD], expected)));
    *error = carry_error(parameters[PAR_DEALS_PERSISTENCE],
                         parameters[PAR_DEALS_TRANSIENCE], *error,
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
    double innovation = 0;
    if (w->deals[x] > 0) {
      const double misfit =
          last[x] * ask_misfit(parameters[PAR_ASK_LEVEL],
                               parameters[PAR_ASK_SLOPE], w->book.slack[x]);
      const double expected =
          misfit + market_price(m, market_total_bid(m, w->book.match, x),
                                w->book.ask_price[x]);
      *price = shift_price(*price, misfit + expected * *error + shift);
      innovation = *price / expected - 1 - *error;
    }
    *error = carry_error(parameters[PAR_PRICE_PERSISTENCE],
                         parameters[PAR_PRICE_TRANSIENCE], *error, innovation);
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
