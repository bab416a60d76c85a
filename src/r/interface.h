#ifndef LABM_R_INTERFACE_H
#define LABM_R_INTERFACE_H

#define R_NO_REMAP
#include <R.h>
#include <Rinternals.h>
#include <stdbool.h>
#include <stdint.h>

#include "inference/ensemble.h"
#include "inference/particles.h"
#include "inference/target.h"
#include "support/tasks.h"

/* Every entry point takes one named list. R has checked what the values mean;
 * these readers check types, sizes and whatever bounds an array. */
void arg_require(bool holds, const char *name);
SEXP arg_get(SEXP args, const char *name);
const double *arg_doubles(SEXP args, const char *name, size_t length);
const double *arg_optional(SEXP args, const char *name, size_t length);
const double *arg_bounded(SEXP args, const char *name, size_t length,
                          double low, double high);
/* A matrix with this many rows; sets its number of columns. */
const double *arg_columns(SEXP args, const char *name, size_t rows,
                          size_t *columns);
/* Integers from 0 to limit - 1. */
const int *arg_indices(SEXP args, const char *name, size_t length,
                       size_t limit);
double arg_number(SEXP args, const char *name, double low, double high);
size_t arg_count(SEXP args, const char *name, size_t low, size_t high);
bool arg_flag(SEXP args, const char *name);
uint64_t arg_key(SEXP args);
runner arg_runner(SEXP args);

/* Adds a matrix to a protected list and returns its numbers. */
double *result_matrix(SEXP list, R_xlen_t at, size_t rows, size_t columns);

/* Runs an ensemble, and returns its summary as an unprotected list. */
SEXP result_ensemble(SEXP args, const ensemble *e, runner *run);

/* What each kind of model offers to the inference. */
target arg_housing_target(SEXP args);
target arg_program_target(SEXP args);
process arg_program_process(SEXP args);

SEXP r_system_memory(SEXP args);
SEXP r_simulate(SEXP args);
SEXP r_em_fit(SEXP args);
SEXP r_em_replay(SEXP args);
SEXP r_em_first_step(SEXP args);
SEXP r_likelihood(SEXP args);
SEXP r_density(SEXP args);
SEXP r_mode(SEXP args);
SEXP r_sample(SEXP args);
SEXP r_sweeps(SEXP args);
SEXP r_expand(SEXP args);
SEXP r_ensemble(SEXP args);
SEXP r_particles(SEXP args);
SEXP r_moments(SEXP args);
SEXP r_panel(SEXP args);
SEXP r_households(SEXP args);
SEXP r_forward(SEXP args);
SEXP r_backward(SEXP args);
SEXP r_networks(SEXP args);
SEXP r_numbers(SEXP args);
SEXP r_threads(SEXP args);
SEXP r_cell_sums(SEXP args);
SEXP r_spread(SEXP args);
SEXP r_traces(SEXP args);
SEXP r_product(SEXP args);
SEXP r_program_size(SEXP args);
SEXP r_program_run(SEXP args);
SEXP r_program_traces(SEXP args);
SEXP r_program_ensemble(SEXP args);
SEXP r_interpret(SEXP args);

#endif
