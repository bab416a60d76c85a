#ifndef LABM_PROGRAM_H
#define LABM_PROGRAM_H

#include <stdbool.h>
#include <stddef.h>

/* A program is a list of nodes, each of which computes one array from earlier
 * ones. Those before `first_step` run once, and the rest at every step. */

enum { MAX_ARGUMENTS = 3 };

typedef struct operation operation;

typedef struct {
  const operation *op;
  size_t size;
  size_t detail; /* a number of rows, or which of its block's draws it is */
  /* A state has its first value's node, and then the later node that gives its
   * next one. */
  size_t argument[MAX_ARGUMENTS];
  const double *numbers; /* of a constant */
} node;

typedef struct {
  size_t count;
  const int *id;
} node_list;

typedef struct {
  size_t count;
  size_t first_step;
  const node *nodes;
  node_list terms;   /* whose elements add up to the log density */
  node_list outputs; /* that the caller reads */
  node_list checked; /* where an impossible value is a fault */
  bool allow_infinite;
  size_t steps;
  size_t origin; /* the time at the start */
  size_t inputs; /* how many numbers each replicate is given */
  size_t held;   /* and how many values of discrete draws */
  size_t columns;
  size_t data_rows;
  const double *data; /* column, step from 0; NaN is missing */
} program;

/* The first node that breaks a rule, or `count` if it is safe to run. Main
 * thread only. */
size_t program_check(const program *p);

/* The numbers in those of the listed nodes that belong to one block. */
size_t program_cells(const program *p, node_list list, bool of_step);

static inline bool program_in_step(const program *p, size_t id) {
  return id >= p->first_step;
}

#endif
