#include "support/rng.h"

#include <math.h>

#include "support/vector.h"

rng rng_stream(uint64_t key, uint64_t stream) {
  const uint64_t origin = rng_scramble(rng_scramble(key + RNG_GOLDEN) + stream);
  rng r;
  for (uint64_t i = 0; i < 4; i++) {
    r.word[i] = rng_scramble(origin + (i + 1) * RNG_GOLDEN);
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

/* With u = t / sqrt(t^2 + 4), the density of u is 3 (1 - u^2) / 4, which is
 * that of the middle one of three uniform numbers. */
double rng_student4(rng *r) {
  const double a = rng_uniform(r);
  const double b = rng_uniform(r);
  const double c = rng_uniform(r);
  const double u = 2 * larger(smaller(a, b), smaller(larger(a, b), c)) - 1;
  return 2 * u / sqrt(1 - u * u);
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

static const double LEAST_GAMMA = 1e-200;

double rng_gamma(rng *r, double shape) {
  if (shape == 0.5) {
    const double z = rng_normal(r);
    return z * z / 2;
  }
  if (shape >= 1) {
    return gamma_by_squeeze(r, shape);
  }
  const double boosted = gamma_by_squeeze(r, shape + 1);
  const double u = rng_uniform(r);
  const double value = boosted * pow(u, 1 / shape);
  /* Draws that would underflow keep their order and stay far apart, since the
   * shares of a Dirichlet draw are their ratios. */
  return value >= LEAST_GAMMA
             ? value
             : LEAST_GAMMA * larger(pow(1 + larger(log(LEAST_GAMMA / boosted) -
                                                       log(u) / shape,
                                                   0) /
                                                30,
                                        -30),
                                    1e-100);
}

/* The two coordinates of a point of the disc give two independent normals, and
 * half a normal's square has a shape of one half. */
void rng_gammas(rng *r, double *x, size_t n) {
  for (size_t i = 0; i < n; i++) {
    if (i + 1 < n && x[i] == 0.5 && x[i + 1] == 0.5) {
      double w = 0;
      const double u = disc_point(r, &w);
      const double scale = -log(w) / w;
      x[i] = scale * u * u;
      x[++i] = larger(scale * (w - u * u), 1e-200);
    } else {
      x[i] = rng_gamma(r, x[i]);
    }
  }
}
