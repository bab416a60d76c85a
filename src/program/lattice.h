#ifndef LABM_LATTICE_H
#define LABM_LATTICE_H

#include "inference/target.h"
#include "program/reviser.h"

/* Redraws one group of held draws, such as an agent's, at all steps at once: a
 * forward filter with backward sampling, which counts the group's effect on all
 * other agents (Touloupou, Finkenstadt and Spencer 2020).
 *
 * The filter's states are found as it goes. Each is a set of differences from
 * the present run's states, so any grouping is valid. If a step has more paths
 * than the budget, they are thinned by a Poisson process and weighed by their
 * chance of being kept, which leaves the update exact. */

/* Element `at` of the held draw whose log mass is the node `mass`. */
typedef struct {
  size_t mass;
  size_t at;
} draw_cell;

/* Those of the start, and those of a step, each in the program's order. */
typedef struct {
  const draw_cell *draws[2];
  size_t count[2];
} group;

typedef struct {
  size_t draws;  /* the most that a group has in one block */
  size_t budget; /* paths at one step */
  size_t cells;  /* room for differences, over all the states of all steps */
} lattice_size;

typedef struct lattice lattice;

lattice *lattice_new(reviser *r, lattice_size size);

/* As `redraw` in inference/target.h. The reviser must have run with `held`. */
double lattice_redraw(lattice *l, const group *g, int *held, const pass *how,
                      rng *r, pass_counts *counts);

#endif
