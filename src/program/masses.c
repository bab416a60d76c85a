#include <math.h>

#include "program/kernel.h"
#include "support/maths.h"

/* The log mass of a discrete draw A, whose parameters are B and C. It is
 * NaN where they are out of range, as the draw itself would be. A binomial that
 * is missing has a log mass of 0. */

/* Values that are this much less likely than the mode are left out. */
static const double NEGLIGIBLE = 1e-18;

/* `rise` is the chance of x + 1 over that of x. */
static inline size_t around_mode(double (*rise)(double x, double b, double c),
                                 double b, double c, double mode,
                                 double *lowest, double *chance) {
  double low = mode;
  double height = 1;
  while (low > 0 && height > NEGLIGIBLE && mode - low < MOST_VALUES) {
    height /= rise(--low, b, c);
  }
  size_t count = 0;
  double total = 0;
  for (double x = low; x <= mode || height > NEGLIGIBLE; x++) {
    if (count == MOST_VALUES) {
      return count + 1;
    }
    total += chance[count++] = height;
    height *= rise(x, b, c);
  }
  for (size_t i = 0; i < count; i++) {
    chance[i] /= total;
  }
  *lowest = low;
  return count;
}

static size_t only_value(double value, double *lowest, double *chance) {
  *lowest = value;
  *chance = 1;
  return 1;
}

static double times_log(double x, double y) { return x == 0 ? 0 : x * log(y); }

static double over(double x, double y) { return x == 0 ? 0 : x / y; }

static inline bool is_binomial(double n, double p) {
  return n >= 0 && n < 1e9 && n == (double)(int)n && p >= 0 && p <= 1;
}

static inline double binomial_mass(double x, double n, double p) {
  if (isnan(x)) {
    return 0;
  }
  if (!is_binomial(n, p) || x < 0 || x > n) {
    return is_binomial(n, p) ? -INFINITY : NAN;
  }
  if (n <= 1) {
    return log(x * p + (1 - x) * (1 - n * p));
  }
  return log_factorial(n) - log_factorial(x) - log_factorial(n - x) +
         times_log(x, p) + times_log(n - x, 1 - p);
}

/* Most draws have one trial or none, and share one pass of logarithms. */
KERNEL(binomial_mass_value) {
  const stretch_of own = *s;
  double chance[STRETCH];
  double other[STRETCH];
  if (own.n == 0) {
    return;
  }
  VECTORISED
  for (size_t i = 0; i < own.n; i++) {
    const double p = B * C;
    const bool plain = (B * B == B) & (A * A == A) & (C >= 0) & (C <= 1);
    chance[i] = either(plain, A * p + (1 - A) * (1 - p), 1);
    other[i] = either(plain, 0, indicator(A == A));
  }
  vector_log(to, chance, own.n);
  const bool any = vector_sum(other, own.n) > 0;
  for (size_t i = 0; any && i < own.n; i++) {
    to[i] = other[i] > 0 ? binomial_mass(A, B, C) : to[i];
  }
}
APART(binomial_mass, binomial_mass(A, B, C))
SLOPE(binomial_mass_by_c,
      kept_if(A == A, G *(A / (C + indicator(A == 0)) -
                          (B - A) / (1 - C + indicator(A == B)))))

static double binomial_rise(double x, double n, double p) {
  return (n - x) / (x + 1) * (p / (1 - p));
}

static size_t binomial_chances(const frame *f, size_t i, double *lowest,
                               double *chance) {
  const double n = *recycled(f, 1, i);
  const double p = *recycled(f, 2, i);
  if (!is_binomial(n, p)) {
    return 0;
  }
  if (n == 1) {
    *lowest = 0;
    chance[0] = 1 - p;
    chance[1] = p;
    return 2;
  }
  return n * p == 0 || p == 1
             ? only_value(n * p, lowest, chance)
             : around_mode(binomial_rise, n, p, smaller(floor((n + 1) * p), n),
                           lowest, chance);
}
DEFINE(binomial_mass, 3, .slope = {NULL, NULL, binomial_mass_by_c},
       .uses = {0, 0, USES_A | USES_B | USES_C}, .chances = binomial_chances);

/* The negative binomial of size B and mean C. An infinite size is Poisson's. */
static bool is_count(double size, double mean) {
  return size > 0 && mean >= 0 && mean < 1e9;
}

static const double ALL_BUT_POISSON = 1e9;

static double count_mass(double x, double size, double mean) {
  if (!is_count(size, mean) || x < 0) {
    return is_count(size, mean) ? -INFINITY : NAN;
  }
  if (size > ALL_BUT_POISSON) {
    return times_log(x, mean) - mean - log_factorial(x);
  }
  return log_factorial(x + size) - log(x + size) - log_factorial(size) +
         log(size) - log_factorial(x) - size * log1p(mean / size) +
         times_log(x, mean / (size + mean));
}

static double count_slope_by_size(double x, double size, double mean) {
  const double at[2] = {x + size, size};
  double digamma[2];
  vector_digamma(digamma, at, 2);
  return size > ALL_BUT_POISSON ? 0
                                : digamma[0] - digamma[1] - log1p(mean / size) +
                                      (mean - x) / (size + mean);
}

VALUE(count_mass, count_mass(A, B, C))
SLOPE(count_mass_by_b, G *count_slope_by_size(A, B, C))
SLOPE(count_mass_by_c, G *(over(A, C) - (1 + A / B) / (1 + C / B)))

static double count_rise(double x, double size, double mean) {
  return mean / (x + 1) * (1 + x / size) / (1 + mean / size);
}

static size_t count_chances(const frame *f, size_t i, double *lowest,
                            double *chance) {
  const double size = *recycled(f, 1, i);
  const double mean = *recycled(f, 2, i);
  if (!is_count(size, mean)) {
    return 0;
  }
  return around_mode(count_rise, size, mean,
                     floor(mean * larger(1 - 1 / size, 0)), lowest, chance);
}
DEFINE(count_mass, 3, .slope = {NULL, count_mass_by_b, count_mass_by_c},
       .uses = {0, USES_A | USES_B | USES_C, USES_A | USES_B | USES_C},
       .chances = count_chances);

/* A choice by the weights B, which all its elements share. Where C is 0, it is
 * the first. */
static bool choice_fits(const extent *s) { return s->size == s->of[0]; }

static double weight_of(const frame *f, size_t i, size_t lane, double total) {
  const size_t lanes = f->run->lanes;
  const double x = f->in[0][i * lanes + lane];
  if (f->in[2][i % f->shape.of[2] * lanes + lane] == 0) {
    return indicator(x == 1);
  }
  return !(total > 0) ? NAN
         : is_position(x, f->shape.of[1])
             ? f->in[1][offset_of(x) * lanes + lane] / total
             : 0;
}

static double total_weight(const frame *f, size_t lane) {
  double total = 0;
  for (size_t k = 0; k < f->shape.of[1]; k++) {
    total += f->in[1][k * f->run->lanes + lane];
  }
  return total;
}

static void choice_forward(const frame *f) {
  for (size_t l = 0; l < f->run->replicates; l++) {
    const double total = total_weight(f, l);
    for (size_t i = 0; i < f->shape.size; i++) {
      f->out[i * f->run->lanes + l] = log(weight_of(f, i, l, total));
    }
  }
}

static void choice_reverse(const frame *f) {
  double all = 0;
  for (size_t i = 0; i < f->shape.size; i++) {
    if (*recycled(f, 2, i) != 0 && is_position(f->in[0][i], f->shape.of[1])) {
      const size_t k = offset_of(f->in[0][i]);
      f->d_in[1][k] += f->d_out[i] / f->in[1][k];
      all += f->d_out[i];
    }
  }
  all = over(all, total_weight(f, 0));
  for (size_t k = 0; k < f->shape.of[1]; k++) {
    f->d_in[1][k] -= all;
  }
}

static bool choice_revise(const frame *f, revision *r) {
  if (r->in[1]->count > 0 || r->in[2]->count > 0) {
    return false;
  }
  const double total = total_weight(f, 0);
  for (size_t c = 0; c < r->in[0]->count; c++) {
    revision_touch(r, f, r->in[0]->at[c]);
    f->out[r->in[0]->at[c]] = log(weight_of(f, r->in[0]->at[c], 0, total));
  }
  return true;
}

static size_t choice_chances(const frame *f, size_t i, double *lowest,
                             double *chance) {
  const size_t count = f->shape.of[1];
  const double total = total_weight(f, 0);
  if (*recycled(f, 2, i) == 0) {
    return only_value(1, lowest, chance);
  }
  for (size_t k = 0; k < fewer(count, MOST_VALUES); k++) {
    chance[k] = f->in[1][k] / total;
  }
  *lowest = 1;
  return total > 0 && isfinite(total) ? count : 0;
}

static const operation choice_mass_op = {"choice_mass",
                                         3,
                                         choice_fits,
                                         choice_forward,
                                         choice_reverse,
                                         .uses = {0, USES_A | USES_B | USES_C},
                                         .revise = choice_revise,
                                         .chances = choice_chances};

const operation *const mass_operations[] = {&binomial_mass_op, &count_mass_op,
                                            &choice_mass_op, NULL};
