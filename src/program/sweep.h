#ifndef LABM_SWEEP_H
#define LABM_SWEEP_H

#include "inference/coupled.h"
#include "program/lattice.h"

/* A program's density given its held draws, which can be redrawn by groups. */
typedef struct {
  const program *program;
  size_t groups;
  const group *group;
  lattice_size size;
  const int *held;          /* the values that a thread begins with */
  const coupling *coupling; /* NULL, or a quicker way to redraw each group */
} sweep;

/* Whether each draw is one element, listed once, of a held node in its block.
 */
bool sweep_is_sound(const sweep *s);

target sweep_target(const sweep *s);

#endif
