#include "program/recycle.h"

#include "support/vector.h"

/* A walk along the result. An argument of a single number is repeated to fill
 * a stretch, and any other starts again when it runs out. */
typedef struct {
  stretch_of now;
  size_t done;
  size_t length[MAX_ARGUMENTS];
  size_t at[MAX_ARGUMENTS];
  double repeated[MAX_ARGUMENTS][STRETCH];
} walk;

static void walk_begin(walk *w, const frame *f) {
  const size_t lanes = f->run->lanes;
  w->done = w->now.n = 0;
  for (size_t k = 0; k < f->op->arguments; k++) {
    w->length[k] = f->shape.of[k] * lanes;
    w->at[k] = 0;
    if (w->length[k] == 1) {
      vector_fill(w->repeated[k], *f->in[k], fewer(STRETCH, f->shape.size));
    }
  }
}

static bool walk_on(walk *w, const frame *f) {
  const size_t moved = w->now.n;
  w->done += moved;
  w->now.n = fewer(STRETCH, f->shape.size * f->run->lanes - w->done);
  for (size_t k = 0; k < f->op->arguments; k++) {
    if (w->length[k] == 1) {
      w->now.in[k] = w->repeated[k];
      continue;
    }
    w->at[k] = w->at[k] + moved < w->length[k] ? w->at[k] + moved : 0;
    w->now.in[k] = f->in[k] + w->at[k];
    w->now.n = fewer(w->now.n, w->length[k] - w->at[k]);
  }
  return w->now.n > 0;
}

void recycle_forward(const frame *f) {
  if (f->plain) {
    const stretch_of s = {.in = {f->in[0], f->in[1], f->in[2]},
                          .n = f->shape.size * f->run->lanes};
    f->op->value(&s, f->out);
    return;
  }
  walk w;
  for (walk_begin(&w, f); walk_on(&w, f);) {
    f->op->value(&w.now, f->out + w.done);
  }
}

static void add_slopes(const frame *f, const walk *w, size_t k) {
  const stretch_of *const s = &w->now;
  double *const to = f->d_in[k] + w->at[k];
  if (w->length[k] > 1 && !f->run->careful) {
    f->op->slope[k](s, to);
    return;
  }
  double slopes[STRETCH];
  vector_zero(slopes, s->n);
  f->op->slope[k](s, slopes);
  for (size_t i = 0; f->run->careful && i < s->n; i++) {
    slopes[i] = s->g[i] == 0 ? 0 : slopes[i];
  }
  if (w->length[k] == 1) {
    *to += vector_sum(slopes, s->n);
  } else {
    vector_add(to, 1, slopes, s->n);
  }
}

void recycle_reverse(const frame *f) {
  if (f->plain && !f->run->careful) {
    const stretch_of s = {
        {f->in[0], f->in[1], f->in[2]}, f->out, f->d_out, f->shape.size};
    for (size_t k = 0; k < MAX_ARGUMENTS; k++) {
      if (f->d_in[k] != NULL) {
        f->op->slope[k](&s, f->d_in[k]);
      }
    }
    return;
  }
  walk w;
  for (walk_begin(&w, f); walk_on(&w, f);) {
    w.now.y = f->out + w.done;
    w.now.g = f->d_out + w.done;
    for (size_t k = 0; k < f->op->arguments; k++) {
      if (f->d_in[k] != NULL) {
        add_slopes(f, &w, k);
      }
    }
  }
}

const changes *recycle_reach(const frame *f, revision *r) {
  for (size_t k = 0; k < MAX_ARGUMENTS; k++) {
    if (4 * r->in[k]->count > f->shape.of[k] && f->shape.size > 1) {
      return NULL;
    }
  }
  for (size_t k = 0; k < MAX_ARGUMENTS; k++) {
    for (size_t c = 0; c < r->in[k]->count; c++) {
      for (size_t j = r->in[k]->at[c]; j < f->shape.size; j += f->shape.of[k]) {
        revision_touch(r, f, j);
      }
    }
  }
  return r->out;
}
