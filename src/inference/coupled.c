#include "inference/coupled.h"

#include <math.h>

#include "inference/backward.h"
#include "support/maths.h"
#include "support/scratch.h"
#include "support/vector.h"

static const double LEAST_WEIGHT = 1e-100;
/* About the nanoseconds of an agent's edge at one step, and of a link's. */
enum { EDGE_WORK = 25, LINK_WORK = 3 };

struct chains {
  const coupling *c;
  chain_tables *tables;
  bool ready;
  bool sound;
  int *taken;     /* step, agent: an edge */
  int *key;       /* step, stratum */
  double *tally;  /* edge, step, stratum */
  double *weight; /* edge, step: of the agent under way */
  double *chance; /* by state */
  double *effect; /* by kind */
  size_t rows;
};

chains *chains_new(const coupling *c) {
  const size_t rows = c->fits.steps + 1;
  const size_t edges = c->edges[1].count;
  chain_tables *const tables = chain_tables_new(c);
  chains *const w = scratch(1, 1, sizeof(chains));
  *w = (chains){.c = c,
                .tables = tables,
                .taken = scratch(rows, c->agents, sizeof(int)),
                .key = scratch(rows, c->strata, sizeof(int)),
                .tally = scratch_doubles(edges * rows, c->strata),
                .weight = scratch_doubles(tables->width, rows),
                .chance = scratch_doubles(c->states, 1),
                .effect = scratch_doubles(c->kinds, 1),
                .rows = rows};
  return w;
}

void chains_reset(chains *w, const double *point) {
  vector_copy(w->tables->inputs, point, w->c->size);
  w->ready = false;
}

/* The edge from a state that the held values take, or -1. */
static int edge_taken(const chains *w, int *held, size_t agent, size_t step,
                      int state) {
  const chain_edges *const edges = w->c->edges + (step > 0);
  const double *const fit = fit_at(w->tables, agent, step);
  for (size_t e = 0; e < edges->count; e++) {
    bool same = edges->from[e] == state && fit[e] > 0;
    for (size_t k = 0; same && k < edges->draws; k++) {
      same = edges->value[k * edges->count + e] ==
             *held_at(w->c, held, agent, step, k);
    }
    if (same) {
      return (int)e;
    }
  }
  return -1;
}

static inline double *tally_at(const chains *w, int stratum, size_t step) {
  return w->tally + ((size_t)stratum * w->rows + step) * w->c->edges[1].count;
}

/* Changes the agent's part in the keys from one kind's to another's. A negative
 * kind is none. */
static void move_keys(chains *w, size_t agent, size_t step, int from, int to) {
  const coupling *const c = w->c;
  for (int link = c->first[agent]; from != to && link < c->first[agent + 1];
       link++) {
    const int *const amount = c->amount + (size_t)link * c->kinds;
    w->key[(size_t)c->reader[link] * w->rows + step] +=
        amount[to] - (from < 0 ? 0 : amount[from]);
  }
}

static bool take_stock(chains *w, int *held) {
  const coupling *const c = w->c;
  const chain_edges *const edges = c->edges + 1;
  chain_tables_fill(w->tables);
  memset(w->key, 0, c->strata * w->rows * sizeof(int));
  vector_zero(w->tally, c->strata * w->rows * edges->count);
  for (size_t i = 0; i < c->agents; i++) {
    int state = 0;
    for (size_t step = 0; step < w->rows; step++) {
      const int e = edge_taken(w, held, i, step, state);
      if (e < 0) {
        return false;
      }
      if (step > 0) {
        tally_at(w, c->stratum[i], step)[e] += 1;
        move_keys(w, i, step, -1, c->kind[state]);
      }
      w->taken[i * w->rows + step] = e;
      state = c->edges[step > 0].to[e];
    }
  }
  return true;
}

/* Sets the `effect` that each kind of the agent would have on the others. */
static inline void weigh_others(chains *w, size_t agent, size_t step,
                                int present) {
  const coupling *const c = w->c;
  const size_t edges = c->edges[1].count;
  double top = 0;
  for (size_t kind = 0; kind < c->kinds; kind++) {
    double gain = 0;
    for (int link = c->first[agent];
         (int)kind != present && link < c->first[agent + 1]; link++) {
      const int stratum = c->reader[link];
      const int *const amount = c->amount + (size_t)link * c->kinds;
      const int key = w->key[(size_t)stratum * w->rows + step];
      const double *const tally = tally_at(w, stratum, step);
      const double *const now =
          table_at(w->tables, step, key, c->class_of[stratum]);
      const double *const then =
          table_at(w->tables, step, key + amount[kind] - amount[present],
                   c->class_of[stratum]);
      double sum = 0;
      for (size_t e = 0; e < edges; e++) {
        sum += tally[e] * (then[edges + e] - now[edges + e]);
      }
      gain += sum;
    }
    top = larger(top, w->effect[kind] = gain);
  }
  for (size_t kind = 0; kind < c->kinds; kind++) {
    const double fall = w->effect[kind] - top;
    w->effect[kind] = fall == 0               ? 1
                      : fall > IMPOSSIBLE / 2 ? exp(larger(fall, LEAST_LOG))
                                              : 0;
  }
}

/* `self` is what the agent adds to its own key, or NULL. */
static void weigh_step(chains *w, size_t agent, size_t step, const int *self) {
  const coupling *const c = w->c;
  const chain_edges *const edges = c->edges + 1;
  const int stratum = c->stratum[agent];
  const int taken = w->taken[agent * w->rows + step];
  const int present = c->kind[edges->from[taken]];
  const int key = w->key[(size_t)stratum * w->rows + step];
  double *const weight = w->weight + step * w->tables->width;
  tally_at(w, stratum, step)[taken] -= 1;
  weigh_others(w, agent, step, present);
  tally_at(w, stratum, step)[taken] += 1;
  for (size_t e = 0; e < edges->count; e++) {
    const int kind = c->kind[edges->from[e]];
    const int own = self != NULL ? key + self[kind] - self[present] : key;
    weight[e] *= w->chance[edges->from[e]] * w->effect[kind] *
                 table_at(w->tables, step, own, c->class_of[stratum])[e];
  }
}

static bool filter_forward(chains *w, size_t agent) {
  const coupling *const c = w->c;
  const int *self = NULL;
  for (int link = c->first[agent]; link < c->first[agent + 1]; link++) {
    if (c->reader[link] == c->stratum[agent]) {
      self = c->amount + (size_t)link * c->kinds;
    }
  }
  vector_copy(w->weight, fit_at(w->tables, agent, 0),
              w->rows * w->tables->width);
  for (size_t step = 0; step < w->rows; step++) {
    const chain_edges *const edges = c->edges + (step > 0);
    const double *const weight = w->weight + step * w->tables->width;
    double total = 0;
    if (step > 0) {
      weigh_step(w, agent, step, self);
    }
    for (size_t s = 0; s < c->states; s++) {
      w->chance[s] = 0;
    }
    for (size_t e = 0; e < edges->count; e++) {
      w->chance[edges->to[e]] += weight[e];
      total += weight[e];
    }
    if (!(total > 0)) {
      return false;
    }
    for (size_t s = 0; s < c->states; s++) {
      w->chance[s] =
          w->chance[s] > 0 ? larger(w->chance[s] / total, LEAST_WEIGHT) : 0;
    }
  }
  return true;
}

static void sample_backward(chains *w, size_t agent, int *held, rng *r) {
  const coupling *const c = w->c;
  int state = -1;
  for (size_t step = w->rows; step-- > 0;) {
    const chain_edges *const edges = c->edges + (step > 0);
    int *const taken = w->taken + agent * w->rows + step;
    const int e = pick_edge(edges->count, edges->to,
                            w->weight + step * w->tables->width, state, r);
    state = edges->from[e];
    if (e == *taken) {
      continue;
    }
    if (step > 0) {
      tally_at(w, c->stratum[agent], step)[*taken] -= 1;
      tally_at(w, c->stratum[agent], step)[e] += 1;
      move_keys(w, agent, step, c->kind[edges->from[*taken]], c->kind[state]);
    }
    hold_edge(c, held, agent, step, e);
    *taken = e;
  }
}

void chains_redraw(chains *w, size_t agent, int *held, rng *r,
                   pass_counts *counts) {
  const coupling *const c = w->c;
  const size_t links = (size_t)(c->first[agent + 1] - c->first[agent]);
  if (!w->ready) {
    w->sound = take_stock(w, held);
    w->ready = true;
  }
  counts->work += (double)(w->rows * c->edges[1].count *
                           (EDGE_WORK + LINK_WORK * links * (c->kinds - 1)));
  if (w->sound && filter_forward(w, agent)) {
    sample_backward(w, agent, held, r);
  } else {
    counts->skipped += 1;
  }
  counts->lost += indicator(w->tables->faulty);
  w->tables->faulty = false;
}
