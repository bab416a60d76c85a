#ifndef LABM_VECTOR_H
#define LABM_VECTOR_H

#include <stddef.h>
#include <string.h>

/* Marks a loop whose iterations are independent, or that only adds bits to
 * `flags`. Sums of doubles are never marked: their order would change. */
#ifdef _OPENMP
#define PRAGMA(text) _Pragma(#text)
#define VECTORISED PRAGMA(omp simd)
#define VECTORISED_OR(flags) PRAGMA(omp simd reduction(| : flags))
#else
#define VECTORISED
#define VECTORISED_OR(flags)
#endif

/* Unlike fmin() and fmax(), these compile to one instruction. */
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double larger(double a, double b) { return a > b ? a : b; }

static inline size_t fewer(size_t a, size_t b) { return a < b ? a : b; }

static inline size_t divide_up(size_t n, size_t by) {
  return (n + by - 1) / by;
}

/* 1 / x, or 0 for a sum of weights that is empty or about to underflow. */
static inline double inverse_or_zero(double x) {
  return x > 1e-300 ? 1 / x : 0;
}

static inline void vector_copy(double *to, const double *from, size_t n) {
  memcpy(to, from, n * sizeof(double));
}

static inline void vector_zero(double *x, size_t n) {
  memset(x, 0, n * sizeof(double));
}

static inline double vector_dot(const double *a, const double *b, size_t n) {
  double sum = 0;
  for (size_t i = 0; i < n; i++) {
    sum += a[i] * b[i];
  }
  return sum;
}

/* Four running sums do not wait for each other. */
static inline double vector_sum(const double *x, size_t n) {
  double sum[4] = {0, 0, 0, 0};
  size_t i = 0;
  for (; i + 4 <= n; i += 4) {
    for (size_t j = 0; j < 4; j++) {
      sum[j] += x[i + j];
    }
  }
  for (; i < n; i++) {
    sum[0] += x[i];
  }
  return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* vector_dot() in the order of vector_sum(). */
static inline double vector_inner(const double *a, const double *b, size_t n) {
  double sum[4] = {0, 0, 0, 0};
  size_t i = 0;
  for (; i + 4 <= n; i += 4) {
    for (size_t j = 0; j < 4; j++) {
      sum[j] += a[i + j] * b[i + j];
    }
  }
  for (; i < n; i++) {
    sum[0] += a[i] * b[i];
  }
  return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

static inline void vector_fill(double *x, double value, size_t n) {
  VECTORISED
  for (size_t i = 0; i < n; i++) {
    x[i] = value;
  }
}

/* y += factor * x */
static inline void vector_add(double *restrict y, double factor,
                              const double *restrict x, size_t n) {
  VECTORISED
  for (size_t i = 0; i < n; i++) {
    y[i] += factor * x[i];
  }
}

/* Hands out the next n numbers of a block. */
static inline double *vector_take(double **block, size_t n) {
  double *const start = *block;
  *block += n;
  return start;
}

#endif
