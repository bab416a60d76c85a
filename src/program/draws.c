#include <math.h>

#include "program/operation.h"
#include "support/counts.h"
#include "support/vector.h"

/* Each draw in the code has its own stream at each step, so changing or leaving
 * out one draw moves no other. Parameters that are out of range give NaN. The
 * densities are in R/language-families.R. */

enum { FEW_DISTINCT = 32 };

static inline rng stream_from(uint64_t seed, size_t detail) {
  return rng_brief(rng_scramble(seed + RNG_GOLDEN * detail));
}

static inline rng stream_of(const frame *f, size_t lane) {
  return stream_from(f->run->seed[lane], f->shape.detail);
}

/* From one element's place in each parameter to the next's. */
static inline void move_on(const frame *f, size_t *at) {
  for (size_t k = 0; k < 2; k++) {
    at[k] = at[k] + 1 < f->shape.of[k] ? at[k] + 1 : 0;
  }
}

static inline void draw_all(const frame *f,
                            double (*draw)(rng *r, const double *parameter)) {
  const size_t lanes = f->run->lanes;
  for (size_t l = 0; l < f->run->replicates; l++) {
    rng r = stream_of(f, l);
    size_t at[2] = {0, 0};
    for (size_t i = 0; i < f->shape.size; i++) {
      double parameter[2] = {0, 0};
      for (size_t k = 0; k < fewer(f->op->arguments, 2); k++) {
        parameter[k] = f->in[k][at[k] * lanes + l];
      }
      move_on(f, at);
      f->out[i * lanes + l] = draw(&r, parameter);
    }
  }
}

#define DRAW(family, count)                                                    \
  static void family##_forward(const frame *f) { draw_all(f, draw_##family); } \
  static const operation family##_op = {#family, (count), fits_any,            \
                                        family##_forward, .is_random = true}

static bool is_positive(double x) { return x > 0 && isfinite(x); }

/* A side stream keeps rejections from shifting the next element's draw. */
static double side_gamma(rng *r, double shape) {
  rng side = rng_brief(rng_bits(r));
  if (!is_positive(shape)) {
    return shape == 0 ? 0 : NAN;
  }
  return shape < 1e15 ? rng_gamma(&side, shape)
                      : shape + sqrt(shape) * rng_normal(&side);
}

static double draw_normal(rng *r, const double *none) {
  (void)none;
  return rng_normal(r);
}
DRAW(normal, 0);

static double draw_uniform(rng *r, const double *none) {
  (void)none;
  return rng_uniform(r);
}
DRAW(uniform, 0);

static double draw_gamma(rng *r, const double *shape) {
  return side_gamma(r, *shape);
}
DRAW(gamma, 1);

static double draw_student(rng *r, const double *df) {
  const double half = *df > 1e15 ? 1e15 : *df / 2;
  const double z = rng_normal(r);
  return z * sqrt(half / side_gamma(r, half));
}
DRAW(student, 1);

static double draw_weibull(rng *r, const double *shape) {
  const double exponential = -log(rng_uniform(r));
  return is_positive(*shape) ? pow(exponential, 1 / *shape) : NAN;
}
DRAW(weibull, 1);

/* Under this shape a gamma draw may underflow, so its log is drawn. */
static const double TINY_SHAPE = 0.05;

static double log_gamma_draw(rng *r, double shape) {
  const double boosted = side_gamma(r, shape + 1);
  return log(boosted) + log(rng_uniform(r)) / shape;
}

static double draw_beta(rng *r, const double *shape) {
  if (is_positive(shape[0]) && is_positive(shape[1]) &&
      larger(shape[0], shape[1]) < TINY_SHAPE) {
    rng side[2] = {rng_brief(rng_bits(r)), {{0}}};
    side[1] = rng_brief(rng_bits(r));
    return 1 / (1 + exp(log_gamma_draw(side + 1, shape[1]) -
                        log_gamma_draw(side, shape[0])));
  }
  const double first = side_gamma(r, shape[0]);
  return first / (first + side_gamma(r, shape[1]));
}
DRAW(beta, 2);

typedef enum { POISSON, NEGATIVE_BINOMIAL, BINOMIAL } count_law;

/* Counts that wait to be drawn together. */
typedef struct {
  size_t size;
  size_t place[BATCH_SIZE];
  uint64_t bits[BATCH_SIZE];
  double first[BATCH_SIZE]; /* the number of trials, or a Poisson mean */
  double chance[BATCH_SIZE];
} queue;

/* Adds one element of every replicate. */
static inline void enqueue(queue *restrict q, const frame *f, count_law law,
                           rng *restrict stream, size_t element,
                           const size_t *at) {
  const size_t lanes = f->run->lanes;
  const size_t replicates = f->run->replicates;
  const double *const first = f->in[0] + at[0] * lanes;
  const double *const second =
      law == POISSON ? first : f->in[1] + at[1] * lanes;
  for (size_t l = 0, k = q->size; l < replicates; l++, k++) {
    q->place[k] = element * lanes + l;
    q->first[k] = first[l];
    q->chance[k] = second[l];
    if (law == NEGATIVE_BINOMIAL) {
      const double size = first[l] > 1e15 ? 1e15 : first[l];
      q->first[k] = second[l] * side_gamma(stream + l, size) / size;
    }
    q->bits[k] = rng_bits(stream + l);
  }
  q->size += replicates;
}

static void draw_queue(queue *q, const frame *f, count_law law) {
  double count[BATCH_SIZE];
  if (law == BINOMIAL) {
    rng_binomials(count, q->bits, q->first, q->chance, q->size);
  } else {
    rng_poissons(count, q->bits, q->first, q->size);
  }
  for (size_t k = 0; k < q->size; k++) {
    f->out[q->place[k]] = count[k];
  }
  q->size = 0;
}

/* C99's static assertion: a negative size does not compile. */
typedef char element_fits_queue[(int)MAX_LANES <= (int)BATCH_SIZE ? 1 : -1];

static inline uint64_t first_bits(uint64_t seed, size_t detail) {
  rng r = stream_from(seed, detail);
  return rng_bits(&r);
}

/* With one count for each replicate, the parameters are a queue as they stand.
 */
WIDENED static void draw_single(const frame *f, count_law law) {
  uint64_t bits[MAX_LANES];
  const size_t replicates = f->run->replicates;
  VECTORISED
  for (size_t l = 0; l < replicates; l++) {
    bits[l] = first_bits(f->run->seed[l], f->shape.detail);
  }
  if (law == BINOMIAL) {
    rng_binomials(f->out, bits, f->in[0], f->in[1], replicates);
  } else {
    rng_poissons(f->out, bits, f->in[0], replicates);
  }
}

static void draw_counts(const frame *f, count_law law) {
  if (f->shape.size == 1 && law != NEGATIVE_BINOMIAL) {
    draw_single(f, law);
    return;
  }
  rng stream[MAX_LANES];
  for (size_t l = 0; l < f->run->replicates; l++) {
    stream[l] = stream_of(f, l);
  }
  queue q;
  q.size = 0;
  size_t at[2] = {0, 0};
  for (size_t i = 0; i < f->shape.size; i++) {
    enqueue(&q, f, law, stream, i, at);
    move_on(f, at);
    if (q.size + f->run->replicates > BATCH_SIZE || i + 1 == f->shape.size) {
      draw_queue(&q, f, law);
    }
  }
}

#define COUNT(family, count, law)                                              \
  static void family##_forward(const frame *f) { draw_counts(f, (law)); }      \
  static const operation family##_op = {#family, (count), fits_any,            \
                                        family##_forward, .is_random = true}

COUNT(poisson, 1, POISSON);
COUNT(negative_binomial, 2, NEGATIVE_BINOMIAL);
COUNT(binomial, 2, BINOMIAL);

/* The same numbers as a uniform draw compared with the chance. */
static double draw_bernoulli(rng *r, const double *chance) {
  const double u = rng_uniform(r);
  return isnan(*chance) ? NAN : indicator(u < *chance);
}
DRAW(bernoulli, 1);

/* One of the first n whole numbers. */
static double draw_index(rng *r, const double *n) {
  return smaller(floor(*n * rng_uniform(r)) + 1, *n);
}
DRAW(index, 1);

/* Distinct ones among the first n whole numbers. All n are shuffled as Fisher
 * and Yates do, and a few are each drawn until they are new. */
static void distinct_forward(const frame *f) {
  const size_t lanes = f->run->lanes;
  for (size_t l = 0; l < f->run->replicates; l++) {
    rng r = stream_of(f, l);
    const double n = f->in[0][l];
    double *const to = f->out + l;
    const bool all = n == (double)f->shape.size;
    const bool few = n == floor(n) && n > (double)f->shape.size &&
                     f->shape.size <= FEW_DISTINCT;
    for (size_t i = 0; i < f->shape.size;) {
      if (all) {
        const size_t place = (size_t)(rng_uniform(&r) * (double)(i + 1));
        to[i * lanes] = to[place * lanes];
        to[place * lanes] = (double)++i;
        continue;
      }
      size_t same = 0;
      to[i * lanes] = few ? draw_index(&r, &n) : NAN;
      while (same < i && to[same * lanes] != to[i * lanes]) {
        same++;
      }
      i += same == i;
    }
  }
}

static const operation distinct_op = {"distinct", 1, fits_any, distinct_forward,
                                      .is_random = true};

/* A position, given the running totals of the weights. */
static void category_forward(const frame *f) {
  const size_t lanes = f->run->lanes;
  const size_t last = f->shape.of[0] - 1;
  for (size_t l = 0; l < f->run->replicates; l++) {
    rng r = stream_of(f, l);
    const double *const total = f->in[0] + l;
    for (size_t i = 0; i < f->shape.size; i++) {
      const double wanted = rng_uniform(&r) * total[last * lanes];
      size_t low = 0;
      for (size_t high = last; low < high;) {
        const size_t middle = (low + high) / 2;
        if (total[middle * lanes] < wanted) {
          low = middle + 1;
        } else {
          high = middle;
        }
      }
      f->out[i * lanes + l] = is_positive(wanted) ? (double)low + 1 : NAN;
    }
  }
}

static const operation category_op = {"category", 1, fits_any, category_forward,
                                      .is_random = true};

const operation *const draw_operations[] = {
    &normal_op,   &uniform_op,   &gamma_op,
    &student_op,  &beta_op,      &poisson_op,
    &binomial_op, &index_op,     &negative_binomial_op,
    &category_op, &bernoulli_op, &distinct_op,
    &weibull_op,  NULL};
