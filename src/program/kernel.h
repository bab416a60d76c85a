#ifndef LABM_KERNEL_H
#define LABM_KERNEL_H

#include "program/recycle.h"
#include "support/vector.h"

/* An elementwise operation is a formula for its value Y in the arguments A, B
 * and C, and for each argument what the derivative G of Y adds to its own.
 * NaN spreads as NA does in R. */

#define A (own.in[0][i])
#define B (own.in[1][i])
#define C (own.in[2][i])
#define Y (own.y[i])
#define G (own.g[i])

#define KERNEL(name)                                                           \
  WIDENED static void name(const stretch_of *s, double *restrict to)

/* The local copy shows the compiler that no store moves the stretch. */
#define EACH(statement)                                                        \
  {                                                                            \
    const stretch_of own = *s;                                                 \
    VECTORISED                                                                 \
    for (size_t i = 0; i < own.n; i++) {                                       \
      statement;                                                               \
    }                                                                          \
  }

/* The value of one element at a time, for a revision. */
#define APART(op, formula)                                                     \
  static inline double op##_one(const stretch_of own) {                        \
    const size_t i = 0;                                                        \
    return (formula);                                                          \
  }

static inline bool revise_each(const frame *f, revision *r, size_t arguments,
                               double (*one)(stretch_of own)) {
  const changes *const from = reached(f, r, arguments);
  if (from == NULL) {
    return false;
  }
  const size_t count = from->count;
  changes *const to = r->out;
  size_t listed = 0;
  for (size_t c = 0; c < count; c++) {
    const size_t j = from->at[c];
    const double old = f->out[j];
    const double value = one(
        (stretch_of){.in = {recycled(f, 0, j), recycled(f, arguments > 1, j),
                            recycled(f, arguments - 1, j)}});
    to->at[listed] = j;
    to->old[listed] = old;
    listed += differs(value, old);
    f->out[j] = value;
  }
  to->count = listed;
  return true;
}

#define VALUE(op, formula)                                                     \
  KERNEL(op##_value) EACH(to[i] = (formula)) APART(op, formula)
#define SLOPE(op, formula) KERNEL(op) EACH(to[i] += (formula))

#define DEFINE(op, count, ...)                                                 \
  static bool op##_revise(const frame *f, revision *r) {                       \
    return revise_each(f, r, count, op##_one);                                 \
  }                                                                            \
  static const operation op##_op = {.name = #op,                               \
                                    .arguments = (count),                      \
                                    .fits = fits_any,                          \
                                    .forward = recycle_forward,                \
                                    .reverse = recycle_reverse,                \
                                    .revise = op##_revise,                     \
                                    .value = op##_value,                       \
                                    __VA_ARGS__}

#endif
