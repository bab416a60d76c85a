/* The matrix product, for large regressions. R's own BLAS, which is the default
 * on Windows and Debian, takes five times as long. */
#include "r/interface.h"
#include "support/vector.h"

/* A block of the first factor stays in the cache. */
enum { BLOCK = 192, DEPTH = 4 };

/* Adds to two columns DEPTH columns of `a`, with the weights in p and q. */
WIDENED static void add_columns(double *restrict left, double *restrict right,
                                const double *const *a, const double *p,
                                const double *q, size_t n) {
  const double *const a0 = a[0], *const a1 = a[1], *const a2 = a[2],
                      *const a3 = a[3];
  const double p0 = p[0], p1 = p[1], p2 = p[2], p3 = p[3], q0 = q[0], q1 = q[1],
               q2 = q[2], q3 = q[3];
  VECTORISED
  for (size_t i = 0; i < n; i++) {
    left[i] += a0[i] * p0 + a1[i] * p1 + (a2[i] * p2 + a3[i] * p3);
    right[i] += a0[i] * q0 + a1[i] * q1 + (a2[i] * q2 + a3[i] * q3);
  }
}

/* `a` has so many `rows`, and `b` so many `inner` ones. Both must be finite,
 * since the last columns are padded by weights of 0. */
SEXP r_product(SEXP args) {
  const size_t rows = arg_count(args, "rows", 1, INT_MAX),
               inner = arg_count(args, "inner", 1, INT_MAX),
               columns = arg_count(args, "columns", 1, INT_MAX);
  const double *const a = arg_doubles(args, "a", rows * inner),
                      *const b = arg_doubles(args, "b", inner * columns);
  SEXP result = PROTECT(Rf_allocMatrix(REALSXP, (int)rows, (int)columns));
  double *const c = REAL(result), unused[BLOCK] = {0};
  vector_zero(c, rows * columns);
  for (size_t top = 0; top < rows; top += BLOCK) {
    for (size_t first = 0; first < inner; first += BLOCK) {
      R_CheckUserInterrupt();
      for (size_t j = 0; j < columns; j += 2) {
        const bool pair = j + 1 < columns;
        for (size_t k = first; k < fewer(inner, first + BLOCK); k += DEPTH) {
          const double *from[DEPTH];
          double p[DEPTH], q[DEPTH];
          for (size_t d = 0; d < DEPTH; d++) {
            const bool inside = k + d < inner;
            from[d] = a + top + (k + d * inside) * rows;
            p[d] = inside ? b[k + d + j * inner] : 0;
            q[d] = inside && pair ? b[k + d + (j + 1) * inner] : 0;
          }
          add_columns(c + top + j * rows,
                      pair ? c + top + (j + 1) * rows : unused, from, p, q,
                      fewer(BLOCK, rows - top));
        }
      }
    }
  }
  UNPROTECT(1);
  return result;
}
