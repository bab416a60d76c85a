#include "inference/backward.h"

#include "support/scratch.h"

static int pick_in_cell(const edge_table *t, size_t cell, int state,
                        double *weight, rng *r) {
  for (size_t e = 0; e < t->count; e++) {
    weight[e] = t->weight[e][cell];
  }
  return pick_edge(t->count, t->to, weight, state, r);
}

void backward_sample(const edge_table block[2], size_t agents, size_t steps,
                     size_t paths, uint64_t key) {
  double *const weight = scratch_doubles(block[0].count + block[1].count, 1);
  for (size_t path = 0; path < paths; path++) {
    rng r = rng_stream(key, path);
    for (size_t agent = 0; agent < agents; agent++) {
      const size_t own = path * agents + agent;
      int state = -1;
      for (size_t step = steps; step-- > 0;) {
        const int e =
            pick_in_cell(block + 1, own * steps + step, state, weight, &r);
        block[1].taken[(path * steps + step) * agents + agent] = e + 1;
        state = block[1].from[e];
      }
      block[0].taken[own] = pick_in_cell(block, own, state, weight, &r) + 1;
    }
  }
}
