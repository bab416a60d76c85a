#ifndef LABM_RUNS_H
#define LABM_RUNS_H

#include "inference/ensemble.h"
#include "inference/particles.h"
#include "program/program.h"

/* Running a program forward, for many replicates. */

typedef struct {
  size_t node; /* one more than its id, or 0 if nothing failed */
  size_t step;
} fault;

typedef struct {
  const program *program;
  size_t replicates;
  const int *draw;      /* replicate: its column of the next three tables */
  const double *inputs; /* input, draw */
  const int *held;      /* value, draw */
  const double *seeds; /* step, draw; NULL for seeds that follow from the key */
  uint64_t key;
  fault *faults; /* replicate: the first */
} run_batch;

/* Writes every output of every replicate. `to` is output x replicate, and each
 * entry is step x element, or with `only_last` has just the last step. */
void batch_record(const run_batch *t, double *const *to, bool only_last,
                  runner *run);

/* Its cells are the outputs and its terms the program's terms. Without steps
 * they are those of the start, and otherwise those of the step. */
ensemble batch_ensemble(const run_batch *t, size_t threads);

/* A particle's log weight is the sum of its terms, or NaN after a fault. A
 * cohort costs as much as a full one, so small ones want few `lanes`. */
process program_process(const program *p, size_t lanes);

#endif
