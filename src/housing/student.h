#ifndef LABM_STUDENT_H
#define LABM_STUDENT_H

#include <math.h>

/* Student's t with 4 degrees of freedom, whose distribution function has a
 * closed form. `variance` is its squared scale. */

/* A log-likelihood's derivatives. */
typedef struct {
  double mean;
  double variance;
} student_slopes;

/* The constant is 3/8, and one logarithm serves for both factors. */
static inline double student_log_density(double error, double variance) {
  const double base = 1 + error * error / (4 * variance);
  const double square = base * base;
  return -0.5 * log(64.0 / 9 * variance * square * square * base);
}

static inline student_slopes student_density_slopes(double error,
                                                    double variance) {
  const double pull = 5 * error / (4 * variance + error * error);
  return (student_slopes){pull, (pull * error - 1) / (2 * variance)};
}

/* The chance that a value rounds to the count seen, which is `error` above the
 * mean. Also gives the derivatives of that chance's logarithm. */
static inline double student_rounded(double error, double variance,
                                     student_slopes *slopes) {
  const double edge[2] = {fabs(error) - 0.5, fabs(error) + 0.5};
  double tail[2];
  double density[2];
  for (int i = 0; i < 2; i++) {
    const double root = sqrt(edge[i] * edge[i] + 4 * variance);
    const double sum = root + fabs(edge[i]);
    const double both = 1 / (root * sum);
    /* 1 - |edge| / root, in a form that keeps its digits far out. */
    const double gap = 4 * variance * both;
    const double beyond = gap * gap * (3 - gap) / 4;
    const double inverse = both * sum;
    const double ratio = variance * inverse * inverse;
    tail[i] = edge[i] < 0 ? 1 - beyond : beyond;
    density[i] = 12 * ratio * ratio * inverse;
  }
  const double chance = tail[0] - tail[1];
  const double scale = 1 / (2 * variance * chance);
  slopes->mean =
      copysign(2 * variance * scale * (density[0] - density[1]), error);
  slopes->variance = scale * (edge[0] * density[0] - edge[1] * density[1]);
  return chance;
}

#endif
