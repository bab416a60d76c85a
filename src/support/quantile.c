#include "support/quantile.h"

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
  return values[rank] + (position - (double)rank) * (next - values[rank]);
}

void central_interval(double *values, size_t n, double tail, double *lower,
                      double *upper) {
  *lower = value_at(values, n, tail * (double)(n - 1));
  *upper = value_at(values, n, (1 - tail) * (double)(n - 1));
}
