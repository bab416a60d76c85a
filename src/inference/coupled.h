#ifndef LABM_COUPLED_H
#define LABM_COUPLED_H

#include "inference/particles.h"
#include "inference/target.h"

/* Forward filtering and backward sampling of one agent's path in a coupled
 * hidden Markov model (Touloupou, Finkenstadt and Spencer 2020), from tables.
 *
 * Agents have a few states, and meet only through whole sums of them. The sums
 * that an agent reads are the digits of one `key`. A bloc is the agents who
 * read the same sums and have the same chances, so only the number of them on
 * each edge matters, and the cost of a path does not grow with a bloc's size.
 */

/* The ways through the start, or through a step. */
typedef struct {
  size_t count;
  size_t draws;
  const int *from; /* a state, by edge */
  const int *to;
  const int *value; /* edge, draw */
  const int *place; /* by draw: where its held values begin */
} chain_edges;

typedef struct {
  /* The inputs of both are the point and then the sums. `moves` reads out each
   * class's chance of each edge of a step. `fits` reads out the log of all else
   * that weighs on each agent's edges, in both blocks. */
  process moves;
  process fits;
  bool varying; /* whether the chances differ from step to step */
  size_t size;  /* of a point */
  size_t agents;
  size_t states;
  size_t classes;
  size_t blocs;
  size_t kinds; /* of states, by what they add to the sums */
  size_t keys;
  chain_edges edges[2];
  const int *radix;    /* by sum */
  const int *kind;     /* by state */
  const int *bloc;     /* by agent */
  const int *class_of; /* by bloc */
  const int *first;    /* by agent, and one more: its first link */
  const int *reader;   /* by link: a bloc */
  const int *amount;   /* kind, link: what the agent adds to that bloc's key */
} coupling;

/* Whether all keys, and all places among so many held values, are in range. */
bool coupling_is_sound(const coupling *c, size_t held);

typedef struct chains chains;

chains *chains_new(const coupling *c);

/* The point, or the held values, are no longer those of the last redraw. */
void chains_reset(chains *w, const double *point);

/* The held values must be possible. */
void chains_redraw(chains *w, size_t agent, int *held, rng *r,
                   pass_counts *counts);

#endif
