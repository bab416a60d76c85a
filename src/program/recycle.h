#ifndef LABM_RECYCLE_H
#define LABM_RECYCLE_H

#include "program/operation.h"

/* The two passes of every elementwise operation. They recycle the arguments as
 * R does, and hand the kernels one stretch at a time. */
void recycle_forward(const frame *f);
void recycle_reverse(const frame *f);

#endif
