#include "program/layout.h"

#include "program/operation.h"
#include "support/scratch.h"

/* All lanes' numbers together should stay in the processor's cache. */
enum { CACHED_NUMBERS = 65536, FEWEST_LANES = 8 };

/* States close loops, so the marks spread until nothing changes. Held values
 * stay the same over many gradients. */
static void spread_dependence(const program *p, purpose use, placement *of) {
  for (bool changed = true; changed;) {
    changed = false;
    for (size_t id = 0; id < p->count; id++) {
      const node *const n = p->nodes + id;
      bool varies = n->op->is_input || n->op->is_random ||
                    (n->op->is_held && use != REVERSING);
      bool on_held = n->op->is_held;
      bool active = n->op->is_input;
      for (size_t k = 0; k < n->op->arguments; k++) {
        varies = varies || of[n->argument[k]].varies;
        on_held = on_held || of[n->argument[k]].on_held;
        active = active || (n->op->uses[k] != 0 && of[n->argument[k]].active);
      }
      changed = changed || varies != of[id].varies || active != of[id].active ||
                on_held != of[id].on_held;
      of[id].on_held = on_held;
      of[id].varies = varies;
      of[id].active = active;
    }
  }
}

/* Kept are the values that derivatives are computed from, and those that do not
 * vary but feed one that does: they are computed only in the first run. */
static void mark_kept(const program *p, size_t id, placement *of) {
  const node *const n = p->nodes + id;
  unsigned uses = n->op->is_input ? USES_A : 0;
  for (size_t k = 0; k < n->op->arguments; k++) {
    uses |= of[n->argument[k]].active ? n->op->uses[k] : 0;
  }
  of[id].kept = of[id].kept || (uses & USES_Y) != 0;
  for (size_t k = 0; k < n->op->arguments; k++) {
    placement *const argument = of + n->argument[k];
    argument->kept = argument->kept || (uses >> k & 1) != 0 ||
                     (of[id].varies && !argument->varies);
  }
}

static void use_to_the_end(node_list list, size_t end, placement *of) {
  for (size_t i = 0; i < list.count; i++) {
    of[list.id[i]].last_use = end;
  }
}

static void mark_uses(const program *p, placement *of) {
  for (size_t id = 0; id < p->count; id++) {
    const node *const n = p->nodes + id;
    const bool is_state = n->op->kind == STATE;
    for (size_t k = 0; k < n->op->arguments; k++) {
      const size_t used = n->argument[k];
      if (is_state || of[used].last_use < id) {
        of[used].last_use = is_state ? p->count : id;
      }
      of[used].carried =
          of[used].carried || (!is_state && program_in_step(p, id) &&
                               !program_in_step(p, used) && of[used].varies);
    }
    if (is_state) {
      of[id].carried = of[n->argument[1]].feeds_state = true;
    }
  }
  use_to_the_end(p->terms, p->count, of);
  use_to_the_end(p->outputs, p->count, of);
  use_to_the_end(p->checked, p->count, of);
}

/* Changing a few elements of a large array then costs no copy of it. */
static bool can_overwrite(const program *p, size_t id, const placement *of) {
  const node *const n = p->nodes + id;
  if (!n->op->in_place) {
    return false;
  }
  const size_t old = n->argument[0];
  const node *const home = p->nodes + of[old].home;
  return of[old].last_use == id && old != n->argument[1] &&
         old != n->argument[2] && home->op->kind != CONSTANT &&
         program_in_step(p, old) == program_in_step(p, id) && !of[old].kept &&
         !of[id].kept && of[old].varies == of[id].varies &&
         of[old].active == of[id].active &&
         !(of[id].feeds_state && home->op->kind == STATE &&
           home->argument[1] != id);
}

const layout *layout_new(const program *p, purpose use) {
  layout *const l = scratch(1, 1, sizeof(layout));
  placement *const of = scratch(p->count, 1, sizeof(placement));
  *l = (layout){.program = p, .lanes = 1, .of = of};
  spread_dependence(p, use, of);
  mark_uses(p, of);
  for (size_t id = 0; use != RUNNING && id < p->count; id++) {
    mark_kept(p, id, of);
    of[id].kept = of[id].kept || use == REVISING;
  }
  for (size_t id = 0; id < p->count; id++) {
    const node *const n = p->nodes + id;
    of[id].home = can_overwrite(p, id, of) ? of[n->argument[0]].home : id;
    if (of[id].home == id) {
      l->workspace += n->size;
      l->tape += of[id].kept && program_in_step(p, id) ? n->size : 0;
    }
    l->spare =
        n->op->spare * n->size > l->spare ? n->op->spare * n->size : l->spare;
    l->carried += of[id].carried ? n->size : 0;
  }
  if (use == RUNNING && l->workspace <= CACHED_NUMBERS / FEWEST_LANES) {
    while (l->lanes < MAX_LANES &&
           l->workspace <= CACHED_NUMBERS / 2 / l->lanes) {
      l->lanes *= 2;
    }
  }
  return l;
}
