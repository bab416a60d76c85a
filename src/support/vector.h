#ifndef LABM_VECTOR_H
#define LABM_VECTOR_H

#include <stddef.h>
#include <string.h>

/* Marks a loop whose iterations are independent. */
#ifdef _OPENMP
#define VECTORISED _Pragma("omp simd")
#else
#define VECTORISED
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
