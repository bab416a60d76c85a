#include "housing/auction.h"

#include <math.h>

#include "support/counts.h"
#include "support/heap.h"
#include "support/scratch.h"
#include "support/vector.h"

typedef struct {
  double ask_price;
  uint32_t next_cut; /* a time, or 0 while the home is not for sale */
  uint32_t class_id;
} household;

typedef struct {
  market_state state;
  trading trading;
  household *households; /* location after location */
  double *seekers;       /* location x class: who came to look */
  order *queue;          /* one location's agents; a bid has a negative key */
  heap bids;
  heap asks;
  rng rng;
  size_t time;
  lane lane;
} town;

typedef struct {
  const simulation *s;
  const ask_rule *rule;
  town *worker[MAX_THREADS];
} auction_job;

/* Rounds the running total, so that the counts are whole and add up. */
static void house_residents(const city *c, const town *w) {
  household *next = w->households;
  for (size_t x = 0; x < c->locations; x++) {
    double running = 0;
    double housed = 0;
    for (size_t k = 0; k < c->classes; k++) {
      double *const count = w->state.residents + k * c->locations + x;
      running += larger(0, *count);
      const double reach = k + 1 < c->classes
                               ? smaller(rint(running), c->homes[x])
                               : c->homes[x];
      *count = reach - housed;
      housed = reach;
      for (size_t i = 0; i < (size_t)*count; i++) {
        *next++ = (household){0, 0, (uint32_t)k};
      }
    }
  }
}

static void start_run(const simulation *s, size_t run, town *w) {
  const market m = market_at(s->city, s->parameters, 0);
  w->rng = rng_stream(s->key, run);
  w->time = 1;
  w->lane = (lane){run, 0, m.locations};
  simulation_populate(s, w->lane, &w->state, &w->rng);
  house_residents(s->city, w);
  for (size_t x = 0; x < m.locations; x++) {
    w->state.price[x] =
        s->price != NULL
            ? s->price[x]
            : market_total_bid(&m, w->state.residents, x) / m.homes[x];
  }
  simulation_record(s, w->lane, 0, &w->state, NULL);
}

/* Buyers of a class choose independently by M2, so their counts are
 * multinomial. */
static void send_buyers(const market *m, town *w) {
  const size_t n = m->locations;
  market_afford(m, w->state.price, w->trading.book.afford);
  market_clear(m, &w->state, &w->trading.book);
  double share = 0;
  double sent = 0;
  for (size_t k = 0; k < m->classes; k++) {
    share = smaller(1, share + m->shares[k]);
    const double reach = rint(m->arrivals * share);
    rng_multinomial(&w->rng, reach - sent, w->trading.book.demand + k * n, n, 1,
                    w->seekers + k * n);
    sent = reach;
  }
}

/* Lists homes and cuts old asks. Returns how many sellers joined the queue. */
static size_t queue_sellers(const market *m, const ask_rule *rule, size_t x,
                            household *homes, town *w) {
  const double first_ask = (1 + rule->markup) * w->state.price[x] *
                           (rule->discount_on_listing ? rule->discount : 1);
  const uint32_t now = (uint32_t)w->time;
  const size_t count = (size_t)m->homes[x];
  const uint32_t patience = (uint32_t)rule->patience;
  const double alpha = m->alpha;
  const double kept[2] = {1, rule->discount};
  const double opening[2] = {0, first_ask};
  rng stream = w->rng;
  size_t sellers = 0;
  for (size_t i = 0; i < count; i++) {
    household *const h = homes + i;
    /* Tables in place of branches, which chance would defeat. */
    const uint32_t lists =
        (uint32_t)(h->next_cut == 0) & (uint32_t)(rng_uniform(&stream) < alpha);
    const uint32_t cuts = h->next_cut == now;
    h->ask_price = h->ask_price * kept[cuts] + opening[lists];
    h->next_cut += cuts * patience + lists * (now + patience);
    w->queue[sellers] = (order){h->ask_price, i};
    sellers += h->next_cut != 0;
  }
  w->rng = stream;
  return sellers;
}

static size_t queue_buyers(const market *m, size_t x, size_t size,
                           const town *w) {
  for (size_t k = 0; k < m->classes; k++) {
    const size_t count = (size_t)w->seekers[k * m->locations + x];
    for (size_t i = 0; i < count; i++) {
      w->queue[size++] = (order){-m->income[k], k};
    }
    w->trading.buyers[k * m->locations + x] = 0;
  }
  return size;
}

/* Algorithm S2: agents reach the book in random order. */
static void hold_auction(const market *m, size_t x, size_t sellers,
                         household *homes, town *w) {
  const size_t n = m->locations;
  double deals = 0;
  double paid = 0;
  w->bids.size = w->asks.size = 0;
  for (size_t left = queue_buyers(m, x, sellers, w); left > 0; left--) {
    const size_t pick = (size_t)(rng_uniform(&w->rng) * (double)left);
    const order next = w->queue[pick];
    w->queue[pick] = w->queue[left - 1];
    heap_push(next.key < 0 ? &w->bids : &w->asks, next);
    if (w->bids.size == 0 || w->asks.size == 0 ||
        -w->bids.orders[0].key < w->asks.orders[0].key) {
      continue;
    }
    const order bid = heap_pop(&w->bids);
    const order ask = heap_pop(&w->asks);
    paid += market_price(m, -bid.key, ask.key);
    deals += 1;
    w->state.residents[homes[ask.agent].class_id * n + x] -= 1;
    w->state.residents[bid.agent * n + x] += 1;
    w->trading.buyers[bid.agent * n + x] += 1;
    homes[ask.agent] = (household){0, 0, (uint32_t)bid.agent};
  }
  w->trading.deals[x] = deals;
  w->state.inventory[x] = (double)sellers - deals;
  if (deals > 0) {
    w->state.price[x] = paid / deals;
  }
}

static bool advance(void *data, size_t run, size_t worker, bool fresh) {
  const auction_job *const job = data;
  const simulation *const s = job->s;
  town *const w = job->worker[worker];
  if (fresh) {
    start_run(s, run, w);
  }
  const market m = market_at(s->city, s->parameters, w->time);
  send_buyers(&m, w);
  household *homes = w->households;
  for (size_t x = 0; x < m.locations; x++) {
    hold_auction(&m, x, queue_sellers(&m, job->rule, x, homes, w), homes, w);
    homes += (size_t)m.homes[x];
  }
  simulation_record(s, w->lane, w->time++, &w->state, &w->trading);
  return w->time == s->city->times;
}

static town *town_new(const simulation *s) {
  const city *const c = s->city;
  size_t all_homes = 0;
  double most_homes = 0;
  double most_arrivals = 0;
  for (size_t x = 0; x < c->locations; x++) {
    all_homes += (size_t)c->homes[x];
    most_homes = larger(most_homes, c->homes[x]);
  }
  for (size_t t = 0; t < c->times; t++) {
    most_arrivals =
        larger(most_arrivals, market_at(c, s->parameters, t).arrivals);
  }
  const size_t buyers = (size_t)most_arrivals + 1;
  town *const w = scratch(1, 1, sizeof(town));
  w->state = market_state_new(c);
  w->trading = trading_new(c);
  w->households = scratch(all_homes, 1, sizeof(household));
  w->seekers = scratch_doubles(c->locations, c->classes);
  w->queue = scratch((size_t)most_homes + buyers, 1, sizeof(order));
  w->bids.orders = scratch(buyers, 1, sizeof(order));
  w->asks.orders = scratch((size_t)most_homes, 1, sizeof(order));
  return w;
}

void simulate_auction(const simulation *s, const ask_rule *rule, runner *run) {
  auction_job job = {s, rule, {NULL}};
  for (size_t i = 0; i < tasks_workers(run, s->runs); i++) {
    job.worker[i] = town_new(s);
  }
  run->total_units = (double)s->runs * (double)(s->city->times - 1);
  tasks_run(run, s->runs, advance, &job);
}
