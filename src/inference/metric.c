#include "inference/metric.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

static size_t entries(const metric *m) {
  return m->dense ? m->size * m->size : m->size;
}

metric metric_new(size_t size, bool dense) {
  const size_t columns = dense ? size : 1;
  return (metric){size,
                  dense,
                  scratch_doubles(size, columns),
                  scratch_doubles(size, columns),
                  0,
                  scratch_doubles(size, 1),
                  scratch_doubles(size, columns)};
}

/* LAPACK is R's, and so not for workers. */
static void cholesky(const double *matrix, size_t size, double *factor) {
  for (size_t i = 0; i < size; i++) {
    double *const row = factor + i * size;
    for (size_t j = 0; j < i; j++) {
      const double *const above = factor + j * size;
      row[j] = (matrix[i * size + j] - vector_inner(row, above, j)) / above[j];
    }
    const double variance = matrix[i * size + i];
    row[i] =
        sqrt(larger(variance - vector_inner(row, row, i), 1e-12 * variance));
  }
}

static void open_window(metric *m) {
  if (m->dense) {
    cholesky(m->covariance, m->size, m->factor);
  }
  for (size_t i = 0; !m->dense && i < m->size; i++) {
    m->factor[i] = sqrt(m->covariance[i]);
  }
  m->seen = 0;
  vector_zero(m->mean, m->size);
  vector_zero(m->scatter, entries(m));
}

void metric_reset(metric *m, const double *covariance) {
  if (covariance != NULL) {
    vector_copy(m->covariance, covariance, entries(m));
  } else {
    vector_fill(m->covariance, 1, m->size);
  }
  open_window(m);
}

/* Welford's update. */
void metric_note(metric *m, const double *point) {
  m->seen += 1;
  for (size_t i = 0; i < m->size; i++) {
    const double gap = point[i] - m->mean[i];
    double *const row = m->scatter + (m->dense ? i * m->size : 0);
    m->mean[i] += gap / m->seen;
    for (size_t j = m->dense ? 0 : i; j <= i; j++) {
      row[j] += gap * (point[j] - m->mean[j]);
    }
  }
}

/* A dense estimate counts as one point for each dimension, which keeps a short
 * window from making it singular. */
void metric_update(metric *m) {
  const double weight = m->dense ? (double)m->size + 2 : 20;
  for (size_t i = 0; i < entries(m); i++) {
    m->covariance[i] =
        (weight * m->covariance[i] + m->scatter[i]) / (weight + m->seen);
  }
  open_window(m);
}

double metric_variance(const metric *m, size_t i) {
  return m->covariance[m->dense ? i * m->size + i : i];
}

void metric_move(const metric *m, double step, const double *momentum,
                 double *point) {
  for (size_t i = 0; i < m->size; i++) {
    point[i] += step * (m->dense ? vector_inner(m->factor + i * m->size,
                                                momentum, i + 1)
                                 : m->factor[i] * momentum[i]);
  }
}

void metric_whiten(const metric *m, const double *gradient, double *whitened) {
  vector_zero(whitened, m->size);
  for (size_t i = 0; i < m->size; i++) {
    if (m->dense) {
      vector_add(whitened, gradient[i], m->factor + i * m->size, i + 1);
    } else {
      whitened[i] = gradient[i] * m->factor[i];
    }
  }
}
