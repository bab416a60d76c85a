#include "support/quantile.h"

#include <math.h>

#include "support/vector.h"

/* Moves the values under the pivot, or also those equal to it, to the front
 * and returns how many they are. There is no branch on the data to mispredict.
 */
static size_t partition(double *values, size_t n, double pivot,
                        int with_equal) {
  size_t front = 0;
  for (size_t i = 0; i < n; i++) {
    const double value = values[i];
    values[i] = values[front];
    values[front] = value;
    front += (size_t)((value < pivot) | (with_equal & (value == pivot)));
  }
  return front;
}

/* Quickselect: puts the value of this rank in its place, with none greater
 * before it and none smaller after it. */
static void select_rank(double *values, size_t n, size_t rank) {
  while (n > 1) {
    const double a = values[0];
    const double b = values[n / 2];
    const double pivot =
        larger(smaller(a, b), smaller(larger(a, b), values[n - 1]));
    size_t split = partition(values, n, pivot, 0);
    if (rank < split) {
      n = split;
      continue;
    }
    if (split == 0) {
      split = partition(values, n, pivot, 1);
      if (rank < split || split == 0) {
        return;
      }
    }
    values += split;
    n -= split;
    rank -= split;
  }
}

/* The quantile at `position`, from the values at the ranks on each side. */
static double between(double below, double above, double position) {
  return below + (position - (double)(size_t)position) * (above - below);
}

static double value_at(double *values, size_t n, double position) {
  const size_t rank = (size_t)position;
  select_rank(values, n, rank);
  if (rank + 1 >= n) {
    return values[rank];
  }
  double next = values[rank + 1];
  for (size_t i = rank + 2; i < n; i++) {
    next = smaller(next, values[i]);
  }
  return between(values[rank], next, position);
}

/* The values beyond a guess nearly always hold the quantile, and are far fewer.
 * The guesses are the third least and the third greatest of the first few
 * values. */
void central_interval(double *values, size_t n, double tail, double *lower,
                      double *upper) {
  enum { FEW = 16 };
  const double position = tail * (double)(n - 1);
  size_t low = 0;
  size_t high = n;
  if (n >= 8 * FEW && tail < 0.1) {
    select_rank(values, FEW, 2);
    select_rank(values + 3, FEW - 3, FEW - 6);
    const double guess[2] = {values[2], values[FEW - 3]};
    low = partition(values, n, guess[0], 1);
    high = low + partition(values + low, n - low, guess[1], 0);
  }
  const size_t needed = (size_t)position + 3;
  if (low < needed || n - high < needed) {
    low = n;
    high = 0;
  }
  *lower = value_at(values, low, position);
  *upper = value_at(values + high, n - high,
                    (1 - tail) * (double)(n - 1) - (double)high);
}

bool tails_start(tails *t, size_t n, double tail) {
  t->n = n;
  t->low = tail * (double)(n - 1);
  t->high = (1 - tail) * (double)(n - 1);
  /* Rounding can make either side the longer. */
  t->ranks = (size_t)larger(floor(t->low) + 2, (double)n - floor(t->high));
  if (t->ranks > fewer(n, TAIL_RANKS)) {
    return false;
  }
  for (size_t r = 0; r <= t->ranks; r++) {
    vector_fill(t->least[r], r == 0 ? -INFINITY : INFINITY, TAIL_SAMPLES);
    vector_fill(t->greatest[r], r == 0 ? INFINITY : -INFINITY, TAIL_SAMPLES);
  }
  return true;
}

/* Insertion with no branch: each rank takes the middle one of its own value,
 * that of the rank before, and the new one. */
WIDENED void tails_add(tails *t, const double *values, size_t samples) {
  for (size_t r = t->ranks; r > 0; r--) {
    VECTORISED
    for (size_t j = 0; j < samples; j++) {
      t->least[r][j] =
          larger(t->least[r - 1][j], smaller(t->least[r][j], values[j]));
      t->greatest[r][j] =
          smaller(t->greatest[r - 1][j], larger(t->greatest[r][j], values[j]));
    }
  }
}

void tails_interval(const tails *t, size_t sample, double *lower,
                    double *upper) {
  const size_t up = (size_t)t->low + 1;
  const size_t down = t->n - (size_t)t->high;
  *lower = between(t->least[up][sample], t->least[up + 1][sample], t->low);
  *upper = between(t->greatest[down][sample],
                   t->greatest[down > 1 ? down - 1 : 1][sample], t->high);
}
