#include "market.h"

#include <math.h>

#include "scratch.h"
#include "vector.h"

market market_at(const city *c, const double *parameters, size_t time) {
  const market m = {.locations = c->locations,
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
  double *block = scratch_doubles(c->locations, 4 * c->classes + 7);
  market_book book;
  book.afford = vector_take(&block, city_cells(c));
  book.log_margin = vector_take(&block, city_cells(c));
  book.appeal = vector_take(&block, c->locations);
  book.pull = vector_take(&block, c->locations);
  book.seekers = vector_take(&block, c->locations);
  book.slack = vector_take(&block, c->locations);
  /* market_adjoint_clear() relies on the rest being adjacent. */
  book.demand = vector_take(&block, city_cells(c));
  book.match = vector_take(&block, city_cells(c));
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

void market_record(const city *c, const market_state *state, const history *out,
                   size_t row) {
  history_put(out, c, FIELD_PRICE, row, state->price);
  history_put(out, c, FIELD_INVENTORY, row, state->inventory);
  history_put(out, c, FIELD_RESIDENTS, row, state->residents);
}

/* max(0, base) ^ exponent, and 0 at 0 even when the exponent is 0. */
static inline double positive_power(double base, double exponent) {
  if (exponent == 0.5) {
    return sqrt(larger(base, 0));
  }
  return base > 0 ? pow(base, exponent) : 0;
}

void market_afford(const market *m, const double *price, double *afford) {
  const size_t n = m->locations;
  const double exponent = 1 - m->beta;
  for (size_t k = 0; k < m->classes; k++) {
    const double income = m->income[k];
    for (size_t x = 0; x < n; x++) {
      afford[k * n + x] = positive_power(income - price[x], exponent); /* M2 */
    }
  }
}

static void place_buyers(const market *m, const market_state *state,
                         const market_book *book) {
  const size_t n = m->locations;
  double *restrict const pull = book->pull;
  double *restrict const seekers = book->seekers;
  for (size_t x = 0; x < n; x++) {
    const double income =
        market_total_bid(m, state->residents, x) / m->homes[x];
    book->appeal[x] = m->attractiveness[x] * income; /* M1 */
    pull[x] = positive_power(book->appeal[x], m->beta);
    seekers[x] = 0;
  }
  for (size_t k = 0; k < m->classes; k++) {
    const double *restrict const afford = book->afford + k * n;
    double *restrict const demand = book->demand + k * n;
    const double rate = m->arrivals * m->shares[k] *
                        inverse_or_zero(vector_dot(afford, pull, n));
    for (size_t x = 0; x < n; x++) {
      demand[x] = rate * afford[x] * pull[x]; /* M2, M3 */
      seekers[x] += demand[x];
    }
  }
}

void market_clear(const market *m, const market_state *state,
                  const market_book *book) {
  place_buyers(m, state, book);
  for (size_t x = 0; x < m->locations; x++) {
    const double unsold = state->inventory[x];
    const double sellers = unsold + m->alpha * (m->homes[x] - unsold); /* M4 */
    const double seekers = book->seekers[x];
    const double decay = sellers > 0 ? exp(-2 * seekers / sellers) : 0;
    const double slack = 2 * decay / (1 + decay);
    book->sellers[x] = sellers;
    book->slack[x] = slack;
    book->ask_price[x] = state->price[x] * (1 - m->delta * slack); /* M5 */
    book->deals[x] = smaller(seekers, sellers);                    /* M6 */
  }
}

/* M7 before it is normalised. The paper's exponent needs no logarithm. */
static void weigh_bids(const market *m, const market_book *book) {
  const size_t n = m->locations;
  const double exponent = m->bid_exponent;
  for (size_t k = 0; k < m->classes; k++) {
    const double income = m->income[k];
    const double *restrict const ask = book->ask_price;
    const double *restrict const demand = book->demand + k * n;
    double *restrict const weight = book->match + k * n;
    double *restrict const log_margin = book->log_margin + k * n;
    if (exponent == 1) {
      for (size_t x = 0; x < n; x++) {
        weight[x] = demand[x] * fabs(income - ask[x]);
      }
      continue;
    }
    for (size_t x = 0; x < n; x++) {
      log_margin[x] = demand[x] > 0 ? log(income - ask[x]) : 0;
    }
    for (size_t x = 0; x < n; x++) {
      weight[x] = demand[x] > 0 ? demand[x] * exp(exponent * log_margin[x]) : 0;
    }
  }
}

void market_match(const market *m, const market_book *book) {
  const size_t n = m->locations;
  weigh_bids(m, book);
  for (size_t x = 0; x < n; x++) {
    double total = 0;
    for (size_t k = 0; k < m->classes; k++) {
      total += book->match[k * n + x];
    }
    const double scale = inverse_or_zero(total);
    for (size_t k = 0; k < m->classes; k++) {
      book->match[k * n + x] *= scale; /* M7 */
    }
  }
}

void market_settle(const market *m, const market_book *book,
                   const double *deals, const double *buyers,
                   const market_state *from, const market_state *to) {
  const size_t n = m->locations;
  for (size_t x = 0; x < n; x++) {
    /* Deals never exceed homes, so the floor in M12 is never reached. */
    const double stay = 1 - deals[x] / m->homes[x]; /* M9 */
    for (size_t i = x; i < n * m->classes; i += n) {
      to->residents[i] = from->residents[i] * stay + buyers[i]; /* M12 */
    }
    to->inventory[x] = larger(0, book->sellers[x] - deals[x]); /* M13 */
  }
}
