#include <math.h>

#include "program/operation.h"
#include "support/vector.h"

/* Reading and writing by position. B holds positions that count from 1, and
 * lose their fractions as in R. */

static inline bool is_position(double at, size_t size) {
  return at >= 1 && at < (double)(int64_t)size + 1;
}

static inline size_t offset_of(double at) { return (size_t)(int64_t)at - 1; }

static bool take_fits(const extent *s) { return s->size == s->of[1]; }

/* Past the end R gives NA. Under 1 it would change the result's length. */
static void take_forward(const frame *f) {
  const size_t lanes = f->run->lanes;
  const size_t size = f->shape.of[0];
  const size_t n = f->shape.size * lanes;
  for (size_t l = 0; l < f->run->members; l++) {
    const double *const from = f->in[0] + l;
    for (size_t i = l; i < n; i += lanes) {
      const double at = f->in[1][i];
      if (is_position(at, size)) {
        f->out[i] = from[offset_of(at) * lanes];
        continue;
      }
      f->out[i] = NAN;
      if (at < 1) {
        frame_fail(f, l);
      }
    }
  }
}

static void take_reverse(const frame *f) {
  const size_t size = f->shape.of[0];
  for (size_t i = 0; i < f->shape.size; i++) {
    if (is_position(f->in[1][i], size)) {
      f->d_in[0][offset_of(f->in[1][i])] += f->d_out[i];
    }
  }
}

static const operation take_op = {
    "take", 2, take_fits, take_forward, take_reverse, .uses = {USES_B}};

/* A itself, without its fraction, if it is a position among `detail` items. */
static void position_forward(const frame *f) {
  const size_t lanes = f->run->lanes;
  for (size_t l = 0; l < f->run->members; l++) {
    for (size_t i = l; i < f->shape.size * lanes; i += lanes) {
      f->out[i] = floor(f->in[0][i]);
      if (!is_position(f->in[0][i], f->shape.detail)) {
        frame_fail(f, l);
      }
    }
  }
}

static const operation position_op = {"position", 1, fits_first,
                                      position_forward, .uses = {0}};

static bool write_fits(const extent *s) {
  return s->size == s->of[0] && s->of[1] == s->of[2];
}

static inline void write_values(const frame *f, bool adding) {
  const size_t lanes = f->run->lanes;
  const size_t size = f->shape.size;
  const size_t n = f->shape.of[1] * lanes;
  if (f->out != f->in[0]) {
    vector_copy(f->out, f->in[0], size * lanes);
  }
  for (size_t l = 0; l < f->run->members; l++) {
    for (size_t i = l; i < n; i += lanes) {
      if (is_position(f->in[1][i], size)) {
        double *const to = f->out + offset_of(f->in[1][i]) * lanes + l;
        *to = adding ? *to + f->in[2][i] : f->in[2][i];
      } else {
        frame_fail(f, l);
      }
    }
  }
}

/* Backwards, since of two values put in one place the later one stays. */
static inline void write_slopes(const frame *f, bool adding) {
  const size_t size = f->shape.size;
  for (size_t i = f->shape.of[1]; i-- > 0;) {
    if (is_position(f->in[1][i], size)) {
      double *const g = f->d_out + offset_of(f->in[1][i]);
      if (f->d_in[2] != NULL) {
        f->d_in[2][i] += *g;
      }
      if (!adding) {
        *g = 0;
      }
    }
  }
  if (f->d_in[0] != NULL && f->d_in[0] != f->d_out) {
    vector_add(f->d_in[0], 1, f->d_out, size);
  }
}

static void put_forward(const frame *f) { write_values(f, false); }
static void put_reverse(const frame *f) { write_slopes(f, false); }

static const operation put_op = {"put",           3,
                                 write_fits,      put_forward,
                                 put_reverse,     .uses = {USES_B, 0, USES_B},
                                 .in_place = true};

static void add_at_forward(const frame *f) { write_values(f, true); }
static void add_at_reverse(const frame *f) { write_slopes(f, true); }

static const operation add_at_op = {
    "add_at",        3,
    write_fits,      add_at_forward,
    add_at_reverse,  .uses = {USES_B, 0, USES_B},
    .in_place = true};

const operation *const index_operations[] = {&take_op, &position_op, &put_op,
                                             &add_at_op, NULL};
