#include <math.h>

#include "housing/market.h"
#include "support/vector.h"

void market_adjoint_clear(const market *m, const market_adjoint *d) {
  vector_zero(d->book.demand, m->locations * (2 * m->classes + 3));
}

void market_settle_adjoint(const market *m, const market_book *book,
                           const double *deals, const market_state *from,
                           const market_adjoint *d, const market_state *d_state,
                           double *d_deals, double *d_buyers) {
  const size_t n = m->locations;
  for (size_t x = 0; x < n; x++) {
    const double per_home = 1 / m->homes[x];
    const double stay = 1 - deals[x] * per_home;
    double d_stay = 0;
    for (size_t i = x; i < n * m->classes; i += n) { /* M9, M12 */
      d_buyers[i] = d_state->residents[i];
      d_stay += d_buyers[i] * from->residents[i];
      d_state->residents[i] *= stay;
    }
    const double d_unsold = /* M13 */
        book->sellers[x] > deals[x] ? d_state->inventory[x] : 0;
    d->book.sellers[x] += d_unsold;
    d_deals[x] = -d_stay * per_home - d_unsold;
    d_state->inventory[x] = 0;
  }
}

void market_match_adjoint(const market *m, const market_book *book,
                          const market_adjoint *d) {
  const size_t n = m->locations;
  double d_exponent = 0;
  for (size_t x = 0; x < n; x++) {
    double mean = 0;
    for (size_t i = x; i < n * m->classes; i += n) {
      mean += book->match[i] * d->book.match[i];
    }
    for (size_t k = 0; k < m->classes; k++) {
      const size_t i = k * n + x;
      if (book->match[i] > 0) { /* M7 */
        const double d_log_weight = book->match[i] * (d->book.match[i] - mean);
        const double margin = m->income[k] - book->ask_price[x];
        d->book.demand[i] += d_log_weight;
        d->book.ask_price[x] -= m->bid_exponent * d_log_weight / margin;
        d_exponent +=
            d_log_weight *
            (m->bid_exponent == 1 ? log(margin) : book->log_margin[i]);
      }
    }
  }
  d->parameters[PAR_BID_EXPONENT] += d_exponent;
}

static void supply_adjoint(const market *m, const market_state *state,
                           const market_book *book, const market_adjoint *d,
                           const market_state *d_state) {
  double d_alpha = 0;
  double d_delta = 0;
  for (size_t x = 0; x < m->locations; x++) {
    const double seekers = book->seekers[x];
    const double slack = book->slack[x];
    const double per_seller = inverse_or_zero(book->sellers[x]);
    const double d_ask = d->book.ask_price[x];
    const double d_cut = -d_ask * state->price[x]; /* M5 */
    const double d_ratio = -d_cut * m->delta * slack * (2 - slack) * per_seller;
    const double d_short = seekers < book->sellers[x] ? d->book.deals[x] : 0;
    const double d_sellers = d->book.sellers[x] + d->book.deals[x] - d_short -
                             d_ratio * seekers * per_seller; /* M6 */
    d->book.seekers[x] = d_short + d_ratio;
    d->book.pull[x] = 0;
    d_delta += d_cut * slack;
    d_state->price[x] += d_ask * (1 - m->delta * slack);
    d_alpha += d_sellers * (m->homes[x] - state->inventory[x]); /* M4 */
    d_state->inventory[x] += d_sellers * (1 - m->alpha);
  }
  d->parameters[PAR_ALPHA] += d_alpha;
  d->parameters[PAR_DELTA] += d_delta;
}

static void afford_adjoint(const market *m, const market_state *state, size_t k,
                           const double *d_log_utility, const market_adjoint *d,
                           const market_state *d_state) {
  for (size_t x = 0; x < m->locations; x++) {
    const double room = m->income[k] - state->price[x];
    if (room > 0) { /* M2 */
      d_state->price[x] -= (1 - m->beta) * d_log_utility[x] / room;
      if (d->want_beta) {
        d->parameters[PAR_BETA] -= d_log_utility[x] * log(room);
      }
    }
  }
}

/* Leaves the derivative with respect to log(pull) in d->book.pull. */
static void choice_adjoint(const market *m, const market_state *state,
                           const market_book *book, const market_adjoint *d,
                           const market_state *d_state) {
  const size_t n = m->locations;
  const double *restrict const d_seekers = d->book.seekers;
  double *restrict const d_log_pull = d->book.pull;
  double d_log_arrivals = 0;
  for (size_t k = 0; k < m->classes; k++) {
    const double *restrict const demand = book->demand + k * n;
    double *const d_log = d->book.demand + k * n;
    double total = 0;
    for (size_t x = 0; x < n; x++) {
      d_log[x] += d_seekers[x] * demand[x];
      total += d_log[x];
    }
    const double per_buyer =
        total * inverse_or_zero(m->arrivals * m->shares[k]);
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

void market_clear_adjoint(const market *m, const market_state *state,
                          const market_book *book, const market_adjoint *d,
                          const market_state *d_state) {
  const size_t n = m->locations;
  double *const d_attractiveness = d->parameters + PAR_SHARES + m->classes;
  supply_adjoint(m, state, book, d, d_state);
  choice_adjoint(m, state, book, d, d_state);
  for (size_t x = 0; x < n; x++) { /* M1 */
    const double d_appeal = m->beta * d->book.pull[x] / book->appeal[x];
    const double d_total = d_appeal * m->attractiveness[x] / m->homes[x];
    d_attractiveness[x] += m->beta * d->book.pull[x] / m->attractiveness[x];
    for (size_t k = 0; k < m->classes; k++) {
      d_state->residents[k * n + x] += d_total * m->income[k];
    }
    if (d->want_beta) {
      d->parameters[PAR_BETA] += d->book.pull[x] * log(book->appeal[x]);
    }
  }
}
