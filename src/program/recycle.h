#ifndef LABM_RECYCLE_H
#define LABM_RECYCLE_H

#include "program/revision.h"

/* The passes of every elementwise operation. They recycle the arguments as
 * R does, and hand the kernels one stretch at a time. */
void recycle_forward(const frame *f);
void recycle_reverse(const frame *f);

/* The elements that the changes reach, or NULL if they are many. */
const changes *recycle_reach(const frame *f, revision *r);

/* The same, where most often one argument has changed and is not recycled. */
static inline const changes *reached(const frame *f, revision *r,
                                     size_t arguments) {
  const size_t all = r->in[0]->count + r->in[1]->count + r->in[2]->count;
  for (size_t k = 0; k < arguments; k++) {
    if (r->in[k]->count == all && f->shape.of[k] == f->shape.size &&
        4 * all <= f->shape.size + 3) {
      return r->in[k];
    }
  }
  return recycle_reach(f, r);
}

/* Argument k of element j, where there is one lane. */
static inline const double *recycled(const frame *f, size_t k, size_t j) {
  const size_t size = f->shape.of[k];
  return f->in[k] + (j < size          ? j
                     : size == 1       ? 0
                     : size == STRETCH ? j % STRETCH
                                       : j % size);
}

#endif
