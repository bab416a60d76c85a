#include "housing/market.h"

#include <math.h>

#include "support/maths.h"
#include "support/scratch.h"
#include "support/vector.h"

market market_at(const city *c, const double *parameters, size_t time) {
  const market m = {.locations = c->locations,
                    .span = c->locations,
                    .classes = c->classes,
                    .income = c->incomes + time * c->classes,
                    .homes = c->homes,
                    .shares = parameters + PAR_SHARES,
                    .attractiveness = parameters + PAR_SHARES + c->classes,
                    .arrivals = c->arrivals[time] * parameters[PAR_ARRIVALS],
                    .arrivals_factor = parameters[PAR_ARRIVALS],
                    .alpha = parameters[PAR_ALPHA],
                    .beta = parameters[PAR_BETA],
                    .delta = parameters[PAR_DELTA],
                    .nu = parameters[PAR_NU],
                    .bid_exponent = parameters[PAR_BID_EXPONENT]};
  return m;
}

market_state market_state_new(const city *c) {
  double *block = scratch_doubles(c->locations, c->classes + 2);
  market_state state;
  state.residents = vector_take(&block, city_cells(c));
  state.price = vector_take(&block, c->locations);
  state.inventory = block;
  return state;
}

market_book market_book_new(const city *c) {
  double *block = scratch_unset(c->locations, 4 * c->classes + 8);
  market_book book;
  book.afford = vector_take(&block, city_cells(c));
  book.log_margin = vector_take(&block, city_cells(c));
  book.appeal = vector_take(&block, c->locations);
  book.pull = vector_take(&block, c->locations);
  book.seekers = vector_take(&block, c->locations);
  book.spare = vector_take(&block, c->locations);
  /* market_adjoint_clear() relies on the rest being adjacent. */
  book.demand = vector_take(&block, city_cells(c));
  book.match = vector_take(&block, city_cells(c));
  book.slack = vector_take(&block, c->locations);
  book.sellers = vector_take(&block, c->locations);
  book.ask_price = vector_take(&block, c->locations);
  book.deals = block;
  return book;
}

void market_start(const city *c, const double *residents, const double *price,
                  const market_state *state) {
  vector_copy(state->residents, residents, city_cells(c));
  vector_copy(state->price, price, c->locations);
  vector_copy(state->inventory, c->inventory, c->locations);
}

WIDENED void market_total_bids(const market *m, const double *weight,
                               double *total) {
  vector_zero(total, m->locations);
  for (size_t k = 0; k < m->classes; k++) {
    vector_add(total, m->income[k], weight + k * m->locations, m->locations);
  }
}

WIDENED void market_afford(const market *m, const double *price,
                           double *afford) {
  const size_t n = m->locations;
  for (size_t k = 0; k < m->classes; k++) {
    const double income = m->income[k];
    VECTORISED
    for (size_t x = 0; x < n; x++) {
      afford[k * n + x] = income - price[x];
    }
  }
  vector_power(afford, afford, 1 - m->beta, n * m->classes); /* M2 */
}

WIDENED static void place_buyers(const market *m, const market_state *state,
                                 const market_book *book) {
  const size_t n = m->locations;
  const size_t span = m->span;
  double *restrict const seekers = book->seekers;
  market_total_bids(m, state->residents, book->appeal);
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    book->appeal[x] *= m->attractiveness[x] / m->homes[x]; /* M1 */
    seekers[x] = 0;
  }
  vector_power(book->pull, book->appeal, m->beta, n);
  const double *restrict const pull = book->pull;
  for (size_t k = 0; k < m->classes; k++) {
    const double *restrict const afford = book->afford + k * n;
    double *restrict const demand = book->demand + k * n;
    const double arrivals = m->arrivals * m->shares[k];
    for (size_t first = 0; first < n; first += span) {
      const double rate =
          arrivals *
          inverse_or_zero(vector_inner(afford + first, pull + first, span));
      VECTORISED
      for (size_t x = first; x < first + span; x++) {
        demand[x] = rate * afford[x] * pull[x]; /* M2, M3 */
        seekers[x] += demand[x];
      }
    }
  }
}

WIDENED void market_clear(const market *m, const market_state *state,
                          const market_book *book) {
  const size_t n = m->locations;
  const double alpha = m->alpha;
  const double delta = m->delta;
  double *restrict const sellers = book->sellers;
  double *restrict const slack = book->slack;
  place_buyers(m, state, book);
  const market_book b = *book;
  const market_state now = *state;
  const double *const homes = m->homes;
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    const double unsold = now.inventory[x];
    sellers[x] = unsold + alpha * (homes[x] - unsold); /* M4 */
    b.deals[x] = smaller(b.seekers[x], sellers[x]);    /* M6 */
    b.spare[x] = -2 * b.seekers[x] * inverse_or_zero(sellers[x]);
  }
  vector_exp(slack, b.spare, n);
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    slack[x] =
        kept_if(sellers[x] > 0, 2 * slack[x] / (1 + slack[x])); /* 1 - tanh */
    b.ask_price[x] = now.price[x] * (1 - delta * slack[x]);     /* M5 */
  }
}

enum { BATCH = 256 };

/* Where there is no demand the margin is taken as 1. */
WIDENED void market_margins(const market *m, const market_book *book) {
  const size_t n = m->locations;
  const market_book b = *book;
  for (size_t k = 0; k < m->classes; k++) {
    const double income = m->income[k];
    VECTORISED
    for (size_t x = 0; x < n; x++) {
      const bool wanted = b.demand[k * n + x] > 0;
      b.log_margin[k * n + x] =
          kept_if(wanted, income - b.ask_price[x]) + (1 - indicator(wanted));
    }
  }
  for (size_t first = 0; first < n * m->classes; first += BATCH) {
    const size_t count = fewer(BATCH, n * m->classes - first);
    double margin[BATCH];
    vector_copy(margin, b.log_margin + first, count);
    vector_log(b.log_margin + first, margin, count);
  }
}

/* M7 before it is normalised. The paper's exponent needs no logarithm. */
WIDENED static void weigh_bids(const market *m, const market_book *book) {
  const size_t n = m->locations;
  const market_book b = *book;
  const double exponent = m->bid_exponent;
  if (exponent == 1) {
    for (size_t k = 0; k < m->classes; k++) {
      const double income = m->income[k];
      VECTORISED
      for (size_t x = 0; x < n; x++) {
        b.match[k * n + x] =
            b.demand[k * n + x] * fabs(income - b.ask_price[x]);
      }
    }
    return;
  }
  market_margins(m, book);
  for (size_t first = 0; first < n * m->classes; first += BATCH) {
    const size_t count = fewer(BATCH, n * m->classes - first);
    double log_weight[BATCH];
    VECTORISED
    for (size_t i = 0; i < count; i++) {
      log_weight[i] = exponent * b.log_margin[first + i];
    }
    vector_exp(b.match + first, log_weight, count);
    VECTORISED
    for (size_t i = first; i < first + count; i++) {
      b.match[i] *= b.demand[i];
    }
  }
}

WIDENED void market_match(const market *m, const market_book *book) {
  const size_t n = m->locations;
  double *restrict const scale = book->spare;
  weigh_bids(m, book);
  vector_copy(scale, book->match, n);
  for (size_t k = 1; k < m->classes; k++) {
    vector_add(scale, 1, book->match + k * n, n);
  }
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    scale[x] = inverse_or_zero(scale[x]);
  }
  for (size_t k = 0; k < m->classes; k++) {
    double *restrict const match = book->match + k * n;
    VECTORISED
    for (size_t x = 0; x < n; x++) {
      match[x] *= scale[x]; /* M7 */
    }
  }
}

WIDENED void market_settle(const market *m, const market_book *book,
                           const double *deals, const double *buyers,
                           const market_state *from, const market_state *to) {
  const size_t n = m->locations;
  double *restrict const stay = book->spare;
  VECTORISED
  for (size_t x = 0; x < n; x++) {
    /* Deals never exceed homes, so the floor in M12 is never reached. */
    stay[x] = 1 - deals[x] / m->homes[x];                      /* M9 */
    to->inventory[x] = larger(0, book->sellers[x] - deals[x]); /* M13 */
  }
  for (size_t i = 0; i < n * m->classes; i += n) {
    VECTORISED
    for (size_t x = 0; x < n; x++) {
      to->residents[i + x] =
          from->residents[i + x] * stay[x] + buyers[i + x]; /* M12 */
    }
  }
}
