#include "simulate.h"

#include <math.h>

#include "scratch.h"
#include "vector.h"

/* A stretch of work covers about this many location-class cells. */
enum { CELLS_PER_UNIT = 100000 };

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

void trading_close(const market *m, const market_state *state, const trading *w,
                   rng *r) {
  const size_t n = m->locations;
  for (size_t x = 0; x < n; x++) {
    const double whole = rint(larger(0, w->deals[x]));
    const double deals = whole > m->homes[x] ? floor(m->homes[x]) : whole;
    rng_multinomial(r, deals, w->book.match + x, m->classes, n,
                    w->buyers + x); /* M8 */
    w->deals[x] = deals;
  }
  for (size_t x = 0; x < n; x++) {
    const double bids = market_total_bid(m, w->buyers, x);
    if (bids > 0) {
      state->price[x] =
          market_price(m, bids / w->deals[x], w->book.ask_price[x]);
    } else {
      w->deals[x] = 0; /* M10 is 0/0: the price carries over */
    }
  }
  market_settle(m, &w->book, w->deals, w->buyers, state, state);
}

void simulation_populate(const simulation *s, const market_state *state,
                         rng *r) {
  const city *const c = s->city;
  const size_t cells = city_cells(c);
  vector_copy(state->inventory, c->inventory, c->locations);
  if (s->residents != NULL) {
    vector_copy(state->residents, s->residents, cells);
    return;
  }
  for (size_t x = 0; x < c->locations; x++) {
    double total = 0;
    for (size_t i = x; i < cells; i += c->locations) {
      state->residents[i] = rng_gamma(r, s->concentration[i / c->locations]);
      total += state->residents[i];
    }
    for (size_t i = x; i < cells; i += c->locations) {
      state->residents[i] *= c->homes[x] / total;
    }
  }
}

void simulation_record(const simulation *s, size_t run, size_t time,
                       const market_state *state, const trading *w) {
  const city *const c = s->city;
  const history *const out = s->out + run;
  market_record(c, state, out, time);
  for (size_t x = 0; x < c->locations; x++) {
    out->field[FIELD_PRICE][x * out->rows + time] *= s->unit[time];
  }
  history_put(out, c, FIELD_DEALS, time, w != NULL ? w->deals : s->no_flows);
  history_put(out, c, FIELD_BUYERS, time, w != NULL ? w->buyers : s->no_flows);
}

typedef struct {
  market_state state;
  trading trading;
  rng rng;
  size_t time;
} run_state;

typedef struct {
  const simulation *s;
  size_t steps_per_unit;
  run_state *worker[MAX_THREADS];
} simulation_job;

static bool advance(void *data, size_t run, size_t worker, bool fresh) {
  const simulation_job *const job = data;
  const simulation *const s = job->s;
  run_state *const w = job->worker[worker];
  if (fresh) {
    w->rng = rng_stream(s->key, run);
    w->time = 1;
    simulation_populate(s, &w->state, &w->rng);
    vector_copy(w->state.price, s->price, s->city->locations);
    simulation_record(s, run, 0, &w->state, NULL);
  }
  for (size_t i = 0; i < job->steps_per_unit && w->time < s->city->times; i++) {
    const market m = market_at(s->city, s->parameters, w->time);
    trading_open(&m, &w->state, &w->trading);
    vector_copy(w->trading.deals, w->trading.book.deals, m.locations);
    trading_close(&m, &w->state, &w->trading, &w->rng);
    simulation_record(s, run, w->time++, &w->state, &w->trading);
  }
  return w->time == s->city->times;
}

void simulate_learnable(const simulation *s, runner *run) {
  simulation_job job = {s, 1 + CELLS_PER_UNIT / city_cells(s->city), {NULL}};
  for (size_t i = 0; i < tasks_workers(run, s->runs); i++) {
    job.worker[i] = scratch(1, 1, sizeof(run_state));
    job.worker[i]->state = market_state_new(s->city);
    job.worker[i]->trading = trading_new(s->city);
  }
  run->total_units = (double)s->runs * ceil((double)(s->city->times - 1) /
                                            (double)job.steps_per_unit);
  tasks_run(run, s->runs, advance, &job);
}
