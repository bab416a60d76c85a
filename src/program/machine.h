#ifndef LABM_MACHINE_H
#define LABM_MACHINE_H

#include "program/layout.h"
#include "program/operation.h"

/* One thread's memory for running a program. Step 0 is the start. */

/* Where a node's value is: at base + step * stride. */
typedef struct {
  double *base;
  size_t stride;
} slot;

typedef struct {
  frame frame;
  slot out;
  slot in[MAX_ARGUMENTS];
} instruction;

typedef struct {
  size_t count;
  instruction **item;
} routine;

typedef struct {
  const layout *layout;
  context run;
  slot *value; /* by node */
  instruction *instructions;
  routine all[2];     /* the start's, and the step's */
  routine varying[2]; /* those that differ from one run to the next */
  node_list states;
  node_list carried;
} machine;

/* Main thread only. Nothing is allocated after this. */
machine *machine_new(const layout *l);

static inline double *machine_value(const machine *m, size_t id, size_t step) {
  return m->value[id].base + step * m->value[id].stride;
}

static inline const frame *instruction_at(instruction *i, size_t step) {
  i->frame.out = i->out.base + step * i->out.stride;
  i->frame.in[0] = i->in[0].base + step * i->in[0].stride;
  i->frame.in[1] = i->in[1].base + step * i->in[1].stride;
  i->frame.in[2] = i->in[2].base + step * i->in[2].stride;
  return &i->frame;
}

/* Gives m->run the time and the data of a step. */
void machine_move_to(machine *m, size_t step);

/* The caller sets the replicates, and their inputs and seeds, in m->run. */
void machine_run(machine *m, const routine *r, size_t step);

/* Gives the states their values for the step after this one. */
void machine_carry(const machine *m, size_t step, bool only_varying);

/* The same by way of a row of layout.carried numbers for each replicate, so
 * that other replicates can use the machine in between. */
void machine_save(const machine *m, size_t step, double *rows);
void machine_load(const machine *m, const double *const *row);

/* Copies the listed nodes of this step's block, for one replicate. */
void machine_read(const machine *m, node_list list, size_t step, size_t lane,
                  double *to);

/* Adds up each lane's terms at this step. */
void machine_sum_terms(const machine *m, size_t step, double *total);

/* Notes in m->run.fault where impossible values arose. */
void machine_check(machine *m, size_t step);

#endif
