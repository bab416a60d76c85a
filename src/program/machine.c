#include "program/machine.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

static bool is_taped(const layout *l, size_t id) {
  return l->of[id].kept && program_in_step(l->program, id);
}

/* A single constant fills a stretch, so that elementwise operations need not
 * repeat it each time. */
static bool is_filled(const layout *l, size_t id) {
  const node *const n = l->program->nodes + id;
  return n->op->kind == CONSTANT && n->size == 1;
}

static void place_values(machine *m) {
  const layout *const l = m->layout;
  const program *const p = l->program;
  size_t filled = 0;
  for (size_t id = 0; id < p->count; id++) {
    filled += is_filled(l, id) ? STRETCH : 0;
  }
  double *fixed = scratch_doubles(l->workspace - l->tape + filled, l->lanes);
  double *tape = scratch_doubles(l->tape, p->steps + 2);
  for (size_t id = 0; id < p->count; id++) {
    const node *const n = p->nodes + id;
    if (l->of[id].home != id) {
      m->value[id] = m->value[l->of[id].home];
    } else if (is_taped(l, id)) {
      m->value[id] = (slot){vector_take(&tape, n->size), l->tape};
    } else if (is_filled(l, id)) {
      m->value[id].base = vector_take(&fixed, STRETCH);
      vector_fill(m->value[id].base, *n->numbers, STRETCH);
    } else {
      m->value[id].base = vector_take(&fixed, n->size * l->lanes);
      for (size_t i = 0; n->op->kind == CONSTANT && i < n->size; i++) {
        vector_fill(m->value[id].base + i * l->lanes, n->numbers[i], l->lanes);
      }
    }
  }
}

static instruction instruct(machine *m, size_t id) {
  const program *const p = m->layout->program;
  const node *const n = p->nodes + id;
  instruction i = {.out = m->value[id]};
  i.frame = (frame){.shape = {.size = n->size, .detail = n->detail},
                    .run = &m->run,
                    .op = n->op,
                    .id = id,
                    .plain = n->size * m->run.lanes <= STRETCH};
  for (size_t k = 0; k < MAX_ARGUMENTS; k++) {
    const size_t from = k < n->op->arguments ? n->argument[k] : id;
    const bool filled = n->op->value != NULL && is_filled(m->layout, from);
    i.in[k] = m->value[from];
    i.frame.shape.of[k] = filled ? STRETCH / m->run.lanes : p->nodes[from].size;
    i.frame.plain = i.frame.plain && i.frame.shape.of[k] >= n->size;
  }
  return i;
}

static void append(routine *r, instruction *i) { r->item[r->count++] = i; }

machine *machine_new(const layout *l) {
  const program *const p = l->program;
  machine *const m = scratch(1, 1, sizeof(machine));
  int *const states = scratch(p->count, 2, sizeof(int));
  int *const carried = states + p->count;
  instruction **const items = scratch(p->count, 2, sizeof(instruction *));
  *m = (machine){
      .layout = l,
      .run = {.lanes = l->lanes,
              .replicates = 1,
              .columns = p->columns,
              .inputs = p->inputs,
              .held_values = p->held},
      .value = scratch(p->count, 1, sizeof(slot)),
      .instructions = scratch(p->count, 1, sizeof(instruction)),
      .all = {{0, items}, {0, items + p->first_step}},
      .varying = {{0, items + p->count}, {0, items + p->count + p->first_step}},
      .states = {0, states},
      .carried = {0, carried}};
  place_values(m);
  m->run.spare = scratch_doubles(l->spare, 1);
  for (size_t id = 0; id < p->count; id++) {
    if (l->of[id].carried) {
      carried[m->carried.count++] = (int)id;
    }
    if (p->nodes[id].op->kind == STATE) {
      states[m->states.count++] = (int)id;
    } else if (p->nodes[id].op->kind == COMPUTED) {
      m->instructions[id] = instruct(m, id);
      append(m->all + program_in_step(p, id), m->instructions + id);
      if (l->of[id].varies) {
        append(m->varying + program_in_step(p, id), m->instructions + id);
      }
    }
  }
  return m;
}

void machine_move_to(machine *m, size_t step) {
  const program *const p = m->layout->program;
  m->run.step = step;
  m->run.time = (double)(p->origin + step);
  m->run.data = step < p->data_rows ? p->data + step * p->columns : NULL;
}

void machine_run(machine *m, const routine *r, size_t step) {
  machine_move_to(m, step);
  for (size_t i = 0; i < r->count; i++) {
    const frame *const f = instruction_at(r->item[i], step);
    f->op->forward(f);
  }
}

/* What a carried node will hold in the step after this one. */
static const double *next_value(const machine *m, size_t id, size_t step) {
  const node *const n = m->layout->program->nodes + id;
  return machine_value(m, n->op->kind == STATE ? n->argument[step > 0] : id,
                       step);
}

void machine_carry(const machine *m, size_t step, bool only_varying) {
  for (size_t i = 0; i < m->states.count; i++) {
    const size_t id = (size_t)m->states.id[i];
    const double *const from = next_value(m, id, step);
    double *const to = machine_value(m, id, step + 1);
    if (to != from && (!only_varying || m->layout->of[id].varies)) {
      vector_copy(to, from, m->layout->program->nodes[id].size * m->run.lanes);
    }
  }
}

static void gather(double *to, const double *from, size_t stride, size_t n) {
  for (size_t i = 0; i < n; i++) {
    to[i] = from[i * stride];
  }
}

void machine_save(const machine *m, size_t step, double *rows) {
  for (size_t i = 0; i < m->carried.count; i++) {
    const size_t id = (size_t)m->carried.id[i];
    const size_t size = m->layout->program->nodes[id].size;
    const double *const from = next_value(m, id, step);
    for (size_t l = 0; l < m->run.replicates; l++) {
      gather(rows + l * m->layout->carried, from + l, m->run.lanes, size);
    }
    rows += size;
  }
}

void machine_load(const machine *m, const double *const *row) {
  size_t at = 0;
  for (size_t i = 0; i < m->carried.count; i++) {
    const size_t id = (size_t)m->carried.id[i];
    const size_t size = m->layout->program->nodes[id].size;
    double *const to = m->value[id].base;
    for (size_t l = 0; l < m->run.replicates; l++) {
      for (size_t j = 0; j < size; j++) {
        to[j * m->run.lanes + l] = row[l][at + j];
      }
    }
    at += size;
  }
}

void machine_read(const machine *m, node_list list, size_t step, size_t lane,
                  double *to) {
  const program *const p = m->layout->program;
  for (size_t i = 0; i < list.count; i++) {
    const size_t id = (size_t)list.id[i];
    if (program_in_step(p, id) == (step > 0)) {
      gather(vector_take(&to, p->nodes[id].size),
             machine_value(m, id, step) + lane, m->run.lanes,
             p->nodes[id].size);
    }
  }
}

void machine_sum_terms(const machine *m, size_t step, double *total) {
  const program *const p = m->layout->program;
  vector_zero(total, m->run.replicates);
  for (size_t i = 0; i < p->terms.count; i++) {
    const size_t id = (size_t)p->terms.id[i];
    const size_t size =
        program_in_step(p, id) == (step > 0) ? p->nodes[id].size : 0;
    for (size_t j = 0; j < size; j++) {
      vector_add(total, 1, machine_value(m, id, step) + j * m->run.lanes,
                 m->run.replicates);
    }
  }
}

static bool is_impossible(const machine *m, size_t id, size_t step,
                          size_t lane) {
  const program *const p = m->layout->program;
  const double *const x = machine_value(m, id, step) + lane;
  for (size_t i = 0; i < p->nodes[id].size * m->run.lanes; i += m->run.lanes) {
    if (p->allow_infinite ? isnan(x[i]) : !isfinite(x[i])) {
      return true;
    }
  }
  return false;
}

/* Follows an impossible value back to the node that made it. */
static size_t origin_of(const machine *m, size_t id, size_t step, size_t lane) {
  const node *const nodes = m->layout->program->nodes;
  for (size_t k = 0;
       nodes[id].op->kind == COMPUTED && k < nodes[id].op->arguments;) {
    const size_t from = nodes[id].argument[k++];
    const operation *const op = nodes[from].op;
    if (op->kind == COMPUTED && !op->may_be_missing &&
        is_impossible(m, from, step, lane)) {
      id = from;
      k = 0;
    }
  }
  return id;
}

void machine_check(machine *m, size_t step) {
  const program *const p = m->layout->program;
  for (size_t i = 0; i < p->checked.count; i++) {
    const size_t id = (size_t)p->checked.id[i];
    if (program_in_step(p, id) != (step > 0) ||
        isfinite(vector_sum(machine_value(m, id, step),
                            p->nodes[id].size * m->run.lanes))) {
      continue;
    }
    for (size_t l = 0; l < m->run.replicates; l++) {
      if (m->run.fault[l] == 0 && is_impossible(m, id, step, l)) {
        m->run.fault[l] = origin_of(m, id, step, l) + 1;
      }
    }
  }
}
