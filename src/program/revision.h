#ifndef LABM_REVISION_H
#define LABM_REVISION_H

#include <math.h>

#include "program/operation.h"

/* An operation's `revise` is told which elements of its arguments have changed.
 * It lists each element of its own that they may reach, and then writes it.
 * If it returns false it has listed none, and its forward pass is run instead.
 * There is one lane. */

typedef struct {
  size_t count;
  size_t *at;
  double *old;
} changes;

/* For constant positions: `item` from first[j] up to first[j + 1] lists, in
 * order, the elements of the argument that name position j. */
typedef struct {
  const size_t *first;
  const size_t *item;
} namers;

struct revision {
  const changes *in[MAX_ARGUMENTS];
  changes *out;
  const namers
      *named; /* of NULLs, unless the second argument is constant positions */
  uint64_t *stamp; /* by element: `now` if it is among `out` */
  uint64_t now;
};

static inline void revision_touch(revision *r, const frame *f, size_t j) {
  if (r->stamp[j] != r->now) {
    r->stamp[j] = r->now;
    r->out->at[r->out->count] = j;
    r->out->old[r->out->count++] = f->out[j];
  }
}

/* Unlike !=, this holds NaN to be itself. */
static inline bool differs(double a, double b) {
  return a != b && !(isnan(a) && isnan(b));
}

/* Positions count from 1, and lose their fractions as in R. */
static inline bool is_position(double at, size_t size) {
  return at >= 1 && at < (double)(int64_t)size + 1;
}

static inline size_t offset_of(double at) { return (size_t)(int64_t)at - 1; }

#endif
