#include "support/counts.h"

#include <math.h>

#include "support/vector.h"

static inline unsigned count_bits(uint64_t x) {
  x -= x >> 1 & UINT64_C(0x5555555555555555);
  x = (x & UINT64_C(0x3333333333333333)) +
      (x >> 2 & UINT64_C(0x3333333333333333));
  x = (x + (x >> 4)) & UINT64_C(0x0f0f0f0f0f0f0f0f);
  return (unsigned)(x * UINT64_C(0x0101010101010101) >> 56);
}

/* 64 trials at once, one in each bit of a word. Every random word gives each
 * trial's uniform its next binary digit, and a trial is decided at the first
 * digit that differs from p's. The words come from RomuDuoJr (Overton 2020). */
typedef struct {
  uint64_t word[2];
  uint64_t digits; /* of p, still to compare */
  uint64_t open;
  uint64_t below;
} trials;

static inline void compare_digit(trials *t) {
  const uint64_t random = t->word[0];
  const uint64_t digit = 0 - (t->digits >> 63);
  const uint64_t decided = t->open & (random ^ digit);
  t->word[0] = t->word[1] * UINT64_C(15241094284759029579);
  t->word[1] = rng_rotate(t->word[1] - random, 27);
  t->below |= decided & digit;
  t->open ^= decided;
  t->digits <<= 1;
}

/* The successes among the first 64 of n trials. */
static inline unsigned word_of_trials(uint64_t bits, unsigned n, double p) {
  trials t = {{bits, rng_scramble(bits + RNG_GOLDEN)},
              (uint64_t)(int64_t)(p * 0x1p63) << 1,
              UINT64_MAX >> (n < 64 ? 64 - n : 0),
              0};
  /* Eight digits mostly do, and a fixed number is seldom mispredicted. */
  for (int round = 0; t.digits != 0 && (round < 2 || t.open != 0); round++) {
    compare_digit(&t);
    compare_digit(&t);
    compare_digit(&t);
    compare_digit(&t);
  }
  return count_bits(t.below);
}

/* Draws of 1 to FEW_TRIALS trials, which take turns word by word. */
typedef struct {
  size_t size;
  size_t place[BATCH_SIZE];
  uint64_t bits[BATCH_SIZE];
  unsigned left[BATCH_SIZE];
} few_trials;

static inline void add_by_digits(few_trials *f, const double *p,
                                 double *count) {
  while (f->size > 0) {
    size_t kept = 0;
    for (size_t k = 0; k < f->size; k++) {
      const size_t i = f->place[k];
      const unsigned n = f->left[k];
      count[i] += word_of_trials(f->bits[k], n, p[i]);
      f->place[kept] = i;
      f->bits[kept] = rng_scramble(f->bits[k] - RNG_GOLDEN);
      f->left[kept] = n - 64;
      kept += n > 64;
    }
    f->size = kept;
  }
}

enum { FEW_TRIALS = 256 };

/* Past this variance the rejection tests run out of digits, and a count is
 * normal to five of them. */
static const double VAST = 1e10;

/* Under this mean, inversion is quicker than rejection. */
static const double SMALL_MEAN = 16;

static double vast_count(uint64_t bits, double mean, double variance) {
  rng side = rng_brief(bits);
  return floor(mean + sqrt(variance) * rng_normal(&side) + 0.5);
}

/* The batches for inversion and for rejection. */
static void open_batches(batch *by, bool binomial) {
  by[0].binomial = by[1].binomial = binomial;
  by[0].size = by[1].size = 0;
}

static void draw_batches(const batch *by, double *count) {
  if (by[0].size > 0) {
    batch_invert(by, count);
  }
  if (by[1].size > 0) {
    batch_reject(by + 1, count);
  }
}

void rng_poissons(double *count, const uint64_t *bits, const double *mean,
                  size_t size) {
  batch by[2];
  open_batches(by, false);
  for (size_t i = 0; i < size; i++) {
    if (mean[i] >= 0 && mean[i] <= VAST) {
      const bool small = mean[i] < SMALL_MEAN;
      batch_offer(by, small, i, bits[i], INFINITY, mean[i]);
      batch_offer(by + 1, !small, i, bits[i], INFINITY, mean[i]);
    } else {
      count[i] = mean[i] > 0 && isfinite(mean[i])
                     ? vast_count(bits[i], mean[i], mean[i])
                     : NAN;
    }
  }
  draw_batches(by, count);
}

/* Where n is too large to tell n - 1 from it for long. */
static double vast_binomial(uint64_t bits, double n, double p) {
  if (n * p * (1 - p) > VAST) {
    return vast_count(bits, n * p, n * p * (1 - p));
  }
  const double mean = n * smaller(p, 1 - p);
  double count = 0;
  rng_poissons(&count, &bits, &mean, 1);
  return p < 0.5 ? count : n - count;
}

/* Up to a mean of `invert_below` a large n is drawn by inversion. */
WIDENED static void binomials(double *count, const uint64_t *bits,
                              const double *n, const double *p, size_t size,
                              double invert_below) {
  few_trials few;
  size_t other[BATCH_SIZE];
  size_t others = 0;
  size_t fews = 0;
  for (size_t i = 0; i < size; i++) {
    const bool random = (n[i] > 0) & (p[i] > 0) & (p[i] < 1);
    const bool small = random & (n[i] <= FEW_TRIALS);
    const bool single = random & (n[i] == 1);
    count[i] = either(random, indicator(single & (rng_to_unit(bits[i]) < p[i])),
                      n[i] * p[i]);
    few.place[fews] = other[others] = i;
    few.bits[fews] = bits[i];
    few.left[fews] = (unsigned)kept_if(small, n[i]);
    fews += small & !single;
    others += random & !small;
  }
  few.size = fews;
  add_by_digits(&few, p, count);
  batch by[2];
  open_batches(by, true);
  for (size_t k = 0; k < others; k++) {
    const size_t i = other[k];
    const double rare = smaller(p[i], 1 - p[i]);
    if (n[i] < 100 * VAST) {
      const bool small = n[i] * rare < invert_below;
      /* Flipping the bits with p keeps the draw monotone across one half. */
      batch_offer(by, small, i, p[i] > 0.5 ? ~bits[i] : bits[i], n[i], rare);
      batch_offer(by + 1, !small, i, bits[i], n[i], rare);
    } else {
      count[i] = vast_binomial(bits[i], n[i], p[i]);
    }
  }
  draw_batches(by, count);
  for (const batch *b = by; b < by + 2; b++) {
    for (size_t k = 0; k < b->size; k++) {
      const size_t i = b->place[k];
      count[i] = either(p[i] > 0.5, n[i] - count[i], count[i]);
    }
  }
}

WIDENED void rng_binomials(double *count, const uint64_t *bits, const double *n,
                           const double *p, size_t size) {
  double whole[BATCH_SIZE];
  VECTORISED
  for (size_t i = 0; i < size; i++) {
    const double near = either(n[i] < 0x1p52, (n[i] + 0x1p52) - 0x1p52, n[i]);
    const bool valid = (n[i] >= 0) & (fabs(n[i] - near) <= 1e-9 * n[i]) &
                       (p[i] >= 0) & (p[i] <= 1);
    whole[i] = either(valid, near, NAN);
  }
  binomials(count, bits, whole, p, size, SMALL_MEAN);
}

/* Inversion keeps runs with like parameters together, so it goes further. */
WIDENED static double share_of(uint64_t bits, double n, double p) {
  double count = 0;
  if (n > FEW_TRIALS) {
    binomials(&count, &bits, &n, &p, 1, 4 * SMALL_MEAN);
    return count;
  }
  for (int left = (int)n; left > 0; left -= 64) {
    count += word_of_trials(bits, (unsigned)left, p);
    bits = rng_scramble(bits - RNG_GOLDEN);
  }
  return count;
}

void rng_multinomials(rng *r, size_t draws, const double *n,
                      const double *weight, size_t size, size_t stride,
                      double *count) {
  /* `count` first holds the sums of the weights from each cell on, which
   * gives the last cell with any weight a probability of exactly 1. */
  double *const left = count + (size - 1) * stride;
  for (size_t j = 0; j < draws; j++) {
    double tail = 0;
    for (size_t i = size * stride; i > 0;) {
      i -= stride;
      tail += weight[i + j];
      count[i + j] = tail;
    }
    left[j] = tail > 0 && n[j] < 1e15 ? n[j] : 0;
  }
  uint64_t seed = rng_bits(r);
  for (; count < left; count += stride, weight += stride) {
    for (size_t j = 0; j < draws; j++, seed += RNG_GOLDEN) {
      const double rest = count[j];
      count[j] = 0;
      if (weight[j] > 0 && left[j] >= 1) {
        count[j] = weight[j] < rest
                       ? share_of(rng_scramble(seed), left[j], weight[j] / rest)
                       : left[j];
        left[j] -= count[j];
      }
    }
  }
}
