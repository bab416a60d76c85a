#include "rng.h"

#include <math.h>

#include "vector.h"

/* The SplitMix64 finaliser (Steele, Lea and Flood 2014). */
static uint64_t scramble(uint64_t z) {
  z = (z ^ (z >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
  z = (z ^ (z >> 27)) * UINT64_C(0x94d049bb133111eb);
  return z ^ (z >> 31);
}

rng rng_stream(uint64_t key, uint64_t stream) {
  const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);
  const uint64_t origin = scramble(scramble(key + golden) + stream);
  rng r;
  for (uint64_t i = 0; i < 4; i++) {
    r.word[i] = scramble(origin + (i + 1) * golden);
  }
  return r;
}

/* A point of the unit disc: returns its first coordinate. */
static double disc_point(rng *r, double *squared_radius) {
  for (;;) {
    const double u = 2 * rng_uniform(r) - 1;
    const double v = 2 * rng_uniform(r) - 1;
    *squared_radius = u * u + v * v;
    if (*squared_radius < 1) {
      return u;
    }
  }
}

double rng_normal(rng *r) {
  double w = 0;
  const double u = disc_point(r, &w);
  return u * sqrt(-2 * log(w) / w);
}

/* Bailey's (1994) polar method. */
double rng_student4(rng *r) {
  double w = 0;
  const double u = disc_point(r, &w);
  return u * sqrt(4 * (1 / sqrt(w) - 1) / w);
}

/* Marsaglia and Tsang (2000), for shape >= 1. */
static double gamma_by_squeeze(rng *r, double shape) {
  const double d = shape - 1.0 / 3;
  const double c = 1 / sqrt(9 * d);
  for (;;) {
    const double z = rng_normal(r);
    const double root = 1 + c * z;
    const double v = root * root * root;
    if (v > 0 && log(rng_uniform(r)) < z * z / 2 + d * (1 - v + log(v))) {
      return d * v;
    }
  }
}

double rng_gamma(rng *r, double shape) {
  if (shape == 0.5) {
    const double z = rng_normal(r);
    return z * z / 2;
  }
  if (shape >= 1) {
    return gamma_by_squeeze(r, shape);
  }
  const double boosted = gamma_by_squeeze(r, shape + 1);
  return larger(boosted * pow(rng_uniform(r), 1 / shape), 1e-200);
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

static double whole_power(double base, uint64_t exponent) {
  double power = 1;
  for (; exponent > 0; exponent >>= 1) {
    const double factor[2] = {1, base};
    power *= factor[exponent & 1];
    base *= base;
  }
  return power;
}

static double binomial_by_inversion(double u, double n, double p) {
  const double odds = p / (1 - p);
  const double scaled_odds = (n + 1) * odds;
  double mass = n < 1e6 ? whole_power(1 - p, (uint64_t)n) : exp(n * log1p(-p));
  double count = 0;
  /* Rounding can leave u above the total mass, which then runs out. */
  while (u > mass && mass > 0) {
    u -= mass;
    count += 1;
    mass *= scaled_odds / count - odds;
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

double rng_binomial(rng *r, double n, double p) {
  const uint64_t bits = rng_bits(r);
  if (!(n >= 1 && n < 1e15 && p > 0)) {
    return 0;
  }
  if (p >= 1) {
    return n;
  }
  const double rare = smaller(p, 1 - p);
  double count = 0;
  if (n * rare < 64) {
    /* Flipping u with p keeps the draw monotone in p across one half. */
    const double u = rng_to_unit(bits);
    count = binomial_by_inversion(p > 0.5 ? 1 - u : u, n, rare);
  } else {
    rng side = rng_stream(bits, 0);
    count = binomial_by_rejection(&side, n, rare);
  }
  return p > 0.5 ? n - count : count;
}

void rng_multinomial(rng *r, double n, const double *weight, size_t size,
                     size_t stride, double *count) {
  /* `count` first holds the sums of the weights from each cell on, which
   * gives the last cell with any weight a probability of exactly 1. */
  double tail = 0;
  for (size_t i = size; i-- > 0;) {
    tail += weight[i * stride];
    count[i * stride] = tail;
  }
  double left = tail > 0 ? n : 0;
  for (size_t i = 0; i + 1 < size; i++) {
    const double rest = count[i * stride];
    const double p = rest > 0 ? weight[i * stride] / rest : 0;
    count[i * stride] = rng_binomial(r, left, p);
    left -= count[i * stride];
  }
  count[(size - 1) * stride] = left;
}
