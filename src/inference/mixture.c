#include "inference/mixture.h"

#include <math.h>

#include "support/vector.h"

/* No deviation is further from 1 than by the exponential of this. */
#define MOST_LOG_SCALE 12.0f

/* The log density of one component, and the gradient of minus that. */
static double component_density(const float *own, size_t d, const double *x,
                                float *gradient) {
  float gap[MOST_TARGETS];
  for (size_t i = 0; i < d; i++) {
    gap[i] = (float)x[i] - own[1 + i];
    gradient[1 + i] = 0;
  }
  double density = 0;
  size_t at = 1 + 2 * d;
  for (size_t i = 0; i < d; i++) {
    const float log_scale =
        (float)larger(smaller(own[1 + d + i], MOST_LOG_SCALE), -MOST_LOG_SCALE);
    const float scale = expf(log_scale);
    float z = scale * gap[i];
    for (size_t j = i + 1; j < d; j++) {
      z += own[at + j - i - 1] * gap[j];
    }
    density += (double)(log_scale - z * z / 2);
    gradient[1 + d + i] = z * scale * gap[i] - 1;
    gradient[1 + i] -= z * scale;
    for (size_t j = i + 1; j < d; j++, at++) {
      gradient[at] = z * gap[j];
      gradient[1 + j] -= z * own[at];
    }
  }
  return density;
}

/* Turns logs into shares, and returns the log of their sum. */
static double to_shares(double *x, size_t n) {
  double most = -INFINITY;
  for (size_t k = 0; k < n; k++) {
    most = larger(most, x[k]);
  }
  double total = TINY;
  for (size_t k = 0; k < n; k++) {
    /* Smaller shares would make subnormal gradients, which are slow. */
    x[k] = x[k] - most > -25 ? exp(x[k] - most) : 0;
    total += x[k];
  }
  for (size_t k = 0; k < n; k++) {
    x[k] /= total;
  }
  return most + log(total);
}

double mixture_loss(const float *mixture, size_t components, size_t d,
                    const double *x, float *gradient) {
  const size_t size = component_size(d);
  double before[MOST_COMPONENTS] = {0};
  double after[MOST_COMPONENTS] = {0};
  for (size_t k = 0; k < components; k++) {
    before[k] = mixture[k * size];
    after[k] = before[k] +
               component_density(mixture + k * size, d, x, gradient + k * size);
  }
  const double loss =
      to_shares(before, components) - to_shares(after, components);
  for (size_t k = 0; k < components; k++) {
    gradient[k * size] = (float)(before[k] - after[k]);
    for (size_t i = 1; i < size; i++) {
      gradient[k * size + i] *= (float)after[k];
    }
  }
  return loss;
}
