#ifndef LABM_HEAP_H
#define LABM_HEAP_H

#include <stddef.h>

/* A binary heap of orders with the lowest key on top: one side of a book. */
typedef struct {
  double key;
  size_t agent;
} order;

typedef struct {
  order *orders;
  size_t size;
} heap;

static inline void heap_push(heap *h, order entry) {
  size_t at = h->size++;
  while (at > 0 && h->orders[(at - 1) / 2].key > entry.key) {
    h->orders[at] = h->orders[(at - 1) / 2];
    at = (at - 1) / 2;
  }
  h->orders[at] = entry;
}

static inline order heap_pop(heap *h) {
  const order top = h->orders[0];
  const order last = h->orders[--h->size];
  size_t at = 0;
  for (size_t child = 1; child < h->size; child = 2 * at + 1) {
    /* One past the end still holds `last`, so it is safe to read. */
    child += h->orders[child + 1].key < h->orders[child].key;
    if (h->orders[child].key >= last.key) {
      break;
    }
    h->orders[at] = h->orders[child];
    at = child;
  }
  h->orders[at] = last;
  return top;
}

#endif
