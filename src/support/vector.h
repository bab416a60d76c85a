#ifndef LABM_VECTOR_H
#define LABM_VECTOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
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

/* Marks a function that is also compiled for AVX2, where the loader can choose
 * between the two. There is no fused multiply-add, so the results are the same.
 */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) &&          \
    !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
#define WIDENED __attribute__((target_clones("avx2", "default")))
#else
#define WIDENED
#endif

/* Added to a divisor that may be 0 where the result is not used. */
#define TINY 1e-290

/* Unlike fmin() and fmax(), these compile to one instruction. */
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double larger(double a, double b) { return a > b ? a : b; }

static inline size_t fewer(size_t a, size_t b) { return a < b ? a : b; }

static inline size_t divide_up(size_t n, size_t by) {
  return (n + by - 1) / by;
}

/* x, or 0. Compilers turn a plain choice back into a branch, which stops a loop
 * from being vectorised. */
static inline double kept_if(bool holds, double x) {
  uint64_t bits;
  memcpy(&bits, &x, sizeof bits);
  bits &= holds ? UINT64_MAX : 0;
  memcpy(&x, &bits, sizeof x);
  return x;
}

/* A choice that is no branch either. */
static inline double either(bool holds, double yes, double no) {
  uint64_t bits[2];
  memcpy(bits, &yes, sizeof yes);
  memcpy(bits + 1, &no, sizeof no);
  bits[0] = bits[1] ^ ((bits[0] ^ bits[1]) & (holds ? UINT64_MAX : 0));
  memcpy(&yes, bits, sizeof yes);
  return yes;
}

static inline double indicator(bool holds) { return kept_if(holds, 1); }

/* 0 for NaN too. */
static inline double positive_part(double x) { return kept_if(x > 0, x); }

/* 1 / x, or 0 for a sum of weights that is empty or about to underflow. */
static inline double inverse_or_zero(double x) {
  const double usable = indicator(x > 1e-300);
  return usable / (x + (1 - usable));
}

static inline void vector_copy(double *to, const double *from, size_t n) {
  memcpy(to, from, n * sizeof(double));
}

static inline void vector_zero(double *x, size_t n) {
  memset(x, 0, n * sizeof(double));
}

/* A hint that these numbers will soon be read. */
static inline void vector_prefetch(const double *x, size_t n) {
  for (size_t i = 0; i < n; i += 8) {
    __builtin_prefetch(x + i);
  }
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

/* y += a * b */
static inline void vector_add_products(double *restrict y, const double *a,
                                       const double *b, size_t n) {
  VECTORISED
  for (size_t i = 0; i < n; i++) {
    y[i] += a[i] * b[i];
  }
}

/* Hands out the next n numbers of a block. */
static inline double *vector_take(double **block, size_t n) {
  double *const start = *block;
  *block += n;
  return start;
}

#endif
