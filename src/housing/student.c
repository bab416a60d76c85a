#include "housing/student.h"

#include <math.h>

#include "support/maths.h"
#include "support/vector.h"

enum { BATCH = 64 };

/* The constant is 3/8, and one logarithm serves for both factors. */
WIDENED void student_log_densities(const double *error, const double *variance,
                                   size_t n, double *loglik) {
  for (size_t first = 0; first < n; first += BATCH) {
    const size_t count = fewer(BATCH, n - first);
    double inverse[BATCH];
    VECTORISED
    for (size_t i = 0; i < count; i++) {
      const size_t x = first + i;
      const double base = 1 + error[x] * error[x] / (4 * variance[x]);
      const double square = base * base;
      inverse[i] = 64.0 / 9 * variance[x] * square * square * base;
    }
    vector_log(loglik + first, inverse, count);
    VECTORISED
    for (size_t x = first; x < first + count; x++) {
      loglik[x] *= -0.5;
    }
  }
}

/* The chance of lying above each edge, and the density there. */
WIDENED static void measure_edges(const double *edge, const double *variance,
                                  size_t n, double *tail, double *density) {
  double root[2 * BATCH];
  VECTORISED
  for (size_t i = 0; i < n; i++) {
    tail[i] = edge[i] * edge[i] + 4 * variance[i];
  }
  vector_sqrt(root, tail, n);
  VECTORISED
  for (size_t i = 0; i < n; i++) {
    const double sum = root[i] + fabs(edge[i]);
    const double both = 1 / (root[i] * sum);
    /* 1 - |edge| / root, in a form that keeps its digits far out. */
    const double gap = 4 * variance[i] * both;
    const double beyond = gap * gap * (3 - gap) / 4;
    const double inverse = both * sum;
    const double ratio = variance[i] * inverse * inverse;
    tail[i] = 0.5 - copysign(0.5, edge[i]) + copysign(beyond, edge[i]);
    density[i] = 12 * ratio * ratio * inverse;
  }
}

WIDENED void student_rounded(const double *error, const double *variance,
                             double shift, size_t n, double *loglik,
                             double *by_mean, double *by_variance) {
  for (size_t first = 0; first < n; first += BATCH) {
    const size_t count = fewer(BATCH, n - first);
    double edge[2 * BATCH];
    double spread[2 * BATCH];
    double tail[2 * BATCH];
    double density[2 * BATCH];
    VECTORISED
    for (size_t i = 0; i < count; i++) {
      edge[i] = fabs(error[first + i]) - 0.5;
      edge[count + i] = fabs(error[first + i]) + 0.5;
      spread[i] = spread[count + i] = variance[first + i] + shift;
    }
    measure_edges(edge, spread, 2 * count, tail, density);
    VECTORISED
    for (size_t i = 0; i < count; i++) {
      const size_t far = count + i;
      tail[i] -= tail[far];
      const double scale = 1 / (2 * spread[i] * tail[i]);
      by_mean[first + i] =
          copysign(2 * spread[i] * scale * (density[i] - density[far]),
                   error[first + i]);
      by_variance[first + i] =
          scale * (edge[i] * density[i] - edge[far] * density[far]);
    }
    vector_log(loglik + first, tail, count);
  }
}
