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

static inline void compare_four_digits(trials *t) {
  compare_digit(t);
  compare_digit(t);
  compare_digit(t);
  compare_digit(t);
}

static inline uint64_t digits_of(double p) {
  return (uint64_t)(int64_t)(p * 0x1p63) << 1;
}

/* The successes among the first 64 of n trials. */
static inline unsigned word_of_trials(uint64_t bits, size_t n, double p) {
  trials t = {
      {bits, rng_scramble(bits + RNG_GOLDEN)}, digits_of(p), everyone(n), 0};
  /* Eight digits mostly do, and a fixed number is seldom mispredicted. */
  for (int round = 0; t.digits != 0 && (round < 2 || t.open != 0); round++) {
    compare_four_digits(&t);
  }
  return count_bits(t.below);
}

/* The same for many words, side by side. */
typedef struct {
  uint64_t word[2][BATCH_SIZE];
  uint64_t digits[BATCH_SIZE];
  uint64_t open[BATCH_SIZE];
  uint64_t below[BATCH_SIZE];
} words;

static inline void advance_word(words *w, size_t k) {
  trials t = {
      {w->word[0][k], w->word[1][k]}, w->digits[k], w->open[k], w->below[k]};
  compare_four_digits(&t);
  w->word[0][k] = t.word[0];
  w->word[1][k] = t.word[1];
  w->digits[k] = t.digits;
  /* Nothing more comes below once the digits are used up. */
  w->open[k] = t.open & ((((t.digits - 1) & ~t.digits) >> 63) - 1);
  w->below[k] = t.below;
}

WIDENED static void decide_words(words *w, size_t size) {
  for (size_t k = size; k % ABREAST != 0; k++) {
    w->word[0][k] = w->digits[k] = w->open[k] = 0;
  }
  for (size_t first = 0; first < size; first += ABREAST) {
    VECTORISED
    for (size_t k = first; k < first + ABREAST; k++) {
      w->word[1][k] = rng_scramble(w->word[0][k] + RNG_GOLDEN);
      w->below[k] = 0;
    }
    for (uint64_t undecided = 1; undecided != 0;) {
      VECTORISED
      for (size_t k = first; k < first + ABREAST; k++) {
        advance_word(w, k);
      }
      undecided = 0;
      for (size_t k = first; k < first + ABREAST; k++) {
        undecided |= w->open[k];
      }
    }
  }
}

/* The draws of a set take turns, word by word. */
WIDENED static void add_by_digits(uint64_t set, double *count,
                                  const uint64_t *bits, const double *n,
                                  const double *p) {
  uint64_t next[BATCH_SIZE];
  words w;
  for (int done = 0; set != 0; done += 64, bits = next) {
    size_t size = 0;
    uint64_t longer = 0;
    for (uint64_t rest = set; rest != 0; rest &= rest - 1, size++) {
      const size_t i = first_member(rest);
      const size_t left = (size_t)((int)n[i] - done);
      w.word[0][size] = bits[i];
      w.digits[size] = digits_of(p[i]);
      w.open[size] = everyone(left);
      next[i] = rng_scramble(bits[i] - RNG_GOLDEN);
      longer |= (uint64_t)(left > 64) << i;
    }
    decide_words(&w, size);
    for (size_t k = 0; set != 0; set &= set - 1, k++) {
      count[first_member(set)] += count_bits(w.below[k]);
    }
    set = longer;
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

static inline void draw_set(void (*draw)(const batch *b, double *result),
                            uint64_t set, double *count, const uint64_t *bits,
                            const double *n, const double *rate) {
  if (set != 0) {
    batch b;
    batch_fill(&b, set, bits, n, rate);
    draw(&b, count);
  }
}

void rng_poissons(double *count, const uint64_t *bits, const double *mean,
                  size_t size) {
  const uint64_t small = members_between(mean, 0, SMALL_MEAN, size);
  const uint64_t usual = members_between(mean, 0, VAST, size);
  draw_set(batch_invert, small, count, bits, NULL, mean);
  draw_set(batch_reject, usual & ~small, count, bits, NULL, mean);
  for (uint64_t set = everyone(size) & ~usual; set != 0; set &= set - 1) {
    const size_t i = first_member(set);
    count[i] = mean[i] > 0 && isfinite(mean[i])
                   ? vast_count(bits[i], mean[i], mean[i])
                   : either(mean[i] == 0, 0, NAN);
  }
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
  double rare[BATCH_SIZE];
  double mean[BATCH_SIZE];
  uint64_t flipped[BATCH_SIZE];
  VECTORISED
  for (size_t i = 0; i < size; i++) {
    rare[i] = either(p[i] > 0.5, 1 - p[i], p[i]);
    mean[i] = n[i] * rare[i];
    count[i] = kept_if(!(mean[i] > 0), n[i] * p[i]);
    /* Flipping the bits with p keeps an inversion monotone across one half. */
    flipped[i] = bits[i] ^ (p[i] > 0.5 ? UINT64_MAX : 0);
  }
  const uint64_t random = members_between(mean, 0, INFINITY, size);
  const uint64_t few = random & members_between(n, 1, FEW_TRIALS + 1, size);
  const uint64_t many =
      random & members_between(n, FEW_TRIALS, 100 * VAST, size);
  const uint64_t small =
      many != 0 ? members_between(mean, 0, invert_below, size) : 0;
  add_by_digits(few, count, bits, n, p);
  draw_set(batch_invert, many & small, count, flipped, n, rare);
  draw_set(batch_reject, many & ~small, count, bits, n, rare);
  for (uint64_t set = many; set != 0; set &= set - 1) {
    const size_t i = first_member(set);
    count[i] = either(p[i] > 0.5, n[i] - count[i], count[i]);
  }
  for (uint64_t set = random & ~few & ~many; set != 0; set &= set - 1) {
    const size_t i = first_member(set);
    count[i] = n[i] == 1 ? indicator(rng_to_unit(bits[i]) < p[i])
                         : vast_binomial(bits[i], n[i], p[i]);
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
    count += word_of_trials(bits, (size_t)left, p);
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
