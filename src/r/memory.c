#include "r/memory.h"

#include <stdint.h>
#include <string.h>

#include "support/scratch.h"

/* Padding keeps two threads' memory off the same cache line. It would hide
 * overruns from AddressSanitizer, and so would a workspace. */
#ifdef __SANITIZE_ADDRESS__
enum { PADDING = 0 };
#else
enum { PADDING = 128 };
#endif

enum { LINE = 64 };

typedef struct {
  unsigned char *next;
  size_t left;
  double asked;
} loan;

static loan current = {NULL, 0, 0};

static void *reserve(size_t rows, size_t columns, size_t item_size) {
  if ((double)rows * (double)columns * (double)item_size >
      (double)R_XLEN_T_MAX / 2) {
    Rf_error("The problem is too large for this machine's memory.");
  }
  const size_t bytes = rows * columns * item_size;
  const size_t room = bytes + PADDING + LINE;
  current.asked += (double)room;
  if (PADDING == 0 || room > current.left) {
    return R_alloc(bytes + PADDING + (bytes == 0), 1);
  }
  unsigned char *const start =
      current.next + (LINE - (uintptr_t)current.next % LINE) % LINE;
  current.next += room;
  current.left -= room;
  return start;
}

void *scratch(size_t rows, size_t columns, size_t item_size) {
  void *const block = reserve(rows, columns, item_size);
  return memset(block, 0, rows * columns * item_size);
}

double *scratch_unset(size_t rows, size_t columns) {
  double *const block = reserve(rows, columns, sizeof(double));
#ifdef __SANITIZE_ADDRESS__
  memset(block, 0xff, rows * columns * sizeof(double));
#endif
  return block;
}

double workspace_wanted(void) { return current.asked; }

typedef struct {
  SEXP (*entry)(SEXP);
  SEXP args;
  loan before;
} borrower;

static SEXP run_entry(void *data) {
  const borrower *const b = data;
  return b->entry(b->args);
}

static void end_loan(void *data) {
  const borrower *const b = data;
  current = b->before;
}

SEXP with_workspace(SEXP (*entry)(SEXP), SEXP args) {
  SEXP workspace = arg_get(args, "workspace");
  borrower b = {entry, args, current};
  current = (loan){NULL, 0, 0};
  if (TYPEOF(workspace) == RAWSXP) {
    current = (loan){RAW(workspace), (size_t)XLENGTH(workspace), 0};
  }
  return R_ExecWithCleanup(run_entry, &b, end_loan, &b);
}
