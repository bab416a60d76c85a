#ifndef LABM_NONCENTRED_H
#define LABM_NONCENTRED_H

#include "inference/metric.h"
#include "inference/target.h"

/* Metropolis moves in the non-centred parameterisation (Papaspiliopoulos,
 * Roberts and Skold 2007). Each discrete value is written as the quantile of a
 * uniform number. A move draws some of those anew, or shifts the point, and
 * every value that depended on them follows. So one move can start or end an
 * outbreak, which no change to a single agent can. */

typedef struct noncentred noncentred;

noncentred *noncentred_new(const target *p, void *memory);

/* Makes so many moves, each of which leaves the posterior as it is. */
void noncentred_move(noncentred *m, size_t moves, const metric *spread,
                     double *point, rng *r);

/* Sets the values to a run from the prior, and steers it towards the data by so
 * many moves, in which an impossible term only costs a penalty. */
void noncentred_steer(noncentred *m, size_t moves, const double *point, rng *r);

#endif
