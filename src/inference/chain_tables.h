#ifndef LABM_CHAIN_TABLES_H
#define LABM_CHAIN_TABLES_H

#include "inference/particles.h"

/* A coupled hidden Markov model, and its tables at one point.
 *
 * Agents have a few states, and meet only through whole sums of them. The sums
 * that an agent reads are the digits of one `key`. A stratum is the agents who
 * read the same sums and have the same chances, so only the number of them on
 * each edge matters, and the cost of a path does not grow with a stratum's
 * size.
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
  size_t strata;
  size_t kinds; /* of states, by what they add to the sums */
  size_t keys;
  chain_edges edges[2];
  const int *radix;    /* by sum */
  const int *kind;     /* by state */
  const int *stratum;  /* by agent */
  const int *class_of; /* by stratum */
  const int *first;    /* by agent, and one more: its first link */
  const int *reader;   /* by link: a stratum */
  const int *amount; /* kind, link: what the agent adds to that stratum's key */
} coupling;

/* Whether all keys, and all places among so many held values, are in range. */
bool coupling_is_sound(const coupling *c, size_t held);

/* The log of no chance, which may be multiplied by a count of 0. */
static const double IMPOSSIBLE = -1e30;
/* No possible weight may underflow, since later data may need it. */
static const double LEAST_LOG = -200;

typedef struct {
  const coupling *c;
  void *moves;
  void *fits;
  bool faulty;     /* whether a chance was out of range */
  double *inputs;  /* which begin with the point */
  double *carried; /* number, step: of `moves` */
  double *spare[2];
  uint64_t round;
  uint64_t *stamp; /* by table: the round in which it was filled */
  double *tables;  /* edge, plain or log, class, key, step if varying */
  double *read;
  double *fit;   /* edge, step, agent */
  double *scale; /* by step: the log of all that its fits leave out */
  size_t width;  /* the most edges of a block */
  size_t rows;
} chain_tables;

chain_tables *chain_tables_new(const coupling *c);

/* For the point in `inputs`. A table of chances waits until it is read. */
void chain_tables_fill(chain_tables *t);

void fill_table(chain_tables *t, size_t step, size_t key, double *table);

/* A class's chances of the edges, and after them their logs. */
static inline const double *table_at(chain_tables *t, size_t step, int key,
                                     int own_class) {
  const coupling *const c = t->c;
  const size_t size = 2 * c->edges[1].count;
  const size_t at = (size_t)key + (c->varying ? (step - 1) * c->keys : 0);
  double *const table = t->tables + at * c->classes * size;
  if (t->stamp[at] != t->round) {
    t->stamp[at] = t->round;
    fill_table(t, c->varying ? step : 1, (size_t)key, table);
  }
  return table + (size_t)own_class * size;
}

static inline double *fit_at(const chain_tables *t, size_t agent, size_t step) {
  return t->fit + (agent * t->rows + step) * t->width;
}

static inline int *held_at(const coupling *c, int *held, size_t agent,
                           size_t step, size_t draw) {
  return held + c->edges[step > 0].place[draw] +
         (step > 0 ? step - 1 : 0) * c->agents + agent;
}

static inline void hold_edge(const coupling *c, int *held, size_t agent,
                             size_t step, int edge) {
  const chain_edges *const edges = c->edges + (step > 0);
  for (size_t k = 0; k < edges->draws; k++) {
    *held_at(c, held, agent, step, k) =
        edges->value[k * edges->count + (size_t)edge];
  }
}

#endif
