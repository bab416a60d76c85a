#include "support/batch.h"

#include <math.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "support/maths.h"
#include "support/rng.h"
#include "support/vector.h"

enum { TABLED = 1024 };

static double factorials[TABLED];

void batch_init(void) {
  for (size_t i = 0; i < TABLED; i++) {
    factorials[i] = log_factorial((double)i);
  }
}

#ifdef __SSE2__
static inline __m128 pair_between(const double *x, double low, double high) {
  const __m128d pair = _mm_loadu_pd(x);
  return _mm_castpd_ps(_mm_and_pd(_mm_cmpgt_pd(pair, _mm_set1_pd(low)),
                                  _mm_cmplt_pd(pair, _mm_set1_pd(high))));
}
#endif

WIDENED uint64_t members_between(const double *x, double low, double high,
                                 size_t size) {
  uint64_t set = 0;
#ifdef __SSE2__
  for (; size >= 4; size -= 4) {
    const __m128 four =
        _mm_shuffle_ps(pair_between(x + size - 4, low, high),
                       pair_between(x + size - 2, low, high), 0x88);
    set = 16 * set + (uint64_t)_mm_movemask_ps(four);
  }
#endif
  for (; size > 0; size--) {
    set = 2 * set + (uint64_t)((x[size - 1] > low) & (x[size - 1] < high));
  }
  return set;
}

static inline double log_whole_factorial(double x) {
  return x < TABLED ? factorials[(int)x] : log_factorial(x);
}

/* The mass of k + 1 is that of k times (rise - fall * k) / (k + 1). */
typedef struct {
  double left[BATCH_SIZE]; /* of the uniform number */
  double mass[BATCH_SIZE];
  double rise[BATCH_SIZE];
  double fall[BATCH_SIZE];
  double count[BATCH_SIZE];
} ladder;

static inline void start_ladder(const batch *b, ladder *l) {
  double power[BATCH_SIZE];
  for (size_t i = 0; i < b->size; i++) {
    l->left[i] = rng_to_unit(b->bits[i]);
    l->rise[i] = b->rate[i];
    l->fall[i] = l->count[i] = 0;
    l->mass[i] = 1 - b->rate[i];
    power[i] = -b->rate[i];
  }
  if (b->binomial) {
    vector_log(power, l->mass, b->size);
    VECTORISED
    for (size_t i = 0; i < b->size; i++) {
      /* The second term mends the rounding of 1 - p, as log1p() would. */
      const double rest = l->mass[i];
      power[i] = b->trials[i] * (power[i] - (rest - 1 + b->rate[i]) / rest);
      l->fall[i] = b->rate[i] / rest;
      l->rise[i] = l->fall[i] * b->trials[i];
    }
  }
  vector_exp(l->mass, power, b->size);
  for (size_t i = b->size; i % ABREAST != 0; i++) {
    l->left[i] = l->mass[i] = l->rise[i] = l->fall[i] = l->count[i] = 0;
  }
}

WIDENED void batch_invert(const batch *b, double *result) {
  ladder l;
  start_ladder(b, &l);
  for (size_t first = 0; first < b->size; first += ABREAST) {
    uint64_t climbing = 1;
    for (double k = 0; climbing != 0; k += 2) {
      const double first_share = 1 / (k + 1);
      const double second_share = 1 / (k + 2);
      climbing = 0;
      VECTORISED_OR(climbing)
      for (size_t i = first; i < first + ABREAST; i++) {
        const double next =
            l.mass[i] * ((l.rise[i] - l.fall[i] * k) * first_share);
        const double after = l.left[i] - l.mass[i];
        /* Rounding can leave some over when the mass has run out. */
        const bool once = (after > 0) & (l.mass[i] > 0);
        const bool twice = (after > next) & (next > 0);
        l.count[i] += indicator(once) + indicator(twice);
        l.left[i] = after - next;
        l.mass[i] = next * ((l.rise[i] - l.fall[i] * (k + 1)) * second_share);
        climbing |= twice ? UINT64_MAX : 0;
      }
    }
  }
  for (size_t i = 0; i < b->size; i++) {
    result[b->place[i]] = smaller(l.count[i], b->trials[i]);
  }
}

/* Hormann's (1993) transformed rejection, PTRS and BTRS, whose constants these
 * are. A candidate is floor((2 a / edge + b) u + centre). */
typedef struct {
  double a[BATCH_SIZE];
  double b[BATCH_SIZE];
  double centre[BATCH_SIZE];
  double sure[BATCH_SIZE];      /* a v under this needs no test */
  double height[BATCH_SIZE];    /* of the hat */
  double odds[BATCH_SIZE];      /* or a Poisson mean */
  uint64_t word[4][BATCH_SIZE]; /* of each draw's stream */
  double candidate[BATCH_SIZE];
  double reach[BATCH_SIZE]; /* its height to test, or 0 if it is sure */
} hats;

static inline void keep_stream(hats *h, size_t i, rng r) {
  h->word[0][i] = r.word[0];
  h->word[1][i] = r.word[1];
  h->word[2][i] = r.word[2];
  h->word[3][i] = r.word[3];
}

static inline void propose(hats *h, size_t i, rng r) {
  const double u = rng_uniform(&r) - 0.5;
  const double v = rng_uniform(&r);
  const double edge = 0.5 - fabs(u);
  const double steep = h->a[i] / edge;
  h->candidate[i] = (2 * steep + h->b[i]) * u + h->centre[i];
  h->reach[i] = kept_if((edge < 0.07) | (v > h->sure[i]),
                        v * h->height[i] * edge / (steep + h->b[i] * edge));
  keep_stream(h, i, r);
}

static inline void propose_first(hats *h, size_t i, uint64_t bits) {
  propose(h, i, rng_brief(bits));
}

WIDENED static void shape_hats(const batch *b, hats *h) {
  double sd[BATCH_SIZE];
  if (b->binomial) {
    VECTORISED
    for (size_t i = 0; i < b->size; i++) {
      h->a[i] = b->trials[i] * b->rate[i] * (1 - b->rate[i]);
      h->odds[i] = b->rate[i] / (1 - b->rate[i]);
    }
    vector_sqrt(sd, h->a, b->size);
    VECTORISED
    for (size_t i = 0; i < b->size; i++) {
      h->b[i] = 1.15 + 2.53 * sd[i];
      h->a[i] = -0.0873 + 0.0248 * h->b[i] + 0.01 * b->rate[i];
      h->centre[i] = b->trials[i] * b->rate[i] + 0.5;
      h->sure[i] = 0.92 - 4.2 / h->b[i];
      h->height[i] = (2.83 + 5.1 / h->b[i]) * sd[i];
    }
  } else {
    vector_sqrt(sd, b->rate, b->size);
    VECTORISED
    for (size_t i = 0; i < b->size; i++) {
      h->odds[i] = b->rate[i];
      h->b[i] = 0.931 + 2.53 * sd[i];
      h->a[i] = -0.059 + 0.02483 * h->b[i];
      h->centre[i] = b->rate[i] + 0.43;
      h->sure[i] = 0.9277 - 3.6224 / (h->b[i] - 2);
      h->height[i] = 1.1239 + 1.1328 / (h->b[i] - 3.4);
    }
  }
  VECTORISED
  for (size_t i = 0; i < b->size; i++) {
    propose_first(h, i, b->bits[i]);
  }
}

/* Of a binomial draw, against that of its mode. */
static inline double log_mass(const batch *b, size_t i, double count,
                              double log_odds) {
  if (!b->binomial) {
    return count * log_odds - b->rate[i] - log_whole_factorial(count);
  }
  const double n = b->trials[i];
  const double mode = floor((n + 1) * b->rate[i]);
  return log_whole_factorial(mode) + log_whole_factorial(n - mode) -
         log_whole_factorial(count) - log_whole_factorial(n - count) +
         (count - mode) * log_odds;
}

WIDENED void batch_reject(const batch *b, double *result) {
  hats h;
  size_t open[BATCH_SIZE];
  double pairs[2 * BATCH_SIZE]; /* of a reach and the odds */
  double logs[2 * BATCH_SIZE];
  shape_hats(b, &h);
  for (size_t i = 0; i < b->size; i++) {
    open[i] = i;
  }
  for (size_t count = b->size; count > 0;) {
    size_t unsure = 0;
    for (size_t k = 0; k < count; k++) {
      const size_t i = open[k];
      result[b->place[i]] = floor(h.candidate[i]);
      open[unsure] = i;
      pairs[2 * unsure] = h.reach[i];
      pairs[2 * unsure + 1] = h.odds[i];
      unsure += h.reach[i] > 0;
    }
    vector_log(logs, pairs, 2 * unsure);
    count = 0;
    for (size_t k = 0; k < unsure; k++) {
      const size_t i = open[k];
      const double drawn = result[b->place[i]];
      const double held = smaller(larger(drawn, 0), b->trials[i]);
      open[count] = i;
      count += (size_t)((held != drawn) |
                        (logs[2 * k] > log_mass(b, i, held, logs[2 * k + 1])));
    }
    for (size_t k = 0; k < count; k++) {
      const size_t i = open[k];
      propose(&h, i,
              (rng){{h.word[0][i], h.word[1][i], h.word[2][i], h.word[3][i]}});
    }
  }
}
