#include "inference/backward.h"

#include "support/rng.h"

/* An edge into a state, or into any if that is negative. */
static size_t pick_edge(const edge_table *t, size_t cell, int state, rng *r) {
  double total = 0;
  for (size_t e = 0; e < t->count; e++) {
    total += state < 0 || t->to[e] == state ? t->weight[e][cell] : 0;
  }
  double left = total * rng_uniform(r);
  size_t last = 0;
  for (size_t e = 0; e < t->count && left >= 0; e++) {
    if ((state < 0 || t->to[e] == state) && t->weight[e][cell] > 0) {
      last = e;
      left -= t->weight[e][cell];
    }
  }
  return last;
}

void backward_sample(const edge_table block[2], size_t agents, size_t steps,
                     size_t paths, uint64_t key) {
  for (size_t path = 0; path < paths; path++) {
    rng r = rng_stream(key, path);
    for (size_t agent = 0; agent < agents; agent++) {
      const size_t own = path * agents + agent;
      int state = -1;
      for (size_t step = steps; step-- > 0;) {
        const size_t e = pick_edge(block + 1, own * steps + step, state, &r);
        block[1].taken[(path * steps + step) * agents + agent] = (int)e + 1;
        state = block[1].from[e];
      }
      block[0].taken[own] = (int)pick_edge(block, own, state, &r) + 1;
    }
  }
}
