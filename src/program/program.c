#include "program/program.h"

#include "program/operation.h"
#include "support/scratch.h"

/* Each state needs a node of its own to take its next value from, so that the
 * states can be carried over in any order. */
static bool state_is_sound(const program *p, size_t id, bool *taken) {
  const size_t first = p->nodes[id].argument[0];
  const size_t next = p->nodes[id].argument[1];
  if (!program_in_step(p, id) || program_in_step(p, first) ||
      !program_in_step(p, next) || taken[next] ||
      p->nodes[next].op->kind != COMPUTED) {
    return false;
  }
  taken[next] = true;
  return true;
}

static bool node_is_sound(const program *p, size_t id, bool *taken) {
  const node *const n = p->nodes + id;
  extent s = {.size = n->size, .detail = n->detail};
  for (size_t k = 0; k < n->op->arguments; k++) {
    if (n->argument[k] >= (n->op->kind == STATE ? p->count : id)) {
      return false;
    }
    s.of[k] = p->nodes[n->argument[k]].size;
  }
  if (n->op->kind == CONSTANT) {
    return n->numbers != NULL && !program_in_step(p, id);
  }
  return n->op->fits(&s) &&
         (n->op->kind != STATE || state_is_sound(p, id, taken));
}

size_t program_check(const program *p) {
  for (size_t id = 0; id < p->count; id++) {
    if (p->nodes[id].op == NULL || p->nodes[id].size == 0) {
      return id;
    }
  }
  bool *const taken = scratch(p->count, 1, sizeof(bool));
  for (size_t id = 0; id < p->count; id++) {
    if (!node_is_sound(p, id, taken)) {
      return id;
    }
  }
  return p->count;
}

size_t program_cells(const program *p, node_list list, bool of_step) {
  size_t cells = 0;
  for (size_t i = 0; i < list.count; i++) {
    const size_t id = (size_t)list.id[i];
    cells += program_in_step(p, id) == of_step ? p->nodes[id].size : 0;
  }
  return cells;
}
