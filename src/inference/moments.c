#include "inference/moments.h"

#include <math.h>

#include "support/maths.h"
#include "support/rng.h"
#include "support/scratch.h"
#include "support/vector.h"

/* In standard deviations: the step of a finite difference. */
static const double NUDGE = 1e-3;
/* A row with less than this share of its variance left adds no direction. */
static const double DEPENDENT = 1e-9;
static const double HALF_LOG_TWO_PI = 0.9189385332046728;

/* One step, linearised in `width` standard normal numbers: first those behind
 * the state, and then the step's own. The first `fixed` rows of the orthonormal
 * `basis` are directions that the data fix, at `mean`. The `free` ones after
 * them are the numbers behind the next state. */
typedef struct {
  size_t width;
  size_t fixed;
  size_t free;
  double *basis;
  double *mean;
  double *kept; /* value, column: at the mean, and then each slope */
} stage;

typedef struct {
  void *memory;
  size_t step;
  size_t rank;
  double *state;   /* its mean, and then its slope in each of `rank` numbers */
  double *next;    /* number, column: as `kept` */
  double *read;    /* the same, of all that the process reads out */
  double *from;    /* number, run */
  double *inputs;  /* input, run */
  double *weights; /* by run */
  const double **from_rows;
  const double **input_rows;
  uint64_t *seeds;
  stage *stages;
  double *noise[2];
} filter;

typedef struct {
  const process *p;
  const moment_filtering *f;
  filter *worker[MAX_THREADS];
} moments_job;

static size_t reads(const moment_block *b) {
  return b->seen + b->totals + b->kept;
}

size_t moments_path_size(const process *p, const moment_filtering *f) {
  return f->block[0].kept + f->block[1].kept * p->steps;
}

/* Runs the columns from `first` on. Column 0 is at the mean, and each other has
 * one number nudged. */
static void run_columns(const process *p, const moment_filtering *f, filter *w,
                        const double *point, size_t first, size_t count) {
  for (size_t i = 0; i < count; i++) {
    const size_t column = first + i;
    double *const from = w->from + i * p->width;
    double *const input = w->inputs + i * p->size;
    vector_copy(from, w->state, p->width);
    vector_copy(input, point, f->size);
    vector_zero(input + f->size, p->size - f->size);
    if (column > w->rank) {
      input[f->size + column - w->rank - 1] = NUDGE;
    } else if (column > 0) {
      vector_add(from, NUDGE, w->state + column * p->width, p->width);
    }
  }
  const size_t rows = reads(f->block + (w->step > 0));
  const cohort c = {.step = w->step,
                    .count = count,
                    .seed = w->seeds,
                    .from = w->from_rows,
                    .to = w->next + first * p->width,
                    .log_weight = w->weights + first,
                    .points = w->input_rows,
                    .read = w->read + first * rows};
  p->move(w->memory, &c);
}

static void to_slopes(double *table, size_t rows, size_t columns) {
  for (size_t column = 1; column <= columns; column++) {
    double *const own = table + column * rows;
    VECTORISED
    for (size_t i = 0; i < rows; i++) {
      own[i] = (own[i] - table[i]) * (1 / NUDGE);
    }
  }
}

/* A count's log mass, given its mean and variance. Small counts are skewed, so
 * it is negative binomial, or else double Poisson (Efron 1986). */
static double count_loglik(double y, double mean, double variance) {
  const double mu = larger(mean, 0) + 1e-3 * exp(-larger(mean, 0));
  const double excess = (variance - larger(mean, 0)) / mu;
  if (excess > 1e-6) {
    const double size = mu / excess;
    return log_factorial(y + size) - log(y + size) - log_factorial(size) +
           log(size) - log_factorial(y) - size * log1p(excess) +
           y * log(excess / (1 + excess));
  }
  const double precision = 1 / larger(1 + excess, 0.15 / larger(mu, 0.15));
  const double own = y > 0 ? y * log(y) - y : 0;
  return log(precision) / 2 + own - log_factorial(y) -
         precision * (own - y * log(mu) + mu);
}

static double normal_loglik(double y, double mean, double variance) {
  const double spread = variance + 1e-12 * (1 + y * y);
  return -(y - mean) * (y - mean) / spread / 2 - log(spread) / 2 -
         HALF_LOG_TWO_PI;
}

/* Puts a row's slopes after the basis. */
static double *open_row(const stage *s, const filter *w, size_t rows,
                        size_t row) {
  double *const to = s->basis + (s->fixed + s->free) * s->width;
  for (size_t j = 0; j < s->width; j++) {
    to[j] = w->read[(j + 1) * rows + row];
  }
  return to;
}

/* Gram-Schmidt. Returns the variance that was left, or 0 if there was none. */
static double orthonormalise(const stage *s, double *row) {
  const double whole = vector_inner(row, row, s->width);
  for (const double *known = s->basis; known < row; known += s->width) {
    vector_add(row, -vector_inner(row, known, s->width), known, s->width);
  }
  const double left = vector_inner(row, row, s->width);
  if (!(left > DEPENDENT * (whole + 1e-3))) {
    return isnan(left) ? left : 0;
  }
  for (size_t j = 0; j < s->width; j++) {
    row[j] /= sqrt(left);
  }
  return left;
}

static double condition(const moment_block *b, const filter *w, stage *s) {
  const double *const data =
      b->data + (w->step > 0 ? w->step - 1 : 0) * b->seen;
  double loglik = 0;
  for (size_t i = 0; i < b->seen; i++) {
    if (isnan(data[i])) {
      continue;
    }
    double *const row = open_row(s, w, reads(b), i);
    const double mean = w->read[i] + vector_inner(row, s->mean, s->width);
    const double variance = orthonormalise(s, row);
    loglik += isnan(mean + variance) ? NAN
              : b->is_count[i] > 0   ? count_loglik(data[i], mean, variance)
                                     : normal_loglik(data[i], mean, variance);
    if (variance > 0) {
      vector_add(s->mean, (data[i] - mean) / sqrt(variance), row, s->width);
      s->fixed++;
    }
  }
  return loglik;
}

/* to += slopes times the numbers. */
static void add_slopes(double *to, const double *table, size_t rows,
                       const double *numbers, size_t width) {
  for (size_t j = 0; j < width; j++) {
    if (numbers[j] != 0) {
      vector_add(to, numbers[j], table + (j + 1) * rows, rows);
    }
  }
}

static double filter_step(const process *p, const moment_filtering *f,
                          filter *w, const double *point) {
  const moment_block *const b = f->block + (w->step > 0);
  stage *const s = w->stages + (f->paths > 0 ? w->step : 0);
  s->width = w->rank + b->noises;
  s->fixed = s->free = 0;
  vector_zero(s->mean, s->width);
  for (size_t first = 0; first <= s->width; first += p->group) {
    run_columns(p, f, w, point, first, fewer(p->group, s->width + 1 - first));
  }
  to_slopes(w->next, p->width, s->width);
  to_slopes(w->read, reads(b), s->width);
  const double loglik = w->weights[0] + condition(b, w, s);
  for (size_t i = 0; i < b->totals; i++) {
    s->free += orthonormalise(s, open_row(s, w, reads(b), b->seen + i)) > 0;
  }
  w->rank = s->free;
  vector_copy(w->state, w->next, p->width);
  vector_zero(w->state + p->width, w->rank * p->width);
  for (size_t k = 0; k <= w->rank; k++) {
    add_slopes(w->state + k * p->width, w->next, p->width,
               k > 0 ? s->basis + (s->fixed + k - 1) * s->width : s->mean,
               s->width);
  }
  /* Below 0 a chance is cut off, and slopes across that corner are noise. */
  for (size_t i = 0; f->positive && i < p->width; i++) {
    w->state[i] = larger(w->state[i], smaller(w->next[i], 0));
  }
  for (size_t j = 0; f->paths > 0 && j <= s->width; j++) {
    vector_copy(s->kept + j * b->kept, w->read + (j + 1) * reads(b) - b->kept,
                b->kept);
  }
  return loglik;
}

/* Each step's numbers are drawn given the data, and those behind the next. */
static void draw_path(const process *p, const moment_filtering *f,
                      const filter *w, rng *r, double *values) {
  double *to = values + moments_path_size(p, f);
  for (size_t step = p->steps + 1; step-- > 0;) {
    const stage *const s = w->stages + step;
    const size_t kept = f->block[step > 0].kept;
    double *const own = w->noise[step % 2];
    for (size_t j = 0; j < s->width; j++) {
      own[j] = rng_normal(r);
    }
    for (size_t k = 0; k < s->fixed + (step < p->steps ? s->free : 0); k++) {
      const double *const row = s->basis + k * s->width;
      const double wanted =
          k < s->fixed ? 0 : w->noise[1 - step % 2][k - s->fixed];
      vector_add(own, wanted - vector_inner(own, row, s->width), row, s->width);
    }
    vector_add(own, 1, s->mean, s->width);
    to -= kept;
    vector_copy(to, s->kept, kept);
    add_slopes(to, s->kept, kept, own, s->width);
  }
}

static bool advance(void *data, size_t id, size_t worker, bool fresh) {
  const moments_job *const job = data;
  const process *const p = job->p;
  const moment_filtering *const f = job->f;
  filter *const w = job->worker[worker];
  double *const loglik = f->loglik + id * (p->steps + 1);
  double *const values = f->values + id * f->paths * moments_path_size(p, f);
  if (fresh) {
    w->step = w->rank = 0;
    vector_fill(loglik, -INFINITY, p->steps + 1);
    vector_zero(values, f->paths * moments_path_size(p, f));
  }
  const double found = filter_step(p, f, w, f->points + id * f->size);
  if (!isfinite(found)) {
    return true;
  }
  loglik[w->step] = found;
  if (w->step++ < p->steps) {
    return false;
  }
  rng r = rng_stream(f->key, id);
  for (size_t k = 0; k < f->paths; k++) {
    draw_path(p, f, w, &r, values + k * moments_path_size(p, f));
  }
  return true;
}

static size_t most(size_t a, size_t b) { return a > b ? a : b; }

static filter *filter_new(const process *p, const moment_filtering *f) {
  const moment_block *const b = f->block;
  const size_t rank = most(b[0].totals, b[1].totals);
  const size_t columns = 1 + rank + most(b[0].noises, b[1].noises);
  const size_t stages = f->paths > 0 ? p->steps + 1 : 1;
  filter *const w = scratch(1, 1, sizeof(filter));
  *w = (filter){
      .memory = p->open(p->model),
      .state = scratch_doubles(p->width, rank + 1),
      .next = scratch_doubles(p->width, columns),
      .read = scratch_doubles(most(reads(b), reads(b + 1)), columns),
      .from = scratch_doubles(p->width, p->group),
      .inputs = scratch_doubles(p->size, p->group),
      .weights = scratch_doubles(columns, 1),
      .from_rows = scratch(p->group, 1, sizeof(double *)),
      .input_rows = scratch(p->group, 1, sizeof(double *)),
      .seeds = scratch(p->group, 1, sizeof(uint64_t)),
      .stages = scratch(stages, 1, sizeof(stage)),
      .noise = {scratch_doubles(columns, 1), scratch_doubles(columns, 1)}};
  for (size_t i = 0; i < p->group; i++) {
    w->from_rows[i] = w->from + i * p->width;
    w->input_rows[i] = w->inputs + i * p->size;
  }
  const size_t rows = most(b[0].seen, b[1].seen) + rank;
  const size_t kept = f->paths > 0 ? most(b[0].kept, b[1].kept) : 0;
  double *block = scratch_doubles((rows + 1 + kept) * columns, stages);
  for (size_t i = 0; i < stages; i++) {
    w->stages[i].basis = vector_take(&block, rows * columns);
    w->stages[i].mean = vector_take(&block, columns);
    w->stages[i].kept = vector_take(&block, kept * columns);
  }
  return w;
}

void moments_run(const process *p, const moment_filtering *f, runner *run) {
  moments_job job = {p, f, {NULL}};
  for (size_t i = 0; i < tasks_workers(run, f->filters); i++) {
    job.worker[i] = filter_new(p, f);
  }
  run->total_units = (double)f->filters * (double)(p->steps + 1);
  tasks_run(run, f->filters, advance, &job);
}
