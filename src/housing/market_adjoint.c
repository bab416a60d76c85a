#include <math.h>

#include "housing/market.h"
#include "support/maths.h"
#include "support/vector.h"

/* d->book.spare and d->book.appeal are working memory. */

void market_adjoint_clear(const market *m, const market_adjoint *d) {
  vector_zero(d->book.demand, m->locations * (2 * m->classes + 4));
}

WIDENED void market_settle_adjoint(const market *m, const market_book *book,
                                   const double *deals,
                                   const market_state *from,
                                   const market_adjoint *d,
                                   const market_state *d_state,
                                   double *d_deals) {
  const size_t n = m->locations;
  const double *const homes = m->homes;
  const double *const residents = from->residents;
  const double *const sellers = book->sellers;
  const market_state g = *d_state;
  double *const d_sellers = d->book.sellers;
  double *const per_home = d->book.spare;
  VECTORISED
  for (size_t x = 0; x < n; x++) { /* M13 */
    const double d_unsold = indicator(sellers[x] > deals[x]) * g.inventory[x];
    per_home[x] = 1 / homes[x];
    d_sellers[x] = d_unsold;
    d_deals[x] = -d_unsold;
    g.inventory[x] = 0;
  }
  for (size_t i = 0; i < n * m->classes; i += n) {
    VECTORISED
    for (size_t x = 0; x < n; x++) { /* M9, M12 */
      d_deals[x] -= g.residents[i + x] * residents[i + x] * per_home[x];
      g.residents[i + x] *= 1 - deals[x] * per_home[x];
    }
  }
}

WIDENED void market_match_adjoint(const market *m, const market_book *book,
                                  const market_adjoint *d) {
  const size_t n = m->locations;
  const market_book b = *book;
  const market_book g = d->book;
  const double exponent = m->bid_exponent;
  double *const mean = g.spare;
  double *const d_exponent = g.appeal;
  vector_zero(mean, n);
  vector_zero(d_exponent, n);
  for (size_t i = 0; i < n * m->classes; i += n) {
    vector_add_products(mean, b.match + i, g.match + i, n);
  }
  if (exponent == 1) {
    market_margins(m, book);
  }
  for (size_t k = 0; k < m->classes; k++) {
    const double income = m->income[k];
    VECTORISED
    for (size_t x = 0; x < n; x++) { /* M7 */
      const size_t i = k * n + x;
      const double d_log_weight = b.match[i] * (g.match[i] - mean[x]);
      g.demand[i] = d_log_weight;
      g.ask_price[x] -=
          exponent * d_log_weight / (fabs(income - b.ask_price[x]) + TINY);
      d_exponent[x] += d_log_weight * b.log_margin[i];
    }
  }
  d->parameters[PAR_BID_EXPONENT] += vector_sum(d_exponent, n);
}

WIDENED static void supply_adjoint(const market *m, const market_state *state,
                                   const market_book *book,
                                   const market_adjoint *d,
                                   const market_state *d_state) {
  const size_t n = m->locations;
  const market_book b = *book;
  const market_book g = d->book;
  const market_state now = *state;
  const market_state d_now = *d_state;
  const double *const homes = m->homes;
  const double alpha = m->alpha;
  const double delta = m->delta;
  double *const d_alpha = g.spare;
  double *const d_delta = g.appeal;
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    const double slack = b.slack[x];
    const double per_seller = inverse_or_zero(b.sellers[x]);
    const double d_cut = -g.ask_price[x] * now.price[x]; /* M5 */
    const double d_ratio =
        -(d_cut * delta + g.slack[x]) * slack * (2 - slack) * per_seller;
    const double d_short = indicator(b.seekers[x] < b.sellers[x]) * g.deals[x];
    const double d_sellers = g.sellers[x] + g.deals[x] - d_short -
                             d_ratio * b.seekers[x] * per_seller; /* M6 */
    g.seekers[x] = d_short + d_ratio;
    g.pull[x] = 0;
    d_delta[x] = d_cut * slack;
    d_now.price[x] += g.ask_price[x] * (1 - delta * slack);
    d_alpha[x] = d_sellers * (homes[x] - now.inventory[x]); /* M4 */
    d_now.inventory[x] += d_sellers * (1 - alpha);
  }
  d->parameters[PAR_ALPHA] += vector_sum(d_alpha, n);
  d->parameters[PAR_DELTA] += vector_sum(d_delta, n);
}

/* M2. Where a class has no room, it has no demand and so no derivative. */
WIDENED static void afford_adjoint(const market *m, const market_state *state,
                                   size_t k, const double *d_log_utility,
                                   const market_adjoint *d,
                                   const market_state *d_state) {
  const size_t n = m->locations;
  const double income = m->income[k];
  const double power = 1 - m->beta;
  const double *const price = state->price;
  double *const d_price = d_state->price;
  double *const room = d->book.spare;
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    room[x] = fabs(income - price[x]) + TINY;
    d_price[x] -= power * d_log_utility[x] / room[x];
  }
  if (d->want_beta) {
    vector_log(d->book.appeal, room, n);
    d->parameters[PAR_BETA] -= vector_inner(d_log_utility, d->book.appeal, n);
  }
}

/* Leaves the derivative with respect to log(pull) in d->book.pull. */
WIDENED static void choice_adjoint(const market *m, const market_state *state,
                                   const market_book *book,
                                   const market_adjoint *d,
                                   const market_state *d_state) {
  const size_t n = m->locations;
  double *restrict const d_log_pull = d->book.pull;
  double d_log_arrivals = 0;
  for (size_t k = 0; k < m->classes; k++) {
    const double *restrict const demand = book->demand + k * n;
    double *const d_log = d->book.demand + k * n;
    vector_add_products(d_log, d->book.seekers, demand, n);
    const double total = vector_sum(d_log, n);
    const double per_buyer =
        total * inverse_or_zero(m->arrivals * m->shares[k]);
    VECTORISED
    for (size_t x = 0; x < n; x++) { /* M2, M3 */
      d_log[x] -= per_buyer * demand[x];
      d_log_pull[x] += d_log[x];
    }
    d_log_arrivals += total;
    d->parameters[PAR_SHARES + k] += per_buyer * m->arrivals;
    if (d->want_beta || d->want_price) {
      afford_adjoint(m, state, k, d_log, d, d_state);
    }
  }
  d->parameters[PAR_ARRIVALS] += d_log_arrivals / m->arrivals_factor;
}

WIDENED void market_clear_adjoint(const market *m, const market_state *state,
                                  const market_book *book,
                                  const market_adjoint *d,
                                  const market_state *d_state) {
  const size_t n = m->locations;
  const market city_now = *m;
  const double *const appeal = book->appeal;
  const double *const d_log_pull = d->book.pull;
  double *const d_attractiveness = d->parameters + PAR_SHARES + m->classes;
  double *const d_total = d->book.spare;
  supply_adjoint(m, state, book, d, d_state);
  choice_adjoint(m, state, book, d, d_state);
  VECTORISED
  for (size_t x = 0; x < n; x++) { /* M1 */
    const double d_log_appeal = city_now.beta * d_log_pull[x];
    d_total[x] = d_log_appeal * city_now.attractiveness[x] /
                 (appeal[x] * city_now.homes[x]);
    d_attractiveness[x] += d_log_appeal / city_now.attractiveness[x];
  }
  for (size_t k = 0; k < m->classes; k++) {
    vector_add(d_state->residents + k * n, m->income[k], d_total, n);
  }
  if (d->want_beta) {
    vector_log(d_total, appeal, n);
    d->parameters[PAR_BETA] += vector_inner(d_log_pull, d_total, n);
  }
}
