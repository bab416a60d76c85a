#include "inference/coupled.h"

#include <math.h>

#include "inference/backward.h"
#include "support/maths.h"
#include "support/scratch.h"
#include "support/vector.h"

/* The log of no chance, which may be multiplied by a count of 0. */
static const double IMPOSSIBLE = -1e30;
/* No possible weight may underflow, since later data may need it. */
static const double LEAST_LOG = -200;
static const double LEAST_WEIGHT = 1e-100;
/* About the nanoseconds of an agent's edge at one step, and of a link's. */
enum { EDGE_WORK = 25, LINK_WORK = 3 };

struct chains {
  const coupling *c;
  void *moves;
  void *fits;
  bool ready;
  bool sound;
  bool faulty; /* whether a chance was out of range */
  double *inputs;
  double *carried; /* number, step: of `moves` */
  double *spare[2];
  uint64_t round;
  uint64_t *stamp; /* by table: the round in which it was filled */
  double *tables;  /* edge, plain or log, class, key, step if varying */
  double *read;
  double *fit;    /* edge, step, agent */
  int *taken;     /* step, agent: an edge */
  int *key;       /* step, bloc */
  double *tally;  /* edge, step, bloc */
  double *weight; /* edge, step: of the agent under way */
  double *chance; /* by state */
  double *effect; /* by kind */
  size_t width;   /* the most edges of a block */
  size_t rows;
};

bool coupling_is_sound(const coupling *c, size_t held) {
  double *const most = scratch_doubles(c->blocs, 1);
  bool sound = c->first[0] == 0;
  for (size_t i = 0; i < c->agents; i++) {
    sound = sound && c->first[i] <= c->first[i + 1];
  }
  for (size_t link = 0; link < (size_t)c->first[c->agents]; link++) {
    double top = 0;
    for (size_t k = 0; k < c->kinds; k++) {
      top = larger(top, c->amount[link * c->kinds + k]);
    }
    most[c->reader[link]] += top;
    sound = sound && most[c->reader[link]] < (double)c->keys;
  }
  for (size_t block = 0; block < 2; block++) {
    const chain_edges *const e = c->edges + block;
    const size_t cells = c->agents * (block > 0 ? c->fits.steps : 1);
    sound = sound && c->fits.reads[block] == e->count * c->agents;
    for (size_t k = 0; k < e->draws; k++) {
      sound = sound && (size_t)e->place[k] + cells <= held;
    }
  }
  for (size_t i = c->size; i < c->moves.size; i++) {
    sound = sound && c->radix[i - c->size] > 0;
  }
  return sound && c->moves.reads[1] == c->edges[1].count * c->classes &&
         c->moves.size == c->fits.size && c->moves.steps == c->fits.steps;
}

chains *chains_new(const coupling *c) {
  const size_t rows = c->fits.steps + 1;
  const size_t edges = c->edges[1].count;
  const size_t width = edges > c->edges[0].count ? edges : c->edges[0].count;
  const size_t tables = c->keys * (c->varying ? c->fits.steps : 1);
  const size_t carried = c->fits.width + c->moves.width;
  chains *const w = scratch(1, 1, sizeof(chains));
  *w = (chains){
      .c = c,
      .moves = c->moves.open(c->moves.model),
      .fits = c->fits.open(c->fits.model),
      .inputs = scratch_doubles(c->moves.size, 1),
      .carried = scratch_doubles(c->moves.width, rows),
      .spare = {scratch_doubles(carried, 1), scratch_doubles(carried, 1)},
      .stamp = scratch(tables, 1, sizeof(uint64_t)),
      .tables = scratch_doubles(2 * edges * c->classes, tables),
      .read = scratch_doubles(width, c->agents + c->classes),
      .fit = scratch_doubles(width * rows, c->agents),
      .taken = scratch(rows, c->agents, sizeof(int)),
      .key = scratch(rows, c->blocs, sizeof(int)),
      .tally = scratch_doubles(edges * rows, c->blocs),
      .weight = scratch_doubles(width, rows),
      .chance = scratch_doubles(c->states, 1),
      .effect = scratch_doubles(c->kinds, 1),
      .width = width,
      .rows = rows};
  return w;
}

void chains_reset(chains *w, const double *point) {
  vector_copy(w->inputs, point, w->c->size);
  w->ready = false;
}

static void run_step(const process *p, void *memory, const chains *w,
                     size_t step, const double *from, double *to,
                     double *read) {
  const double *const inputs = w->inputs;
  const uint64_t seed = 0;
  double weight = 0;
  const cohort c = {step, 1, &inputs, &seed, &from, to, &weight, read};
  p->move(memory, &c);
}

static void fill_table(chains *w, size_t step, size_t key, double *table) {
  const coupling *const c = w->c;
  const size_t edges = c->edges[1].count;
  for (size_t i = c->size; i < c->moves.size; i++) {
    w->inputs[i] = (double)(key % (size_t)c->radix[i - c->size]);
    key /= (size_t)c->radix[i - c->size];
  }
  run_step(&c->moves, w->moves, w, step,
           w->carried + (step - 1) * c->moves.width, w->spare[0], w->read);
  for (size_t own = 0; own < c->classes; own++, table += 2 * edges) {
    for (size_t e = 0; e < edges; e++) {
      const double chance = w->read[e * c->classes + own];
      table[e] = chance > 0 && chance <= 1 ? chance : 0;
      w->faulty = w->faulty || !(chance >= 0);
      table[edges + e] = table[e] > 0 ? log(chance) : IMPOSSIBLE;
    }
  }
}

/* A class's chances of the edges, and after them their logs. */
static inline const double *table_at(chains *w, size_t step, int key,
                                     int own_class) {
  const coupling *const c = w->c;
  const size_t size = 2 * c->edges[1].count;
  const size_t at = (size_t)key + (c->varying ? (step - 1) * c->keys : 0);
  double *const table = w->tables + at * c->classes * size;
  if (w->stamp[at] != w->round) {
    w->stamp[at] = w->round;
    fill_table(w, c->varying ? step : 1, (size_t)key, table);
  }
  return table + (size_t)own_class * size;
}

/* Each agent's best edge at a step gets the weight 1. */
static void set_fits(chains *w, size_t step) {
  const size_t agents = w->c->agents;
  const size_t edges = w->c->edges[step > 0].count;
  for (size_t i = 0; i < agents; i++) {
    const double *const own = w->read + i;
    double *const fit = w->fit + (i * w->rows + step) * w->width;
    double top = -INFINITY;
    for (size_t e = 0; e < edges; e++) {
      top = larger(own[e * agents], top);
    }
    for (size_t e = 0; e < edges; e++) {
      const double fall = own[e * agents] - top;
      fit[e] = fall == 0        ? 1
               : isfinite(fall) ? exp(larger(fall, LEAST_LOG))
                                : 0;
    }
  }
}

static inline int *held_at(const coupling *c, int *held, size_t agent,
                           size_t step, size_t draw) {
  return held + c->edges[step > 0].place[draw] +
         (step > 0 ? step - 1 : 0) * c->agents + agent;
}

/* The edge from a state that the held values take, or -1. */
static int edge_taken(const chains *w, int *held, size_t agent, size_t step,
                      int state) {
  const chain_edges *const edges = w->c->edges + (step > 0);
  const double *const fit = w->fit + (agent * w->rows + step) * w->width;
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

static inline double *tally_at(const chains *w, int bloc, size_t step) {
  return w->tally + ((size_t)bloc * w->rows + step) * w->c->edges[1].count;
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
  w->round++;
  for (size_t step = 0; step < w->rows; step++) {
    run_step(&c->fits, w->fits, w, step, w->spare[1 - step % 2],
             w->spare[step % 2], w->read);
    set_fits(w, step);
  }
  for (size_t step = 0; step < (c->varying ? w->rows : 1); step++) {
    double *const to = w->carried + step * c->moves.width;
    run_step(&c->moves, w->moves, w, step, step > 0 ? to - c->moves.width : to,
             to, NULL);
  }
  memset(w->key, 0, c->blocs * w->rows * sizeof(int));
  vector_zero(w->tally, c->blocs * w->rows * edges->count);
  for (size_t i = 0; i < c->agents; i++) {
    int state = 0;
    for (size_t step = 0; step < w->rows; step++) {
      const int e = edge_taken(w, held, i, step, state);
      if (e < 0) {
        return false;
      }
      if (step > 0) {
        tally_at(w, c->bloc[i], step)[e] += 1;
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
      const int bloc = c->reader[link];
      const int *const amount = c->amount + (size_t)link * c->kinds;
      const int key = w->key[(size_t)bloc * w->rows + step];
      const double *const tally = tally_at(w, bloc, step);
      const double *const now = table_at(w, step, key, c->class_of[bloc]);
      const double *const then = table_at(
          w, step, key + amount[kind] - amount[present], c->class_of[bloc]);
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
  const int bloc = c->bloc[agent];
  const int taken = w->taken[agent * w->rows + step];
  const int present = c->kind[edges->from[taken]];
  const int key = w->key[(size_t)bloc * w->rows + step];
  double *const weight = w->weight + step * w->width;
  tally_at(w, bloc, step)[taken] -= 1;
  weigh_others(w, agent, step, present);
  tally_at(w, bloc, step)[taken] += 1;
  for (size_t e = 0; e < edges->count; e++) {
    const int kind = c->kind[edges->from[e]];
    const int own = self != NULL ? key + self[kind] - self[present] : key;
    weight[e] *= w->chance[edges->from[e]] * w->effect[kind] *
                 table_at(w, step, own, c->class_of[bloc])[e];
  }
}

static bool filter_forward(chains *w, size_t agent) {
  const coupling *const c = w->c;
  const int *self = NULL;
  for (int link = c->first[agent]; link < c->first[agent + 1]; link++) {
    if (c->reader[link] == c->bloc[agent]) {
      self = c->amount + (size_t)link * c->kinds;
    }
  }
  vector_copy(w->weight, w->fit + agent * w->rows * w->width,
              w->rows * w->width);
  for (size_t step = 0; step < w->rows; step++) {
    const chain_edges *const edges = c->edges + (step > 0);
    const double *const weight = w->weight + step * w->width;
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
                            w->weight + step * w->width, state, r);
    state = edges->from[e];
    if (e == *taken) {
      continue;
    }
    if (step > 0) {
      tally_at(w, c->bloc[agent], step)[*taken] -= 1;
      tally_at(w, c->bloc[agent], step)[e] += 1;
      move_keys(w, agent, step, c->kind[edges->from[*taken]], c->kind[state]);
    }
    for (size_t k = 0; k < edges->draws; k++) {
      *held_at(c, held, agent, step, k) =
          edges->value[k * edges->count + (size_t)e];
    }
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
  counts->lost += indicator(w->faulty);
  w->faulty = false;
}
