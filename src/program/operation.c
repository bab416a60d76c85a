#include "program/operation.h"

#include <string.h>

const operation *operation_named(const char *name) {
  const operation *const *const lists[] = {
      elementwise_operations, source_operations,     index_operations,
      array_operations,       draw_operations,       mass_operations,
      sorting_operations,     exponential_operations};
  for (size_t i = 0; i < sizeof lists / sizeof *lists; i++) {
    for (const operation *const *op = lists[i]; *op != NULL; op++) {
      if (strcmp((*op)->name, name) == 0) {
        return *op;
      }
    }
  }
  return NULL;
}

bool fits_any(const extent *s) { return s->size > 0; }

bool fits_first(const extent *s) { return s->size == s->of[0]; }
