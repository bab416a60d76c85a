#ifndef LABM_REVISER_H
#define LABM_REVISER_H

#include "program/machine.h"
#include "program/revision.h"

/* Keeps every value of a run, changes a few within one step, and works out only
 * what they reach. Each change goes on a trail, by which it can be undone. */

/* For each node: `item` from first[id] up to first[id + 1]. */
typedef struct {
  size_t *first;
  size_t *item;
} node_table;

/* What a change needs of one node. An argument that it lacks is one past the
 * last node, which never changes. */
typedef struct {
  size_t argument[MAX_ARGUMENTS];
  const size_t *user; /* in its own block */
  const size_t *users_end;
  double terms; /* how often it is among them */
  namers named;
} station;

/* What all threads share. */
typedef struct {
  const layout *layout;
  station *of;
  node_table fed; /* the states that take its value into the next step */
  size_t largest; /* node */
  size_t cells;   /* in all the nodes that can change */
} wiring;

const wiring *wiring_new(const program *p);

/* A sum of terms, with those that are -Inf or NaN counted apart. */
typedef struct {
  double finite;
  double impossible;
  double faulty;
} tally;

/* One node's changes. With no `at` they are all its elements, changed or not.
 */
typedef struct {
  size_t node;
  double *value;
  changes list;
} record;

typedef struct {
  size_t records;
  size_t cells;
  tally change;
} trail_mark;

typedef struct {
  const wiring *wiring;
  machine *machine;
  size_t step;
  trail_mark now;
  record *trail;
  size_t work; /* so far, in about nanoseconds */
  /* Working memory. */
  size_t spread;           /* the records whose users have been told */
  const changes **changed; /* by node, in this round; NULL if wholly */
  uint64_t *dirty;
  size_t *at;
  double *old;
  revision revision;
  bool warm;
} reviser;

/* `depth` is the most rounds of changes that stand on the trail at once. */
reviser *reviser_new(const wiring *w, size_t depth);

/* Runs the whole program, and adds each step's finite terms to `by_step`
 * unless that is NULL. `visit`, if any, may revise each step before it counts.
 */
tally reviser_run(reviser *r, const double *point, const int *held,
                  double *by_step, void (*visit)(void *data, size_t step),
                  void *data);

/* Moves to a step. Changes that were not undone stay. */
void reviser_begin(reviser *r, size_t step);

/* A round sets elements of states or held draws, one node's after another's
 * and each once, and then spreads them. */
void reviser_set(reviser *r, size_t id, size_t at, double value);
void reviser_spread(reviser *r);
void reviser_undo(reviser *r, trail_mark to);

#endif
