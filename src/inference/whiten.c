#include "inference/whiten.h"

#include "support/scratch.h"
#include "support/vector.h"

typedef struct {
  const whitening *whitening;
  void *inner;
  double *point;
  double *gradient;
  double *between;
} lens;

static void *lens_new(const void *model) {
  const whitening *const w = model;
  const size_t size = w->inner.size;
  double *const block = scratch_doubles(size, 3);
  lens *const l = scratch(1, 1, sizeof(lens));
  *l = (lens){w, w->inner.open(w->inner.model), block, block + size,
              block + 2 * size};
  return l;
}

/* This map is its own transpose. */
static void stretch_axes(const whitening *w, const double *from, double *to) {
  const size_t size = w->inner.size;
  vector_copy(to, from, size);
  for (size_t j = 0; j < w->rank; j++) {
    const double *const axis = w->axes + j * size;
    vector_add(to, (w->deviation[j] - 1) * vector_inner(axis, from, size), axis,
               size);
  }
}

static double whitened_density(void *memory, const double *z,
                               double *gradient) {
  const lens *const l = memory;
  const whitening *const w = l->whitening;
  stretch_axes(w, z, l->between);
  vector_copy(l->point, w->centre, w->inner.size);
  for (size_t i = 0; i < w->entries; i++) {
    l->point[w->row[i]] += w->root[i] * l->between[w->column[i]];
  }
  const double density = w->inner.density(
      l->inner, l->point, gradient != NULL ? l->gradient : NULL);
  if (gradient != NULL) {
    vector_zero(l->between, w->inner.size);
    for (size_t i = 0; i < w->entries; i++) {
      l->between[w->column[i]] += w->root[i] * l->gradient[w->row[i]];
    }
    stretch_axes(w, l->between, gradient);
  }
  return density;
}

target whitened_target(const whitening *w) {
  return (target){w->inner.size, w, lens_new, whitened_density, NULL, NULL};
}
