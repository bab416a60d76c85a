#include <R_ext/Utils.h>
#include <string.h>

#include "r/interface.h"

/* Past a field's end, which is a separator or a line's end outside quotes. */
static const char *past_field(const char *at, const char *end, char separator) {
  for (bool quoted = false; at < end; at++) {
    quoted ^= *at == '"';
    if (!quoted && (*at == separator || *at == '\n')) {
      return at + 1;
    }
  }
  return end;
}

/* The numbers of a written trace as row x column, just as R would read each:
 * all fields but the first two and the last. NULL if any is out of order. */
SEXP r_numbers(SEXP args) {
  SEXP bytes = arg_get(args, "bytes");
  arg_require(TYPEOF(bytes) == RAWSXP && XLENGTH(bytes) > 0 &&
                  RAW(bytes)[XLENGTH(bytes) - 1] == '\n',
              "bytes");
  const size_t rows = arg_count(args, "rows", 1, 1000000000);
  const size_t columns = arg_count(args, "columns", 1, 1000);
  const char separator = (char)arg_count(args, "separator", 1, 127);
  SEXP result = PROTECT(Rf_allocVector(VECSXP, 1));
  double *const numbers = result_matrix(result, 0, rows, columns);
  const char *at = (const char *)RAW(bytes);
  const char *const end = at + XLENGTH(bytes);
  at = past_field(at, end, '\n');
  bool sound = true;
  for (size_t row = 0; row < rows && sound; row++) {
    at = past_field(past_field(at, end, separator), end, separator);
    for (size_t column = 0; column < columns && sound; column++) {
      /* R_strtod() may measure its whole string, so it gets a copy. */
      char field[40] = {0};
      size_t length = 0;
      while (at < end && *at != separator && length + 1 < sizeof field) {
        field[length++] = *at++;
      }
      char *rest = NULL;
      const bool missing = strcmp(field, "NA") == 0;
      numbers[column * rows + row] = missing ? NA_REAL : R_strtod(field, &rest);
      sound = (missing || (length > 0 && *rest == 0)) && at < end &&
              *at++ == separator;
    }
    at = past_field(at, end, separator);
    sound = sound && at[-1] == '\n';
  }
  UNPROTECT(1);
  return sound && at == end ? VECTOR_ELT(result, 0) : R_NilValue;
}

SEXP r_cell_sums(SEXP args) {
  const size_t count = (size_t)Rf_xlength(arg_get(args, "x"));
  const size_t size = arg_count(args, "size", 1, 2000000000);
  const double *const x = arg_doubles(args, "x", count);
  const int *const cell = arg_indices(args, "cell", count, size);
  SEXP result = Rf_allocVector(REALSXP, (R_xlen_t)size);
  double *const sums = memset(REAL(result), 0, size * sizeof(double));
  for (size_t i = 0; i < count; i++) {
    sums[cell[i]] += x[i];
  }
  return result;
}
