/* A table of runs as a trace for each run. */
#include <string.h>

#include "r/interface.h"

/* A copy of the list `like`, whose variables have one column of each table. */
static SEXP block_of_run(SEXP like, SEXP tables, R_xlen_t run, R_xlen_t runs) {
  arg_require(TYPEOF(like) == VECSXP && TYPEOF(tables) == VECSXP &&
                  XLENGTH(like) == XLENGTH(tables),
              "tables");
  SEXP block = PROTECT(Rf_shallow_duplicate(like));
  for (R_xlen_t k = 0; k < XLENGTH(like); k++) {
    const SEXP table = VECTOR_ELT(tables, k), shape = VECTOR_ELT(like, k);
    const R_xlen_t n = Rf_xlength(shape);
    arg_require(TYPEOF(table) == REALSXP && n > 0 && XLENGTH(table) == n * runs,
                "tables");
    SEXP values = SET_VECTOR_ELT(block, k, Rf_allocVector(REALSXP, n));
    memcpy(REAL(values), REAL(table) + run * n, (size_t)n * sizeof(double));
    SHALLOW_DUPLICATE_ATTRIB(values, shape);
  }
  UNPROTECT(1);
  return block;
}

/* Each trace is the `first` with its own `start` and `steps`, which are its
 * first two elements. */
SEXP r_traces(SEXP args) {
  const SEXP first = arg_get(args, "first"),
             tables[] = {arg_get(args, "start"), arg_get(args, "steps")};
  const R_xlen_t runs = (R_xlen_t)arg_count(args, "runs", 1, INT_MAX);
  arg_require(TYPEOF(first) == VECSXP && XLENGTH(first) >= 2, "first");
  SEXP traces = PROTECT(Rf_allocVector(VECSXP, runs));
  for (R_xlen_t run = 0; run < runs; run++) {
    SEXP trace = SET_VECTOR_ELT(traces, run, Rf_shallow_duplicate(first));
    for (R_xlen_t b = 0; b < 2; b++) {
      SET_VECTOR_ELT(trace, b,
                     block_of_run(VECTOR_ELT(first, b), tables[b], run, runs));
    }
  }
  UNPROTECT(1);
  return traces;
}
