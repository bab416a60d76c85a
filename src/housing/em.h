#ifndef LABM_EM_H
#define LABM_EM_H

#include "housing/em_step.h"

typedef struct {
  size_t restarts;
  size_t epochs;
  size_t max_iterations;
  size_t updates;
  double rate;
  double accumulator;
  double tolerance;
  const double *starts; /* cell, restart: the first logits */
} em_settings;

typedef struct {
  double *residents;   /* cell, restart: the last estimate of M0 */
  double *path;        /* cell, step, epoch, restart: every estimate of M0 */
  double *loss;        /* restart: over the whole trace, at the last estimate */
  double *unconverged; /* restart: steps that used all their iterations */
} em_result;

/* The paper's online EM, once for each restart. */
void em_fit(const em_problem *p, const em_settings *settings, runner *run,
            const em_result *out);

/* Runs through the trace from M0 and returns the loss. `buyers` (cell, time)
 * replaces the E-step unless it is NULL. Unless `out` is NULL, it receives the
 * states and predictions, and `terms` (location, observable, time) the
 * log-likelihood, both from the second row on. */
double em_replay(em_step *s, const double *residents, const double *buyers,
                 const history *out, double *terms);

#endif
