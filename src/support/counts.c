#include "support/counts.h"

#include <math.h>

#include "support/maths.h"
#include "support/vector.h"

static unsigned count_bits(uint64_t x) {
  x -= x >> 1 & UINT64_C(0x5555555555555555);
  x = (x & UINT64_C(0x3333333333333333)) +
      (x >> 2 & UINT64_C(0x3333333333333333));
  x = (x + (x >> 4)) & UINT64_C(0x0f0f0f0f0f0f0f0f);
  return (unsigned)(x * UINT64_C(0x0101010101010101) >> 56);
}

/* 64 trials at once, one in each bit of a word. Every random word gives each
 * trial's uniform its next binary digit, and a trial is decided at the first
 * digit that differs from p's. The words come from RomuDuoJr (Overton 2020). */
typedef struct {
  uint64_t word[2];
  uint64_t digits; /* of p, still to compare */
  uint64_t open;
  uint64_t below;
} trials;

static inline void compare_digit(trials *t) {
  const uint64_t random = t->word[0];
  const uint64_t digit = 0 - (t->digits >> 63);
  const uint64_t decided = t->open & (random ^ digit);
  t->word[0] = t->word[1] * UINT64_C(15241094284759029579);
  t->word[1] = rng_rotate(t->word[1] - random, 27);
  t->below |= decided & digit;
  t->open ^= decided;
  t->digits <<= 1;
}

WIDENED static double binomial_by_digits(uint64_t bits, unsigned n, double p) {
  const uint64_t threshold = (uint64_t)(int64_t)(p * 0x1p63) << 1;
  unsigned count = 0;
  for (;; n -= 64, bits = rng_scramble(bits - RNG_GOLDEN)) {
    trials t = {{bits, rng_scramble(bits + RNG_GOLDEN)},
                threshold,
                n < 64 ? (UINT64_C(1) << n) - 1 : UINT64_MAX,
                0};
    /* Eight digits mostly do, and a fixed number is seldom mispredicted. */
    for (int round = 0; round < 2 || (t.open != 0 && t.digits != 0); round++) {
      compare_digit(&t);
      compare_digit(&t);
      compare_digit(&t);
      compare_digit(&t);
    }
    count += count_bits(t.below);
    if (n <= 64) {
      return count;
    }
  }
}

static double binomial_by_inversion(double u, double n, double p) {
  const double odds = p / (1 - p);
  double mass = exp(n * log1p(-p));
  double count = 0;
  /* Rounding can leave u above the total mass, which then runs out. */
  while (u > mass && mass > 0) {
    u -= mass;
    mass *= odds * (n - count) / (count + 1);
    count += 1;
  }
  return smaller(count, n);
}

/* Hormann's (1993) transformed rejection, BTRS. */
static double binomial_by_rejection(rng *r, double n, double p) {
  const double sd = sqrt(n * p * (1 - p));
  const double b = 1.15 + 2.53 * sd;
  const double a = -0.0873 + 0.0248 * b + 0.01 * p;
  const double mode = floor((n + 1) * p);
  for (;;) {
    const double u = rng_uniform(r) - 0.5;
    const double v = rng_uniform(r);
    const double edge = 0.5 - fabs(u);
    const double count = floor((2 * a / edge + b) * u + n * p + 0.5);
    if (count < 0 || count > n) {
      continue;
    }
    if (edge >= 0.07 && v <= 0.92 - 4.2 / b) {
      return count;
    }
    const double height = v * (2.83 + 5.1 / b) * sd / (a / (edge * edge) + b);
    if (log(height) <= log_factorial(mode) + log_factorial(n - mode) -
                           log_factorial(count) - log_factorial(n - count) +
                           (count - mode) * log(p / (1 - p))) {
      return count;
    }
  }
}

/* For n of at least 1, and p strictly between 0 and 1. Up to a mean of
 * `invert_below` a large n is drawn by inversion, which is slower than
 * rejection but keeps runs with like parameters together. */
static double binomial(uint64_t bits, double n, double p, double invert_below) {
  if (n <= 256) {
    return binomial_by_digits(bits, (unsigned)n, p);
  }
  const double rare = smaller(p, 1 - p);
  double count = 0;
  if (n * rare < invert_below) {
    /* Flipping u with p keeps the draw monotone in p across one half. */
    const double u = rng_to_unit(bits);
    count = binomial_by_inversion(p > 0.5 ? 1 - u : u, n, rare);
  } else {
    rng side = rng_brief(bits);
    count = binomial_by_rejection(&side, n, rare);
  }
  return p > 0.5 ? n - count : count;
}

/* Past this variance the rejection tests run out of digits, and a count is
 * normal to five of them. */
static const double VAST = 1e10;

static double vast_count(uint64_t bits, double mean, double variance) {
  rng side = rng_brief(bits);
  return floor(mean + sqrt(variance) * rng_normal(&side) + 0.5);
}

/* Hormann's (1993) PTRS, for a mean of at least 10. */
static double poisson_by_rejection(rng *r, double mean) {
  const double b = 0.931 + 2.53 * sqrt(mean);
  const double a = -0.059 + 0.02483 * b;
  for (;;) {
    const double u = rng_uniform(r) - 0.5;
    const double v = rng_uniform(r);
    const double edge = 0.5 - fabs(u);
    const double count = floor((2 * a / edge + b) * u + mean + 0.43);
    if (edge >= 0.07 && v <= 0.9277 - 3.6224 / (b - 2)) {
      return count;
    }
    const double height =
        v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b);
    if (count >= 0 &&
        log(height) <= count * log(mean) - mean - log_factorial(count)) {
      return count;
    }
  }
}

static double poisson(uint64_t bits, double mean) {
  if (mean > VAST) {
    return vast_count(bits, mean, mean);
  }
  if (mean >= 16) {
    rng side = rng_brief(bits);
    return poisson_by_rejection(&side, mean);
  }
  double u = rng_to_unit(bits);
  double count = 0;
  for (double mass = exp(-mean); u > mass && mass > 0; mass *= mean / count) {
    u -= mass;
    count += 1;
  }
  return count;
}

double rng_poisson(rng *r, double mean) { return poisson(rng_bits(r), mean); }

double rng_binomial(rng *r, double n, double p) {
  const uint64_t bits = rng_bits(r);
  if (n == 0 || p == 0 || p == 1) {
    return n * p;
  }
  if (n == 1) {
    return rng_to_unit(bits) < p ? 1 : 0;
  }
  if (n < 100 * VAST) {
    return binomial(bits, n, p, 16);
  }
  if (n * p * (1 - p) > VAST) {
    return vast_count(bits, n * p, n * p * (1 - p));
  }
  return p < 0.5 ? poisson(bits, n * p) : n - poisson(bits, n * (1 - p));
}

void rng_multinomials(rng *r, size_t draws, const double *n,
                      const double *weight, size_t size, size_t stride,
                      double *count) {
  /* `count` first holds the sums of the weights from each cell on, which
   * gives the last cell with any weight a probability of exactly 1. */
  double *const left = count + (size - 1) * stride;
  for (size_t j = 0; j < draws; j++) {
    double tail = 0;
    for (size_t i = size * stride; i > 0;) {
      i -= stride;
      tail += weight[i + j];
      count[i + j] = tail;
    }
    left[j] = tail > 0 && n[j] < 1e15 ? n[j] : 0;
  }
  uint64_t seed = rng_bits(r);
  for (; count < left; count += stride, weight += stride) {
    for (size_t j = 0; j < draws; j++, seed += RNG_GOLDEN) {
      const double rest = count[j];
      count[j] = 0;
      if (weight[j] > 0 && left[j] >= 1) {
        count[j] = weight[j] < rest ? binomial(rng_scramble(seed), left[j],
                                               weight[j] / rest, 64)
                                    : left[j];
        left[j] -= count[j];
      }
    }
  }
}
