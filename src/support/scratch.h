#ifndef LABM_SCRATCH_H
#define LABM_SCRATCH_H

#include <stddef.h>

/* Zeroed memory for rows x columns items. The host owns it and frees it when
 * the entry point returns or is interrupted, so the core never calls free().
 * Main thread only. Does not return if the size overflows or is too large. */
void *scratch(size_t rows, size_t columns, size_t item_size);

/* The same without the zeros, for large blocks that are written before they are
 * read. Under AddressSanitizer they hold NaN, so that an early read shows. */
double *scratch_unset(size_t rows, size_t columns);

static inline double *scratch_doubles(size_t rows, size_t columns) {
  return scratch(rows, columns, sizeof(double));
}

#endif
