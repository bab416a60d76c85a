#include "support/maths.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "support/vector.h"

/* MinGW does not align the stack for AVX. The wide versions leave out fused
 * multiply-add, which would change the last bit. */
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define HAS_WIDE
#define WIDE __attribute__((target("avx2")))
#define INLINED __attribute__((always_inline)) static inline
#else
#define INLINED static inline
#endif

static const double LN2_HIGH = 0x1.62e42feep-1;
static const double LN2_LOW = 0x1.a39ef35793c76p-33;
static const uint64_t ROOT_HALF = UINT64_C(0x3fe6a09e667f3bcd);
static const uint64_t SIGN = UINT64_C(1) << 63;

INLINED uint64_t bits_of(double x) {
  uint64_t bits;
  memcpy(&bits, &x, sizeof bits);
  return bits;
}

INLINED double from_bits(uint64_t bits) {
  double x;
  memcpy(&x, &bits, sizeof x);
  return x;
}

/* The sign bit of these is set where the formulas below do not hold. */
INLINED uint64_t beyond_exp(double x) {
  return bits_of(700) - (bits_of(x) & ~SIGN);
}

INLINED uint64_t beyond_log(double x) {
  const uint64_t bits = bits_of(x);
  return bits | (bits - bits_of(1e-300)) | (bits_of(1e300) - bits);
}

/* 2^k times the Taylor series at r = x - k log(2). Adding 1.5 * 2^52 rounds to
 * a whole number and leaves it in the low bits. */
INLINED uint64_t exp_all(double *restrict y, const double *restrict x,
                         size_t n) {
  uint64_t beyond = 0;
  VECTORISED_OR(beyond)
  for (size_t i = 0; i < n; i++) {
    const uint64_t whole = bits_of(x[i] * 1.4426950408889634 + 0x1.8p52);
    const double k = from_bits(whole) - 0x1.8p52;
    const double r = x[i] - k * LN2_HIGH - k * LN2_LOW;
    const double r2 = r * r;
    const double r4 = r2 * r2;
    const double low = 0.5 + r * (1.0 / 6) + r2 * (1.0 / 24 + r * (1.0 / 120));
    const double middle =
        1.0 / 720 + r * (1.0 / 5040) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    const double high =
        1.0 / 3628800 + r * (1.0 / 39916800) + r2 * (1.0 / 479001600);
    y[i] = (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) *
           from_bits((whole + 1023) << 52);
    beyond |= beyond_exp(x[i]);
  }
  return beyond;
}

/* With x = 2^k (1 + f) and s = f / (2 + f), log(1 + f) is 2 atanh(s). */
INLINED uint64_t log_all(double *restrict y, const double *restrict x,
                         size_t n) {
  uint64_t beyond = 0;
  VECTORISED_OR(beyond)
  for (size_t i = 0; i < n; i++) {
    const uint64_t bits = bits_of(x[i]) + (bits_of(1) - ROOT_HALF);
    const double k = from_bits(bits >> 52 | bits_of(0x1p52)) - (0x1p52 + 1023);
    const double f = from_bits((bits & UINT64_MAX >> 12) + ROOT_HALF) - 1;
    const double s = f / (2 + f);
    const double z = s * s;
    const double z2 = z * z;
    const double z4 = z2 * z2;
    const double low = 2.0 / 3 + z * (2.0 / 5) + z2 * (2.0 / 7 + z * (2.0 / 9));
    const double high =
        2.0 / 11 + z * (2.0 / 13) + z2 * (2.0 / 15 + z * (2.0 / 17));
    const double rest = z * (low + z4 * (high + z4 * (2.0 / 19)));
    y[i] = k * LN2_HIGH + (f - (s * (f - rest) - k * LN2_LOW));
    beyond |= beyond_log(x[i]);
  }
  return beyond;
}

typedef uint64_t (*kernel)(double *restrict y, const double *restrict x,
                           size_t n);

static kernel exp_kernel = exp_all;
static kernel log_kernel = log_all;

#ifdef HAS_WIDE
WIDE static uint64_t exp_wide(double *restrict y, const double *restrict x,
                              size_t n) {
  return exp_all(y, x, n);
}

WIDE static uint64_t log_wide(double *restrict y, const double *restrict x,
                              size_t n) {
  return log_all(y, x, n);
}
#endif

void maths_init(void) {
#ifdef HAS_WIDE
  if (__builtin_cpu_supports("avx2")) {
    exp_kernel = exp_wide;
    log_kernel = log_wide;
  }
#endif
}

void vector_exp(double *restrict y, const double *restrict x, size_t n) {
  if (exp_kernel(y, x, n) & SIGN) {
    for (size_t i = 0; i < n; i++) {
      y[i] = (beyond_exp(x[i]) & SIGN) ? exp(x[i]) : y[i];
    }
  }
}

void vector_log(double *restrict y, const double *restrict x, size_t n) {
  if (log_kernel(y, x, n) & SIGN) {
    for (size_t i = 0; i < n; i++) {
      y[i] = (beyond_log(x[i]) & SIGN) ? log(x[i]) : y[i];
    }
  }
}

/* Because sqrt() may set errno, compilers leave it scalar. */
void vector_sqrt(double *restrict y, const double *restrict x, size_t n) {
  size_t i = 0;
#ifdef __SSE2__
  for (; i + 2 <= n; i += 2) {
    _mm_storeu_pd(y + i, _mm_sqrt_pd(_mm_loadu_pd(x + i)));
  }
#endif
  for (; i < n; i++) {
    y[i] = sqrt(x[i]);
  }
}

enum { BATCH = 64 };

WIDENED void vector_power(double *y, const double *x, double exponent,
                          size_t n) {
  for (size_t first = 0; first < n; first += BATCH) {
    const size_t count = fewer(BATCH, n - first);
    double base[BATCH];
    double power[BATCH];
    VECTORISED
    for (size_t i = 0; i < count; i++) {
      base[i] = positive_part(x[first + i]) + indicator(!(x[first + i] > 0));
    }
    if (exponent == 0.5) {
      vector_sqrt(power, base, count);
    } else {
      vector_log(power, base, count);
      VECTORISED
      for (size_t i = 0; i < count; i++) {
        base[i] = exponent * power[i];
      }
      vector_exp(power, base, count);
    }
    VECTORISED
    for (size_t i = 0; i < count; i++) {
      y[first + i] = kept_if(x[first + i] > 0, power[i]);
    }
  }
}

/* Stirling's series is used at x + SHIFT, and the recurrence leads back. Past
 * HUGE_ARGUMENT the shift changes nothing, and its product would overflow. */
enum { SHIFT = 10 };
static const double HUGE_ARGUMENT = 1e25;

/* x (x + 1) ... (x + 9), from the products of its pairs of ends. */
static inline double rising(double x, double *slope) {
  const double p = x * (x + 9);
  const double a = p * (p + 8);
  const double b = (p + 14) * (p + 18);
  *slope =
      (2 * x + 9) * (((2 * p + 8) * b + a * (2 * p + 32)) * (p + 20) + a * b);
  return a * b * (p + 20);
}

void vector_log_gamma(double *restrict y, const double *restrict x, size_t n) {
  for (size_t first = 0; first < n; first += BATCH) {
    const size_t count = fewer(BATCH, n - first);
    double both[2 * BATCH];
    double logs[2 * BATCH];
    for (size_t i = 0; i < count; i++) {
      double unused;
      both[i] = x[first + i] + SHIFT;
      both[count + i] = rising(smaller(x[first + i], HUGE_ARGUMENT), &unused);
    }
    vector_log(logs, both, 2 * count);
    for (size_t i = 0; i < count; i++) {
      const double z = both[i];
      const double r = 1 / z;
      const double w = r * r;
      const double tail = 1.0 / 1260 - w * (1.0 / 1680 - w * (1.0 / 1188));
      const double value = (z - 0.5) * logs[i] - z + 0.91893853320467274 +
                           r * (1.0 / 12 - w * (1.0 / 360 - w * tail));
      y[first + i] = x[first + i] <= 0 ? INFINITY : value - logs[count + i];
    }
  }
}

void vector_digamma(double *restrict y, const double *restrict x, size_t n) {
  for (size_t first = 0; first < n; first += BATCH) {
    const size_t count = fewer(BATCH, n - first);
    double shifted[BATCH];
    for (size_t i = 0; i < count; i++) {
      shifted[i] = x[first + i] + SHIFT;
    }
    vector_log(y + first, shifted, count);
    for (size_t i = 0; i < count; i++) {
      double slope;
      const double product =
          rising(smaller(x[first + i], HUGE_ARGUMENT), &slope);
      const double r = 1 / shifted[i];
      const double w = r * r;
      const double tail = 1.0 / 252 - w * (1.0 / 240 - w * (1.0 / 132));
      const double rest =
          r / 2 + w * (1.0 / 12 - w * (1.0 / 120 - w * tail)) + slope / product;
      y[first + i] = x[first + i] > 0 ? y[first + i] - rest : NAN;
    }
  }
}

double log_factorial(double x) {
  double z = x + 1;
  double product = 1;
  while (z < 12) {
    product *= z;
    z += 1;
  }
  const double w = 1 / (z * z);
  const double stirling =
      (1.0 / 12 - w * (1.0 / 360 - w * (1.0 / 1260 - w / 1680))) / z;
  return (z - 0.5) * log(z) - z + 0.91893853320467274 + stirling - log(product);
}
