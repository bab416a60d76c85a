#include "housing/simulate.h"

#include <math.h>

#include "support/counts.h"
#include "support/scratch.h"
#include "support/vector.h"

trading trading_new(const city *c) {
  const trading w = {market_book_new(c), scratch_doubles(c->locations, 1),
                     scratch_doubles(c->locations, c->classes)};
  return w;
}

void trading_open(const market *m, const market_state *state,
                  const trading *w) {
  market_afford(m, state->price, w->book.afford);
  market_clear(m, state, &w->book);
  market_match(m, &w->book);
}

WIDENED void trading_close(const market *m, const market_state *state,
                           const trading *w, rng *r) {
  const size_t n = m->locations;
  for (size_t x = 0; x < n; x++) {
    const double whole = rint(larger(0, w->deals[x]));
    w->deals[x] = whole > m->homes[x] ? floor(m->homes[x]) : whole;
  }
  for (size_t x = 0; x < n; x += m->span, r++) {
    rng_multinomials(r, m->span, w->deals + x, w->book.match + x, m->classes, n,
                     w->buyers + x); /* M8 */
  }
  double *const bids = w->book.spare;
  market_total_bids(m, w->buyers, bids);
  for (size_t x = 0; x < n; x++) {
    if (bids[x] > 0) {
      state->price[x] =
          market_price(m, bids[x] / w->deals[x], w->book.ask_price[x]);
    } else {
      w->deals[x] = 0; /* M10 is 0/0: the price carries over */
    }
  }
  market_settle(m, &w->book, w->deals, w->buyers, state, state);
}

void simulation_populate(const simulation *s, lane at,
                         const market_state *state, rng *r) {
  const city *const c = s->city;
  vector_copy(state->inventory + at.first, c->inventory, c->locations);
  for (size_t x = 0; x < c->locations; x++) {
    double *const residents = state->residents + at.first + x;
    double total = 0;
    for (size_t k = 0; k < c->classes; k++) {
      residents[k * at.stride] = s->residents != NULL
                                     ? s->residents[k * c->locations + x]
                                     : rng_gamma(r, s->concentration[k]);
      total += residents[k * at.stride];
    }
    for (size_t k = 0; s->residents == NULL && k < c->classes; k++) {
      residents[k * at.stride] *= c->homes[x] / total;
    }
  }
}

void simulation_record(const simulation *s, lane at, size_t time,
                       const market_state *state, const trading *w) {
  const city *const c = s->city;
  const history *const out = s->out + at.run;
  const double unit = s->unit[time];
  for (size_t x = 0; x < c->locations; x++) {
    out->field[FIELD_PRICE][x * out->rows + time] =
        unit * state->price[at.first + x];
  }
  history_put(out, c, FIELD_INVENTORY, time, state->inventory + at.first,
              at.stride);
  history_put(out, c, FIELD_RESIDENTS, time, state->residents + at.first,
              at.stride);
  if (w == NULL) {
    history_put(out, c, FIELD_DEALS, time, s->no_flows, 0);
    history_put(out, c, FIELD_BUYERS, time, s->no_flows, 0);
  } else {
    history_put(out, c, FIELD_DEALS, time, w->deals + at.first, at.stride);
    history_put(out, c, FIELD_BUYERS, time, w->buyers + at.first, at.stride);
  }
}
