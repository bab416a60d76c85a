#ifndef LABM_NETWORK_H
#define LABM_NETWORK_H

#include <stdint.h>

#include "support/tasks.h"

/* A mixture density network (Bishop 1994) with two hidden layers, trained by
 * Adam (Kingma and Ba 2015) until the loss on held-back runs stops falling. */

typedef struct {
  size_t runs;
  const int *order;
  size_t held; /* the last runs in that order, which are only scored */
  size_t inputs;
  size_t targets;
  size_t components;
  size_t width;
  size_t epochs;        /* at most */
  const double *input;  /* input, run */
  const double *target; /* target, run */
  /* Each layer's weights as unit x (source, then bias), and the result. */
  double *weights;
  double *loss; /* the mean of the held-back runs, and then the epochs taken */
} network;

size_t network_weights(const network *n);
void networks_train(const network *all, size_t count, uint64_t key,
                    runner *run);

#endif
