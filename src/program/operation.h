#ifndef LABM_OPERATION_H
#define LABM_OPERATION_H

#include <stdint.h>

#include "program/program.h"

/* Several replicates run side by side, in lanes: element i of lane l is at
 * i * lanes + l. The reverse pass has one lane. */
enum { MAX_LANES = 64 };

/* Elementwise operations work on stretches of at most this many numbers. */
enum { STRETCH = 256 };

/* What all the operations of a run share. */
typedef struct {
  size_t lanes;
  size_t replicates; /* the first lanes, which are in use */
  size_t step;
  double time;
  const double *data; /* this step's, or NULL */
  size_t columns;
  size_t inputs;
  const double *input[MAX_LANES];
  size_t held_values;
  const int *held[MAX_LANES];
  uint64_t seed[MAX_LANES];
  size_t fault[MAX_LANES]; /* 0, or one more than the node that failed */
  void *spare;             /* working memory for one operation */
  double *gradient;
  bool careful; /* keeps NaN out of the slopes of values that were not used */
} context;

typedef struct {
  size_t size;
  size_t detail;
  size_t of[MAX_ARGUMENTS]; /* the arguments' sizes */
} extent;

/* One node, ready to run. The reverse pass adds to each d_in that is not NULL,
 * and may spoil d_out. */
typedef struct {
  double *out;
  const double *in[MAX_ARGUMENTS];
  double *d_out;
  double *d_in[MAX_ARGUMENTS];
  extent shape;
  context *run;
  const operation *op;
  size_t id;
  /* For elementwise operations: is every argument a whole single stretch? */
  bool plain;
} frame;

/* A stretch of arguments a, b and c, the values y and their derivatives g. */
typedef struct {
  const double *in[MAX_ARGUMENTS];
  const double *y;
  const double *g;
  size_t n;
} stretch_of;

typedef void (*kernel)(const stretch_of *s, double *restrict to);

/* The values that a derivative is computed from. */
enum { USES_A = 1, USES_B = 2, USES_C = 4, USES_Y = 8, USES_NONE = 16 };

typedef struct revision revision;

/* The most values that one discrete draw is chosen among. */
enum { MOST_VALUES = 4096 };

struct operation {
  const char *name;
  size_t arguments;
  bool (*fits)(const extent *s);
  void (*forward)(const frame *f);
  void (*reverse)(const frame *f);
  unsigned uses[MAX_ARGUMENTS]; /* 0 for an argument with no derivative */
  enum { COMPUTED, CONSTANT, STATE } kind;
  bool is_input;
  bool is_held;
  bool is_random;
  bool may_be_missing;
  bool by_position; /* its second argument is positions in its first */
  size_t spare;     /* doubles of working memory for each of its elements */
  bool in_place;    /* may write over its first argument */
  /* Elementwise: `value` sets its stretch, and each slope adds to its own. */
  kernel value;
  kernel slope[MAX_ARGUMENTS];
  /* NULL, or works out only what a few changes reach: see program/revision.h.
   */
  bool (*revise)(const frame *f, revision *r);
  /* For the log mass of a discrete draw: writes the chances of element i's
   * values from `*lowest` up, and returns their number. That is 0 if the
   * parameters are out of range, and above MOST_VALUES if there is no room. */
  size_t (*chances)(const frame *f, size_t i, double *lowest, double *chance);
};

/* Each file lists its operations, and ends the list with NULL. */
extern const operation *const source_operations[];
extern const operation *const elementwise_operations[];
extern const operation *const array_operations[];
extern const operation *const index_operations[];
extern const operation *const draw_operations[];
extern const operation *const sorting_operations[];
extern const operation *const mass_operations[];
extern const operation *const exponential_operations[];

/* NULL if there is none of this name. */
const operation *operation_named(const char *name);

/* Shape rules. Under the first, arguments are recycled as in R. */
bool fits_any(const extent *s);
bool fits_first(const extent *s);

/* A held draw's values start at `detail`, and each step's follow the last's. */
static inline size_t held_position(const frame *f, size_t step) {
  return f->shape.detail + (step > 0 ? step - 1 : 0) * f->shape.size;
}

static inline void frame_fail(const frame *f, size_t lane) {
  if (f->run->fault[lane] == 0) {
    f->run->fault[lane] = f->id + 1;
  }
}

#endif
