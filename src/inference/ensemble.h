#ifndef LABM_ENSEMBLE_H
#define LABM_ENSEMBLE_H

#include "support/tasks.h"

/* All members move one step at a time and are summarised as they go, so that
 * memory does not grow with the number of steps. */
typedef struct {
  size_t members;
  size_t group; /* members that one call of `move` takes */
  size_t steps;
  size_t unseen; /* the first steps, which are not summarised */
  size_t cells;
  size_t centred; /* the first cells, whose mean is that of `centre` */
  size_t terms;
  void *model;
  /* Writes these members' rows of the three tables below. */
  void (*move)(void *model, size_t first, size_t count, size_t step,
               size_t worker);
  double *value;  /* cell, member */
  double *centre; /* centred cell, member: a value without its noise */
  double *loglik; /* term, member */
} ensemble;

/* Each table has a row for each step that is summarised. */
typedef struct {
  double tail;
  double *mean; /* row, cell */
  double *lower;
  double *upper;
  double *elpd; /* row, term: its part of the WAIC */
  /* The cells whose members are wanted too. */
  size_t kept_count;
  const int *kept;
  double *members; /* row, kept cell, member */
} ensemble_summary;

/* Gives the three tables their memory, once the sizes are set. */
void ensemble_allocate(ensemble *e);
void ensemble_run(const ensemble *e, const ensemble_summary *out, runner *run);

#endif
