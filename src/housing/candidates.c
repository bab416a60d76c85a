#include "housing/candidates.h"

#include <math.h>

#include "support/maths.h"
#include "support/scratch.h"
#include "support/vector.h"

/* An outcome this far below the best, in logs, has a weight under 1e-9. */
static const double NEGLIGIBLE = -21;

candidates candidates_new(const city *c, size_t budget) {
  /* A location whose part of the budget is tiny still gets an outcome for
   * each class. */
  const size_t most = budget + city_cells(c);
  const candidates set = {.budget = budget,
                          .capacity = most,
                          .first = scratch(c->locations + 1, 1, sizeof(size_t)),
                          .bidders = scratch(c->classes, 1, sizeof(size_t)),
                          .groups = scratch(c->classes, 1, sizeof(size_t)),

                          .buyers = scratch_doubles(most, c->classes),
                          .log_ways = scratch_doubles(most, 1),
                          .mean_bid = scratch_doubles(most, 1),
                          .weight = scratch_doubles(most, 1),
                          .log_weight = scratch_doubles(most, 1)};
  return set;
}

/* choose(n + classes - 1, n), capped where it would overflow. */
static double count_outcomes(double n, size_t classes) {
  double count = 1;
  for (size_t k = 1; k < classes; k++) {
    count = smaller(count * (n + (double)k) / (double)k, 1e250);
  }
  return count;
}

static size_t find_bidders(const market *m, const market_book *book, size_t x,
                           size_t *bidders) {
  size_t count = 0;
  for (size_t k = 0; k < m->classes; k++) {
    if (book->demand[k * m->locations + x] > 0) {
      bidders[count++] = k;
    }
  }
  return count;
}

/* floor(deals / s) for the smallest group size s that the allowance admits. */
static size_t count_groups(double deals, size_t classes, double allowance) {
  if (classes == 1) {
    return 1;
  }
  double most = 1;
  while (count_outcomes(most + 1, classes) <= allowance) {
    most += 1;
  }
  const double whole = larger(1, rint(deals));
  const double size = floor(whole / (most + 1)) + 1;
  return (size_t)larger(1, floor(whole / size));
}

/* Steps to the next way of sharing the groups, or returns false at the end. */
static bool next_sharing(size_t *groups, size_t classes) {
  size_t k = 0;
  while (k + 1 < classes && groups[k] == 0) {
    k++;
  }
  if (k + 1 == classes) {
    return false;
  }
  const size_t rest = groups[k] - 1;
  groups[k] = 0;
  groups[0] = rest;
  groups[k + 1]++;
  return true;
}

static size_t list_location(const market *m, double deals, size_t classes,
                            size_t groups, size_t at, const candidates *set) {
  for (size_t j = 0; j < classes; j++) {
    set->groups[j] = j == 0 ? groups : 0;
  }
  do {
    double *const buyers = set->buyers + at;
    for (size_t k = 0; k < m->classes; k++) {
      buyers[k * set->capacity] = 0;
    }
    set->log_ways[at] = set->mean_bid[at] = 0;
    for (size_t j = 0; j < classes; j++) {
      /* Groups are stretched so that every outcome adds up to the deals. */
      const double count = deals * (double)set->groups[j] / (double)groups;
      buyers[set->bidders[j] * set->capacity] = count;
      set->mean_bid[at] += count * m->income[set->bidders[j]] / deals;
      set->log_ways[at] -= log_factorial(count);
    }

    set->weight[at++] = 0;
  } while (next_sharing(set->groups, classes));
  return at;
}

void candidates_list(const market *m, const market_book *book,
                     const double *deals, const candidates *set) {
  double total = 0;
  for (size_t x = 0; x < m->locations; x++) {
    total +=
        count_outcomes(rint(deals[x]), find_bidders(m, book, x, set->bidders));
  }
  size_t at = 0;
  for (size_t x = 0; x < m->locations; x++) {
    const size_t classes = find_bidders(m, book, x, set->bidders);
    set->first[x] = at;
    if (classes > 0 && deals[x] > 0) {
      const double allowance =
          (double)set->budget * count_outcomes(rint(deals[x]), classes) / total;
      at = list_location(m, deals[x], classes,
                         count_groups(deals[x], classes, allowance), at, set);
    }
  }
  set->first[m->locations] = at;
}

/* M8 in logs, times the price's density if the precision is not 0. Returns the
 * largest value. */
static double score_outcomes(const market *m, const market_book *book, size_t x,
                             double price, double precision,
                             const candidates *set) {
  const size_t first = set->first[x];
  const size_t count = set->first[x + 1] - first;
  double *const score = set->log_weight + first;
  vector_copy(score, set->log_ways + first, count);
  for (size_t k = 0; k < m->classes; k++) {
    const size_t cell = k * m->locations + x;
    if (book->demand[cell] > 0) {
      vector_add(score, log(larger(book->match[cell], 1e-300)),
                 set->buyers + k * set->capacity + first, count);
    }
  }
  for (size_t i = 0; precision > 0 && i < count; i++) {
    const double error =
        price - market_price(m, set->mean_bid[first + i], book->ask_price[x]);
    score[i] -= precision * error * error / 2;
  }
  double best = -INFINITY;
  for (size_t i = 0; i < count; i++) {
    best = larger(score[i], best);
  }
  return best;
}

/* exp(x) for x from -42 to 0, as the 64th power of a Taylor series, which
 * unlike exp() can be vectorised. Its absolute error is under 1e-13. */
static inline double small_exp(double x) {
  const double z = x / 64;
  double y = 1.0 / 720 + z * (1.0 / 5040 + z * (1.0 / 40320));
  y = 1.0 / 6 + z * (1.0 / 24 + z * (1.0 / 120 + z * y));
  y = 1 + z * (1 + z * (0.5 + z * y));
  y *= y;
  y *= y;
  y *= y;
  y *= y;
  y *= y;
  return y * y;
}

expectation candidates_weigh(const market *m, const market_book *book, size_t x,
                             double price, double precision,
                             const candidates *set) {
  size_t first = set->first[x];
  size_t end = set->first[x + 1];
  expectation e = {0, 0, 0};
  if (first == end) {
    return e;
  }
  const double best = score_outcomes(m, book, x, price, precision, set);
  double *restrict const odds = set->log_weight;
  double *restrict const weight = set->weight;
  /* Outcomes at either end that are negligible, and were so before, are
   * skipped. */
  while (first + 1 < end && odds[first] < best + NEGLIGIBLE &&
         weight[first] < 1e-9) {
    weight[first++] = 0;
  }
  while (first + 1 < end && odds[end - 1] < best + NEGLIGIBLE &&
         weight[end - 1] < 1e-9) {
    weight[--end] = 0;
  }
  VECTORISED
  for (size_t i = first; i < end; i++) {
    odds[i] = larger(odds[i] - best, -42);
  }
  VECTORISED
  for (size_t i = first; i < end; i++) {
    odds[i] = small_exp(odds[i]);
  }
  double total = 0;
  for (size_t i = first; i < end; i++) {
    total += odds[i];
  }
  const double scale = inverse_or_zero(total);
  double square = 0;
  for (size_t i = first; i < end; i++) {
    const double q = odds[i] * scale;
    e.change += fabs(q - weight[i]);
    e.mean_bid += q * set->mean_bid[i];
    square += q * set->mean_bid[i] * set->mean_bid[i];
    weight[i] = q;
  }
  e.bid_variance = larger(0, square - e.mean_bid * e.mean_bid);
  return e;
}

void candidates_mean(const market *m, const candidates *set, double *buyers) {
  vector_zero(buyers, m->locations * m->classes);
  for (size_t x = 0; x < m->locations; x++) {
    for (size_t i = set->first[x]; i < set->first[x + 1]; i++) {
      for (size_t k = 0; k < m->classes; k++) {
        buyers[k * m->locations + x] +=
            set->weight[i] * set->buyers[k * set->capacity + i];
      }
    }
  }
}
