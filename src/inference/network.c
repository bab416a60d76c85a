#include "inference/network.h"

#include <math.h>

#include "inference/mixture.h"
#include "support/rng.h"
#include "support/scratch.h"
#include "support/vector.h"

/* Single precision doubles the speed. Sizes are padded to whole vectors. */
enum { LAYERS = 3, BATCH = 64, VECTOR = 8 };

/* The held-back runs are scored after so many batches at least. The rate is
 * halved after PATIENCE scores with no gain, and the HALVINGS-th time ends it.
 */
enum { LEAST_BATCHES = 24, PATIENCE = 5, HALVINGS = 3 };

#define FIRST_RATE 0.004f
#define MOMENTUM 0.9f
#define SQUARES_MEMORY 0.99f
#define AVERAGE_MEMORY 0.97f
#define DECAY 0.02f
#define LEAST_GAIN 0.002
/* A batch's gradient is cut down to this many times the usual length. */
#define MOST_GRADIENT 2.0

typedef struct {
  size_t sources, units; /* padded */
  size_t first;          /* of its weights, which end with a row of biases */
  float *in;             /* source, run */
  float *sum;            /* unit, run */
  float *slope;          /* unit, run: of the loss */
} layer;

typedef struct {
  const network *n;
  layer layer[LAYERS];
  size_t size, epoch, updates, stalls, halvings;
  float *weight, *average, *gradient, *momentum, *squares, *turned;
  size_t *order;
  double usual_length;
  float rate;
  rng rng;
} trainer;

static size_t padded(size_t n) { return divide_up(n, VECTOR) * VECTOR; }

static size_t true_size(const network *n, size_t level) {
  return level == 0        ? n->inputs
         : level == LAYERS ? n->components * component_size(n->targets)
                           : n->width;
}

size_t network_weights(const network *n) {
  size_t count = 0;
  for (size_t l = 0; l < LAYERS; l++) {
    count += (true_size(n, l) + 1) * true_size(n, l + 1);
  }
  return count;
}

/* c += a b, for a rows x inner matrix with these strides. `rows` is even, and
 * `inner` a multiple of four. */
WIDENED static void multiply(float *restrict c, const float *a, size_t down,
                             size_t across, const float *restrict b,
                             size_t rows, size_t inner, size_t columns) {
  for (size_t i = 0; i < rows; i += 2) {
    float *restrict const upper = c + i * columns;
    float *restrict const lower = upper + columns;
    for (size_t k = 0; k < inner; k += 4) {
      const float *const p = a + i * down + k * across;
      const float *const q = p + down;
      const float p0 = p[0], p1 = p[across], p2 = p[2 * across],
                  p3 = p[3 * across];
      const float q0 = q[0], q1 = q[across], q2 = q[2 * across],
                  q3 = q[3 * across];
      const float *const row = b + k * columns;
      VECTORISED
      for (size_t j = 0; j < columns; j++) {
        const float b0 = row[j], b1 = row[columns + j],
                    b2 = row[2 * columns + j], b3 = row[3 * columns + j];
        upper[j] += (p0 * b0 + p1 * b1) + (p2 * b2 + p3 * b3);
        lower[j] += (q0 * b0 + q1 * b1) + (q2 * b2 + q3 * b3);
      }
    }
  }
}

/* A smooth rectifier with no exponential: x times a softsign gate. */
WIDENED static void activate(float *restrict out, const float *restrict x,
                             size_t n) {
  VECTORISED
  for (size_t i = 0; i < n; i++) {
    out[i] = x[i] * (0.5f + 0.5f * x[i] / (1 + fabsf(x[i])));
  }
}

WIDENED static void through_activation(float *restrict slope,
                                       const float *restrict x, size_t n) {
  VECTORISED
  for (size_t i = 0; i < n; i++) {
    const float inverse = 1 / (1 + fabsf(x[i]));
    slope[i] *= 0.5f + 0.5f * x[i] * inverse * (1 + inverse);
  }
}

/* The total loss of up to BATCH runs. Leaves the last layer's slopes. */
static double forward(const trainer *t, const float *weights,
                      const size_t *runs, size_t count) {
  const network *const n = t->n;
  for (size_t r = 0; r < count; r++) {
    for (size_t i = 0; i < n->inputs; i++) {
      t->layer[0].in[r * t->layer[0].sources + i] =
          (float)n->input[runs[r] * n->inputs + i];
    }
  }
  for (const layer *l = t->layer; l < t->layer + LAYERS; l++) {
    const float *const own = weights + l->first;
    for (size_t r = 0; r < BATCH; r++) {
      memcpy(l->sum + r * l->units, own + l->sources * l->units,
             l->units * sizeof(float));
    }
    multiply(l->sum, l->in, l->sources, 1, own, BATCH, l->sources, l->units);
    memset(l->slope, 0, BATCH * l->units * sizeof(float));
    if (l + 1 < t->layer + LAYERS) {
      activate(l[1].in, l->sum, BATCH * l->units);
    }
  }
  const layer *const last = t->layer + LAYERS - 1;
  double loss = 0;
  for (size_t r = 0; r < count; r++) {
    loss += mixture_loss(last->sum + r * last->units, n->components, n->targets,
                         n->target + runs[r] * n->targets,
                         last->slope + r * last->units);
  }
  return loss;
}

static void backward(const trainer *t) {
  memset(t->gradient, 0, t->size * sizeof(float));
  for (size_t level = LAYERS; level-- > 0;) {
    const layer *const l = t->layer + level;
    float *const own = t->gradient + l->first;
    multiply(own, l->in, 1, l->sources, l->slope, l->sources, BATCH, l->units);
    for (size_t r = 0; r < BATCH; r++) {
      VECTORISED
      for (size_t u = 0; u < l->units; u++) {
        own[l->sources * l->units + u] += l->slope[r * l->units + u];
      }
    }
    if (level == 0) {
      break;
    }
    for (size_t s = 0; s < l->sources; s++) {
      for (size_t u = 0; u < l->units; u++) {
        t->turned[u * l->sources + s] = t->weight[l->first + s * l->units + u];
      }
    }
    multiply(l[-1].slope, l->slope, l->units, 1, t->turned, BATCH, l->units,
             l->sources);
    through_activation(l[-1].slope, l[-1].sum, BATCH * l->sources);
  }
}

/* Two steps of Newton's method from a guess by the bits. Unlike sqrtf(), which
 * may set errno, this is vectorised. */
static inline float inverse_root(float x) {
  uint32_t bits;
  memcpy(&bits, &x, sizeof bits);
  bits = UINT32_C(0x5f3759df) - (bits >> 1);
  float y;
  memcpy(&y, &bits, sizeof y);
  y *= 1.5f - 0.5f * x * y * y;
  return y * (1.5f - 0.5f * x * y * y);
}

WIDENED static void descend(trainer *t) {
  float sums[VECTOR] = {0};
  for (size_t i = 0; i < t->size; i += VECTOR) {
    VECTORISED
    for (size_t j = 0; j < VECTOR; j++) {
      sums[j] += t->gradient[i + j] * t->gradient[i + j];
    }
  }
  double length = 0;
  for (size_t j = 0; j < VECTOR; j++) {
    length += (double)sums[j];
  }
  length = sqrt(length);
  if (!isfinite(length) || length == 0) {
    return;
  }
  const double kept = t->updates++ == 0
                          ? length
                          : smaller(length, MOST_GRADIENT * t->usual_length);
  t->usual_length += (kept - t->usual_length) / smaller((double)t->updates, 20);
  const float factor = (float)(kept / length) / BATCH;
  const float rate =
      t->rate * sqrtf(1 - powf(SQUARES_MEMORY, (float)t->updates));
  const float shrink = 1 - DECAY * t->rate;
  float *restrict const weight = t->weight;
  VECTORISED
  for (size_t i = 0; i < t->size; i++) {
    /* The small terms keep idle weights' moments from becoming subnormal. */
    const float g = factor * t->gradient[i];
    t->momentum[i] = MOMENTUM * t->momentum[i] + (1 - MOMENTUM) * g + 1e-20f;
    t->squares[i] = SQUARES_MEMORY * t->squares[i] +
                    (1 - SQUARES_MEMORY) * (g * g + 1e-14f);
    weight[i] = shrink * weight[i] -
                rate * t->momentum[i] * inverse_root(t->squares[i]);
    t->average[i] += (1 - AVERAGE_MEMORY) * (weight[i] - t->average[i]);
  }
}

/* Copies the caller's weights in, or the averaged ones out. */
static void exchange_weights(const trainer *t, bool out) {
  double *given = t->n->weights;
  for (size_t level = 0; level < LAYERS; level++) {
    const layer *const l = t->layer + level;
    const size_t sources = true_size(t->n, level);
    for (size_t s = 0; s <= sources; s++) {
      const size_t row = l->first + (s < sources ? s : l->sources) * l->units;
      for (size_t u = 0; u < true_size(t->n, level + 1); u++, given++) {
        if (out) {
          *given = (double)t->average[row + u];
        } else {
          t->weight[row + u] = t->average[row + u] = (float)*given;
        }
      }
    }
  }
}

static double held_back_loss(const trainer *t) {
  const network *const n = t->n;
  double loss = 0;
  for (size_t r = n->runs - n->held; r < n->runs; r += BATCH) {
    loss += forward(t, t->average, t->order + r, fewer(BATCH, n->runs - r));
  }
  return loss / (double)n->held;
}

static void pass_over_runs(trainer *t) {
  const size_t count = t->n->runs - t->n->held;
  for (size_t i = count; i > 1; i--) {
    const size_t j = (size_t)(rng_bits(&t->rng) % i);
    const size_t run = t->order[j];
    t->order[j] = t->order[i - 1];
    t->order[i - 1] = run;
  }
  for (size_t r = 0; r < count; r += BATCH) {
    forward(t, t->weight, t->order + r, fewer(BATCH, count - r));
    backward(t);
    descend(t);
  }
}

static bool train_epoch(void *data, size_t task, size_t worker, bool fresh) {
  trainer *const t = (trainer *)data + task;
  const network *const n = t->n;
  (void)worker;
  if (fresh) {
    exchange_weights(t, false);
    n->loss[0] = held_back_loss(t);
  }
  const size_t batches = divide_up(n->runs - n->held, BATCH);
  for (size_t done = 0; done < LEAST_BATCHES; done += batches) {
    pass_over_runs(t);
  }
  const double loss = held_back_loss(t);
  t->stalls = loss < n->loss[0] - LEAST_GAIN ? 0 : t->stalls + 1;
  if (loss < n->loss[0]) {
    n->loss[0] = loss;
    exchange_weights(t, true);
  }
  /* The rate falls as the epochs run out, too. */
  n->loss[1] = (double)++t->epoch;
  if (t->stalls == PATIENCE) {
    t->stalls = 0;
    t->halvings++;
  }
  t->rate = FIRST_RATE *
            (float)smaller(ldexp(1, -(int)t->halvings),
                           2.5 * (1 - (double)t->epoch / (double)n->epochs));
  return t->halvings == HALVINGS || t->epoch >= n->epochs;
}

static float *scratch_floats(size_t rows, size_t columns) {
  return scratch(rows, columns, sizeof(float));
}

static trainer new_trainer(const network *n, rng stream) {
  trainer t = {.n = n, .rng = stream, .rate = FIRST_RATE};
  for (size_t level = 0; level < LAYERS; level++) {
    const size_t sources = padded(true_size(n, level));
    const size_t units = padded(true_size(n, level + 1));
    t.layer[level] = (layer){sources,
                             units,
                             t.size,
                             scratch_floats(BATCH, sources),
                             scratch_floats(BATCH, units),
                             scratch_floats(BATCH, units)};
    t.size += (sources + 1) * units;
  }
  float **const tables[] = {&t.weight,   &t.average, &t.gradient,
                            &t.momentum, &t.squares, &t.turned};
  for (size_t i = 0; i < sizeof tables / sizeof *tables; i++) {
    *tables[i] = scratch_floats(t.size, 1);
  }
  t.order = scratch(n->runs, 1, sizeof(size_t));
  for (size_t r = 0; r < n->runs; r++) {
    t.order[r] = (size_t)n->order[r];
  }
  return t;
}

void networks_train(const network *all, size_t count, uint64_t key,
                    runner *run) {
  trainer *const trainers = scratch(count, 1, sizeof(trainer));
  for (size_t i = 0; i < count; i++) {
    trainers[i] = new_trainer(all + i, rng_stream(key, i));
    run->total_units += (double)all[i].epochs;
  }
  tasks_run(run, count, train_epoch, trainers);
}
