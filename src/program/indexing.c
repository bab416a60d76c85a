#include <math.h>

#include "program/revision.h"
#include "support/vector.h"

/* Reading and writing by position. B holds the positions. */

static bool take_fits(const extent *s) { return s->size == s->of[1]; }

/* Past the end R gives NA. Under 1 it would change the result's length. */
static void take_forward(const frame *f) {
  const size_t lanes = f->run->lanes;
  const size_t size = f->shape.of[0];
  const size_t n = f->shape.size * lanes;
  for (size_t l = 0; l < f->run->replicates; l++) {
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

static bool take_revise(const frame *f, revision *r) {
  if (r->in[0]->count > 0 && r->named->first == NULL) {
    return false;
  }
  for (size_t c = 0; c < r->in[0]->count; c++) {
    const size_t *const first = r->named->first + r->in[0]->at[c];
    for (size_t k = first[0]; k < first[1]; k++) {
      revision_touch(r, f, r->named->item[k]);
    }
  }
  for (size_t c = 0; c < r->in[1]->count; c++) {
    revision_touch(r, f, r->in[1]->at[c]);
  }
  for (size_t c = 0; c < r->out->count; c++) {
    const double at = f->in[1][r->out->at[c]];
    f->out[r->out->at[c]] =
        is_position(at, f->shape.of[0]) ? f->in[0][offset_of(at)] : NAN;
  }
  return true;
}

static const operation take_op = {"take",
                                  2,
                                  take_fits,
                                  take_forward,
                                  take_reverse,
                                  .uses = {USES_B},
                                  .by_position = true,
                                  .revise = take_revise};

/* A itself, without its fraction, if it is a position among `detail` items. */
static void position_forward(const frame *f) {
  const size_t lanes = f->run->lanes;
  for (size_t l = 0; l < f->run->replicates; l++) {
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
  for (size_t l = 0; l < f->run->replicates; l++) {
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

static inline bool write_again(const frame *f, revision *r, bool adding) {
  if (r->named->first == NULL) {
    return false;
  }
  for (size_t c = 0; c < r->in[0]->count; c++) {
    revision_touch(r, f, r->in[0]->at[c]);
  }
  for (size_t c = 0; c < r->in[2]->count; c++) {
    const double at = f->in[1][r->in[2]->at[c]];
    if (is_position(at, f->shape.size)) {
      revision_touch(r, f, offset_of(at));
    }
  }
  for (size_t c = 0; c < r->out->count; c++) {
    const size_t j = r->out->at[c];
    double value = f->in[0][j];
    for (size_t k = r->named->first[j]; k < r->named->first[j + 1]; k++) {
      value = (adding ? value : 0) + f->in[2][r->named->item[k]];
    }
    f->out[j] = value;
  }
  return true;
}

static bool put_revise(const frame *f, revision *r) {
  return write_again(f, r, false);
}
static void put_forward(const frame *f) { write_values(f, false); }
static void put_reverse(const frame *f) { write_slopes(f, false); }

static const operation put_op = {"put",
                                 3,
                                 write_fits,
                                 put_forward,
                                 put_reverse,
                                 .uses = {USES_B, 0, USES_B},
                                 .by_position = true,
                                 .in_place = true,
                                 .revise = put_revise};

static bool add_at_revise(const frame *f, revision *r) {
  return write_again(f, r, true);
}
static void add_at_forward(const frame *f) { write_values(f, true); }
static void add_at_reverse(const frame *f) { write_slopes(f, true); }

static const operation add_at_op = {"add_at",
                                    3,
                                    write_fits,
                                    add_at_forward,
                                    add_at_reverse,
                                    .uses = {USES_B, 0, USES_B},
                                    .by_position = true,
                                    .in_place = true,
                                    .revise = add_at_revise};

const operation *const index_operations[] = {&take_op, &position_op, &put_op,
                                             &add_at_op, NULL};
