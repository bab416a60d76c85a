#include "r/interface.h"

#include <limits.h>
#include <math.h>
#include <string.h>

#include "support/scratch.h"
#include "support/system.h"

void arg_require(bool holds, const char *name) {
  if (!holds) {
    Rf_error("`%s` has the wrong type, size or range for labm's C core.", name);
  }
}

SEXP arg_get(SEXP args, const char *name) {
  arg_require(TYPEOF(args) == VECSXP, name);
  SEXP names = Rf_getAttrib(args, R_NamesSymbol);
  for (R_xlen_t i = 0; i < Rf_xlength(names); i++) {
    if (strcmp(CHAR(STRING_ELT(names, i)), name) == 0) {
      return VECTOR_ELT(args, i);
    }
  }
  return R_NilValue;
}

const double *arg_doubles(SEXP args, const char *name, size_t length) {
  SEXP x = arg_get(args, name);
  arg_require(TYPEOF(x) == REALSXP && (size_t)XLENGTH(x) == length, name);
  return REAL(x);
}

const double *arg_optional(SEXP args, const char *name, size_t length) {
  return Rf_isNull(arg_get(args, name)) ? NULL
                                        : arg_doubles(args, name, length);
}

const double *arg_columns(SEXP args, const char *name, size_t rows,
                          size_t *columns) {
  *columns = rows > 0 ? (size_t)Rf_xlength(arg_get(args, name)) / rows : 0;
  arg_require(*columns > 0, name);
  return arg_doubles(args, name, rows * *columns);
}

const int *arg_indices(SEXP args, const char *name, size_t length,
                       size_t limit) {
  SEXP x = arg_get(args, name);
  arg_require(TYPEOF(x) == INTSXP && (size_t)XLENGTH(x) == length, name);
  const int *const index = INTEGER(x);
  for (size_t i = 0; i < length; i++) {
    arg_require(index[i] >= 0 && (size_t)index[i] < limit, name);
  }
  return index;
}

double arg_number(SEXP args, const char *name, double low, double high) {
  SEXP x = arg_get(args, name);
  arg_require((Rf_isReal(x) || Rf_isInteger(x) || Rf_isLogical(x)) &&
                  XLENGTH(x) == 1,
              name);
  const double value = Rf_asReal(x);
  arg_require(value >= low && value <= high, name);
  return value;
}

size_t arg_count(SEXP args, const char *name, size_t low, size_t high) {
  return (size_t)arg_number(args, name, (double)low, (double)high);
}

bool arg_flag(SEXP args, const char *name) {
  return arg_count(args, name, 0, 1) == 1;
}

uint64_t arg_key(SEXP args) {
  const int *const half = arg_indices(args, "key", 2, (size_t)INT_MAX + 1);
  return (uint64_t)half[0] << 32 | (uint64_t)half[1];
}

const double *arg_bounded(SEXP args, const char *name, size_t length,
                          double low, double high) {
  const double *const x = arg_doubles(args, name, length);
  for (size_t i = 0; i < length; i++) {
    arg_require(x[i] >= low && x[i] <= high, name);
  }
  return x;
}

static void poll_r(void *host, double fraction_done) {
  SEXP progress = host;
  R_CheckUserInterrupt();
  if (Rf_isFunction(progress)) {
    SEXP fraction = PROTECT(Rf_ScalarReal(fmin(fraction_done, 1)));
    SEXP call = PROTECT(Rf_lang2(progress, fraction));
    Rf_eval(call, R_BaseEnv);
    UNPROTECT(2);
  }
}

runner arg_runner(SEXP args) {
  const runner run = {
      .threads = tasks_usable_threads(arg_count(args, "threads", 1, INT_MAX)),
      .poll = poll_r,
      .host = arg_get(args, "progress"),
      .total_units = 1};
  return run;
}

double *result_matrix(SEXP list, R_xlen_t at, size_t rows, size_t columns) {
  arg_require(rows <= INT_MAX && columns <= INT_MAX, "result");
  SET_VECTOR_ELT(list, at, Rf_allocMatrix(REALSXP, (int)rows, (int)columns));
  return REAL(VECTOR_ELT(list, at));
}

SEXP r_system_memory(SEXP args) {
  (void)args;
  return Rf_ScalarReal(system_memory());
}

SEXP result_ensemble(SEXP args, const ensemble *e, runner *run) {
  const size_t rows = e->steps - e->unseen;
  const size_t kept = (size_t)Rf_xlength(arg_get(args, "kept"));
  const char *names[] = {"mean", "lower", "upper", "elpd", "members", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  const ensemble_summary out = {
      arg_number(args, "tail", 0, 0.5),
      result_matrix(result, 0, rows, e->cells),
      result_matrix(result, 1, rows, e->cells),
      result_matrix(result, 2, rows, e->cells),
      result_matrix(result, 3, rows, e->terms),
      kept,
      kept > 0 ? arg_indices(args, "kept", kept, e->cells) : NULL,
      result_matrix(result, 4, rows * kept, e->members)};
  ensemble_run(e, &out, run);
  UNPROTECT(1);
  return result;
}
