#ifndef LABM_LEARNABLE_H
#define LABM_LEARNABLE_H

#include "housing/simulate.h"

/* Runs of a small city advance in batches, side by side as if they were one
 * long city, so that the loops over locations are long. */
void simulate_learnable(const simulation *s, runner *run);

#endif
