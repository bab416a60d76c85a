#include "inference/chain_tables.h"

#include <math.h>

#include "support/maths.h"
#include "support/scratch.h"
#include "support/vector.h"

bool coupling_is_sound(const coupling *c, size_t held) {
  double *const most = scratch_doubles(c->strata, 1);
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

chain_tables *chain_tables_new(const coupling *c) {
  const size_t rows = c->fits.steps + 1;
  const size_t edges = c->edges[1].count;
  const size_t width = edges > c->edges[0].count ? edges : c->edges[0].count;
  const size_t tables = c->keys * (c->varying ? c->fits.steps : 1);
  const size_t carried = c->fits.width + c->moves.width;
  chain_tables *const t = scratch(1, 1, sizeof(chain_tables));
  *t = (chain_tables){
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
      .scale = scratch_doubles(rows, 1),
      .width = width,
      .rows = rows};
  return t;
}

/* Returns the sum of the terms. */
static double run_step(const process *p, void *memory, const chain_tables *t,
                       size_t step, const double *from, double *to,
                       double *read) {
  const double *const inputs = t->inputs;
  const uint64_t seed = 0;
  double weight = 0;
  const cohort c = {step, 1, &inputs, &seed, &from, to, &weight, read};
  p->move(memory, &c);
  return weight;
}

void fill_table(chain_tables *t, size_t step, size_t key, double *table) {
  const coupling *const c = t->c;
  const size_t edges = c->edges[1].count;
  for (size_t i = c->size; i < c->moves.size; i++) {
    t->inputs[i] = (double)(key % (size_t)c->radix[i - c->size]);
    key /= (size_t)c->radix[i - c->size];
  }
  run_step(&c->moves, t->moves, t, step,
           t->carried + (step - 1) * c->moves.width, t->spare[0], t->read);
  for (size_t own = 0; own < c->classes; own++, table += 2 * edges) {
    for (size_t e = 0; e < edges; e++) {
      const double chance = t->read[e * c->classes + own];
      table[e] = chance > 0 && chance <= 1 ? chance : 0;
      t->faulty = t->faulty || !(chance >= 0);
      table[edges + e] = table[e] > 0 ? log(chance) : IMPOSSIBLE;
    }
  }
}

/* Each agent's best edge at a step gets the weight 1. */
static void set_fits(chain_tables *t, size_t step) {
  const size_t agents = t->c->agents;
  const size_t edges = t->c->edges[step > 0].count;
  for (size_t i = 0; i < agents; i++) {
    const double *const own = t->read + i;
    double *const fit = fit_at(t, i, step);
    double top = -INFINITY;
    for (size_t e = 0; e < edges; e++) {
      top = larger(own[e * agents], top);
    }
    t->scale[step] += top;
    for (size_t e = 0; e < edges; e++) {
      const double fall = own[e * agents] - top;
      fit[e] = fall == 0        ? 1
               : isfinite(fall) ? exp(larger(fall, LEAST_LOG))
                                : 0;
    }
  }
}

void chain_tables_fill(chain_tables *t) {
  const coupling *const c = t->c;
  t->round++;
  for (size_t step = 0; step < t->rows; step++) {
    t->scale[step] =
        run_step(&c->fits, t->fits, t, step, t->spare[1 - step % 2],
                 t->spare[step % 2], t->read);
    set_fits(t, step);
  }
  for (size_t step = 0; step < (c->varying ? t->rows : 1); step++) {
    double *const to = t->carried + step * c->moves.width;
    run_step(&c->moves, t->moves, t, step, step > 0 ? to - c->moves.width : to,
             to, NULL);
  }
}
