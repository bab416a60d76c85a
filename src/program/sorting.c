#include <math.h>

#include "program/operation.h"
#include "support/vector.h"

/* Orders and ranks. One NaN makes all of them NaN. */

typedef struct {
  double value;
  double place;
} entry;

static void merge(const entry *from, size_t middle, size_t end, entry *to) {
  size_t a = 0;
  size_t b = middle;
  while (a < middle && b < end) {
    const size_t later = from[b].value < from[a].value;
    *to++ = from[later != 0 ? b : a];
    a += 1 - later;
    b += later;
  }
  memcpy(to, from + (a < middle ? a : b),
         (middle - a + end - b) * sizeof(entry));
}

/* One lane's elements in the spare memory, by a merge sort, which keeps ties in
 * their order. NULL after a NaN. */
static const entry *sorted(const frame *f, size_t lane) {
  const size_t n = f->shape.size;
  entry *from = f->run->spare;
  entry *to = from + n;
  bool known = true;
  for (size_t i = 0; i < n; i++) {
    from[i] = (entry){f->in[0][i * f->run->lanes + lane], (double)i + 1};
    known = known && !isnan(from[i].value);
  }
  for (size_t width = 1; known && width < n; width *= 2) {
    for (size_t first = 0; first < n; first += 2 * width) {
      merge(from + first, fewer(width, n - first), fewer(2 * width, n - first),
            to + first);
    }
    entry *const swap = from;
    from = to;
    to = swap;
  }
  for (size_t i = 0; !known && i < n; i++) {
    f->out[i * f->run->lanes + lane] = NAN;
  }
  return known ? from : NULL;
}

static void order_forward(const frame *f) {
  for (size_t l = 0; l < f->run->replicates; l++) {
    const entry *const e = sorted(f, l);
    for (size_t i = 0; e != NULL && i < f->shape.size; i++) {
      f->out[i * f->run->lanes + l] = e[i].place;
    }
  }
}

/* Ties share their mean rank. */
static void rank_forward(const frame *f) {
  for (size_t l = 0; l < f->run->replicates; l++) {
    const entry *const e = sorted(f, l);
    for (size_t first = 0, end = 0; e != NULL && first < f->shape.size;
         first = end) {
      while (end < f->shape.size && e[end].value == e[first].value) {
        end++;
      }
      for (size_t i = first; i < end; i++) {
        f->out[((size_t)e[i].place - 1) * f->run->lanes + l] =
            (double)(first + end + 1) / 2;
      }
    }
  }
}

static const operation order_op = {"order", 1, fits_first, order_forward,
                                   .spare = 4};
/* The same, where it only serves to sort, and so blocks no gradient. */
static const operation sorting_op = {"sorting", 1, fits_first, order_forward,
                                     .spare = 4};
static const operation rank_op = {"rank", 1, fits_first, rank_forward,
                                  .spare = 4};

const operation *const sorting_operations[] = {&order_op, &sorting_op, &rank_op,
                                               NULL};
