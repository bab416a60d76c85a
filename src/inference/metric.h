#ifndef LABM_METRIC_H
#define LABM_METRIC_H

#include <stdbool.h>
#include <stddef.h>

/* A sampler's estimate of the target's covariance: dense, or only its diagonal.
 * Triangles are stored row by row in a full square. */
typedef struct {
  size_t size;
  bool dense;
  double *covariance;
  double *factor; /* lower Cholesky factor */
  double seen;    /* points in the current window */
  double *mean;
  double *scatter;
} metric;

metric metric_new(size_t size, bool dense);

/* Starts from this covariance. A diagonal one may be NULL, for the identity. */
void metric_reset(metric *m, const double *covariance);
void metric_note(metric *m, const double *point);
/* Moves the estimate towards the points noted, and starts a new window. */
void metric_update(metric *m);
double metric_variance(const metric *m, size_t i);

/* point += step * factor * momentum */
void metric_move(const metric *m, double step, const double *momentum,
                 double *point);
/* whitened = factor' * gradient */
void metric_whiten(const metric *m, const double *gradient, double *whitened);

#endif
