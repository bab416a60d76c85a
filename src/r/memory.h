#ifndef LABM_MEMORY_H
#define LABM_MEMORY_H

#include "r/interface.h"

/* Where scratch() finds its memory. Fresh pages can cost more than the work
 * done in them, so a caller that makes many calls may lend each the same raw
 * vector, as the argument `workspace`. It is overwritten, and whatever does not
 * fit in it comes from R_alloc(). */
SEXP with_workspace(SEXP (*entry)(SEXP), SEXP args);

/* The bytes of workspace that the running entry point has needed so far. */
double workspace_wanted(void);

#endif
