#include "program/gradient.h"

#include <math.h>

#include "program/machine.h"
#include "support/scratch.h"
#include "support/vector.h"

typedef struct {
  machine *machine;
  double **slope; /* by node; NULL where there is none */
  double *slopes; /* first those that last one step, then the rest */
  size_t passing;
  size_t all;
  routine active[2];
  /* After one whole run, only the nodes that vary are computed again. */
  bool warm;
  double fixed_terms;
} differentiator;

/* The slopes of states, and of the nodes that feed them, cross between steps.
 */
static bool *find_lasting(const layout *l) {
  const program *const p = l->program;
  bool *const lasting = scratch(p->count, 1, sizeof(bool));
  for (size_t id = 0; id < p->count; id++) {
    if (!program_in_step(p, id) || p->nodes[id].op->kind == STATE ||
        l->of[id].feeds_state) {
      lasting[l->of[id].home] = true;
    }
  }
  return lasting;
}

static void place_slopes(differentiator *d, const layout *l) {
  const program *const p = l->program;
  const bool *const lasting = find_lasting(l);
  for (size_t id = 0; id < p->count; id++) {
    if (l->of[id].active && l->of[id].home == id) {
      d->all += p->nodes[id].size;
      d->passing += lasting[id] ? 0 : p->nodes[id].size;
    }
  }
  d->slopes = scratch_doubles(d->all, 1);
  double *next[2] = {d->slopes, d->slopes + d->passing};
  for (size_t id = 0; id < p->count; id++) {
    if (l->of[id].active) {
      d->slope[id] = l->of[id].home == id
                         ? vector_take(next + lasting[id], p->nodes[id].size)
                         : d->slope[l->of[id].home];
    }
  }
}

static void *differentiator_new(const void *model) {
  const layout *const l = model;
  const program *const p = l->program;
  differentiator *const d = scratch(1, 1, sizeof(differentiator));
  d->machine = machine_new(l);
  d->slope = scratch(p->count, 1, sizeof(double *));
  d->active[0].item = scratch(p->count, 1, sizeof(instruction *));
  d->active[1].item = d->active[0].item + p->first_step;
  place_slopes(d, l);
  for (size_t id = 0; id < p->count; id++) {
    const node *const n = p->nodes + id;
    if (l->of[id].active && n->op->kind == COMPUTED) {
      instruction *const i = d->machine->instructions + id;
      routine *const r = d->active + program_in_step(p, id);
      r->item[r->count++] = i;
      i->frame.d_out = d->slope[id];
      for (size_t k = 0; k < n->op->arguments; k++) {
        i->frame.d_in[k] =
            n->op->uses[k] != 0 ? d->slope[n->argument[k]] : NULL;
      }
    }
  }
  return d;
}

static double run_forward(differentiator *d) {
  machine *const m = d->machine;
  const program *const p = m->layout->program;
  double total[2] = {d->warm ? d->fixed_terms : 0, 0};
  m->run.fault[0] = 0;
  for (size_t step = 0; step <= p->steps; step++) {
    machine_run(m, (d->warm ? m->varying : m->all) + (step > 0), step);
    for (size_t i = 0; i < p->terms.count; i++) {
      const size_t id = (size_t)p->terms.id[i];
      const bool varies = m->layout->of[id].varies;
      if (program_in_step(p, id) == (step > 0) && (varies || !d->warm)) {
        total[varies] +=
            vector_sum(machine_value(m, id, step), p->nodes[id].size);
      }
    }
    machine_carry(m, step, d->warm);
  }
  d->fixed_terms = total[0];
  d->warm = d->warm || m->run.fault[0] == 0;
  return m->run.fault[0] == 0 ? total[0] + total[1] : NAN;
}

/* Hands each state's slope to the node that it was carried from. */
static void carry_back(const differentiator *d, size_t step) {
  const machine *const m = d->machine;
  for (size_t i = 0; i < m->states.count; i++) {
    const node *const n = m->layout->program->nodes + m->states.id[i];
    double *const from = d->slope[m->states.id[i]];
    double *const to = d->slope[n->argument[step > 0]];
    if (from == NULL || from == to) {
      continue;
    }
    if (to != NULL && step > 0) {
      vector_copy(to, from, n->size);
    } else if (to != NULL) {
      vector_add(to, 1, from, n->size);
    }
    vector_zero(from, n->size);
  }
}

static void seed_terms(const differentiator *d, size_t step) {
  const program *const p = d->machine->layout->program;
  for (size_t i = 0; i < p->terms.count; i++) {
    const size_t id = (size_t)p->terms.id[i];
    double *const slope = d->slope[id];
    if (slope != NULL && program_in_step(p, id) == (step > 0)) {
      const size_t size = p->nodes[id].size;
      VECTORISED
      for (size_t j = 0; j < size; j++) {
        slope[j] += 1;
      }
    }
  }
}

/* Says whether the gradient is finite. */
static bool run_reverse(const differentiator *d, bool careful,
                        double *gradient) {
  context *const run = &d->machine->run;
  const size_t steps = d->machine->layout->program->steps;
  run->careful = careful;
  run->gradient = gradient;
  vector_zero(gradient, run->inputs);
  vector_zero(d->slopes + d->passing, d->all - d->passing);
  for (size_t step = steps + 1; step-- > 0;) {
    const routine *const r = d->active + (step > 0);
    vector_zero(d->slopes, d->passing);
    carry_back(d, step);
    seed_terms(d, step);
    for (size_t i = r->count; i-- > 0;) {
      const frame *const f = instruction_at(r->item[i], step);
      f->op->reverse(f);
    }
  }
  return isfinite(vector_inner(gradient, gradient, run->inputs));
}

static double program_density(void *memory, const double *point,
                              double *gradient) {
  differentiator *const d = memory;
  d->machine->run.input[0] = point;
  const double density = run_forward(d);
  if (isfinite(density) &&
      (gradient == NULL || run_reverse(d, false, gradient) ||
       run_reverse(d, true, gradient))) {
    return density;
  }
  if (gradient != NULL) {
    vector_zero(gradient, d->machine->run.inputs);
  }
  return -INFINITY;
}

void program_hold(void *memory, const int *held) {
  differentiator *const d = memory;
  d->machine->run.held[0] = held;
  d->warm = false;
}

target program_target(const program *p) {
  return (target){p->inputs,
                  layout_new(p, REVERSING),
                  differentiator_new,
                  program_density,
                  NULL,
                  NULL};
}
