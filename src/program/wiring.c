#include "program/reviser.h"
#include "support/scratch.h"

/* The tables that tell a reviser where a change goes. */

/* Sorts `count` items by their keys, of which those from `keys` up are left
 * out. */
static node_table table_of(const size_t *key, size_t count, size_t keys,
                           size_t items_per_key) {
  const node_table t = {scratch(keys + 2, 1, sizeof(size_t)),
                        scratch(count, 1, sizeof(size_t))};
  for (size_t i = 0; i < count; i++) {
    if (key[i] < keys) {
      t.first[key[i] + 2]++;
    }
  }
  for (size_t k = 0; k < keys; k++) {
    t.first[k + 2] += t.first[k + 1];
  }
  for (size_t i = 0; i < count; i++) {
    if (key[i] < keys) {
      t.item[t.first[key[i] + 1]++] = i / items_per_key;
    }
  }
  return t;
}

static node_table takers(const program *p, bool states) {
  size_t *const key = scratch(p->count, MAX_ARGUMENTS, sizeof(size_t));
  for (size_t id = 0; id < p->count; id++) {
    const node *const n = p->nodes + id;
    for (size_t k = 0; k < MAX_ARGUMENTS; k++) {
      const bool takes = k < n->op->arguments &&
                         (n->op->kind == STATE) == states &&
                         (states || program_in_step(p, id) ==
                                        program_in_step(p, n->argument[k]));
      key[id * MAX_ARGUMENTS + k] = takes ? n->argument[k] : p->count;
    }
  }
  return table_of(key, p->count * MAX_ARGUMENTS, p->count, MAX_ARGUMENTS);
}

static namers namers_of(const program *p, const node *n) {
  if (!n->op->by_position || p->nodes[n->argument[1]].op->kind != CONSTANT) {
    return (namers){NULL, NULL};
  }
  const node *const positions = p->nodes + n->argument[1];
  const size_t size = p->nodes[n->argument[0]].size;
  size_t *const key = scratch(positions->size, 1, sizeof(size_t));
  for (size_t i = 0; i < positions->size; i++) {
    const double at = positions->numbers[i];
    key[i] = is_position(at, size) ? offset_of(at) : size;
  }
  const node_table t = table_of(key, positions->size, size, 1);
  return (namers){t.first, t.item};
}

const wiring *wiring_new(const program *p) {
  wiring *const w = scratch(1, 1, sizeof(wiring));
  *w = (wiring){.layout = layout_new(p, REVISING),
                .of = scratch(p->count, 1, sizeof(station)),
                .fed = takers(p, true)};
  const node_table users = takers(p, false);
  for (size_t id = 0; id < p->count; id++) {
    const node *const n = p->nodes + id;
    for (size_t k = 0; k < MAX_ARGUMENTS; k++) {
      w->of[id].argument[k] = k < n->op->arguments ? n->argument[k] : p->count;
    }
    w->of[id].user = users.item + users.first[id];
    w->of[id].users_end = users.item + users.first[id + 1];
    if (w->layout->of[id].on_held) {
      w->of[id].named = namers_of(p, n);
      w->largest = n->size > w->largest ? n->size : w->largest;
      w->cells += n->size;
    }
  }
  for (size_t i = 0; i < p->terms.count; i++) {
    w->of[p->terms.id[i]].terms += 1;
  }
  return w;
}
