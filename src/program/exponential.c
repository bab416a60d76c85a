/* The exponentials of several square matrices, by scaling and squaring with a
 * Taylor series (Moler and Van Loan 2003). `detail` is their number of rows.
 * The matrices run fastest, so one element of them all is adjacent. */
#include <math.h>

#include "program/operation.h"
#include "support/vector.h"

/* The series has so many terms, and one more for each row, so that it reaches
 * the far end of a chain of states. */
enum { LEAST_TERMS = 7 };
#define GREATEST_NORM 0.25

static bool exponential_fits(const extent *s) {
  return s->size == s->of[0] && s->detail > 0 &&
         s->size % (s->detail * s->detail) == 0;
}

/* to = factor a b, for k x k matrices. */
static inline void multiply(double *restrict to, double factor, const double *a,
                            const double *b, size_t k) {
  for (size_t j = 0; j < k; j++) {
    for (size_t i = 0; i < k; i++) {
      double sum = 0;
      for (size_t l = 0; l < k; l++) {
        sum += a[i + l * k] * b[l + j * k];
      }
      to[i + j * k] = factor * sum;
    }
  }
}

/* The exponential of x, whose `norm` is given, in one of the two matrices that
 * follow x. */
static const double *exponential(double *x, double norm, size_t k) {
  double *sum = x + k * k, *next = sum + k * k;
  int halvings = 0;
  frexp(isfinite(norm) ? larger(norm / GREATEST_NORM, 0.5) : 0, &halvings);
  const size_t terms = norm == 0 ? 0 : LEAST_TERMS + k;
  vector_fill(sum, isfinite(norm) ? 0 : NAN, k * k);
  for (size_t round = 0; round <= terms + (size_t)halvings; round++) {
    if (round > 0) {
      const bool squaring = round > terms;
      multiply(next,
               squaring ? 1 : ldexp(1, -halvings) / (double)(terms + 1 - round),
               squaring ? sum : x, sum, k);
      double *const last = sum;
      sum = next;
      next = last;
    }
    for (size_t i = 0; i < k && round <= terms; i++) {
      sum[i + i * k] += 1;
    }
  }
  return sum;
}

/* The greatest sum of a column's absolute values, or NaN. */
static double norm_of(const double *x, size_t stride, size_t k) {
  double norm = 0;
  for (size_t j = 0; j < k && !isnan(norm); j++) {
    double sum = 0;
    for (size_t i = 0; i < k; i++) {
      sum += fabs(x[(i + j * k) * stride]);
    }
    norm = larger(norm, sum);
  }
  return norm;
}

static void exponential_forward(const frame *f) {
  const size_t k = f->shape.detail,
               count = f->shape.size / (k * k) * f->run->lanes;
  double *const x = f->run->spare;
  for (size_t c = 0; c < count; c++) {
    for (size_t e = 0; e < k * k; e++) {
      x[e] = f->in[0][c + e * count];
    }
    const double *const y = exponential(x, norm_of(x, 1, k), k);
    for (size_t e = 0; e < k * k; e++) {
      f->out[c + e * count] = y[e];
    }
  }
}

/* The derivative is the upper right block of the exponential of (A', G; 0, A')
 * (Najfeld and Havel 1995). It is linear in G, so A alone sets the scaling. */
static void exponential_reverse(const frame *f) {
  const size_t k = f->shape.detail, count = f->shape.size / (k * k),
               wide = 2 * k;
  double *const x = f->run->spare;
  for (size_t c = 0; c < count; c++) {
    if (norm_of(f->d_out + c, count, k) == 0) {
      continue;
    }
    vector_zero(x, wide * wide);
    for (size_t e = 0; e < k * k; e++) {
      const size_t i = e % k, j = e / k;
      x[j + i * wide] = x[k + j + (k + i) * wide] = f->in[0][c + e * count];
      x[i + (k + j) * wide] = f->d_out[c + e * count];
    }
    const double *const y =
        exponential(x, norm_of(f->in[0] + c, count, k) + TINY, wide);
    for (size_t e = 0; e < k * k; e++) {
      f->d_in[0][c + e * count] += y[e % k + (k + e / k) * wide];
    }
  }
}

/* The derivative works on three matrices of twice the rows. */
static const operation exponential_op = {"expm",
                                         1,
                                         exponential_fits,
                                         exponential_forward,
                                         exponential_reverse,
                                         .uses = {USES_A},
                                         .spare = 12};

const operation *const exponential_operations[] = {&exponential_op, NULL};
