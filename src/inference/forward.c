#include "inference/forward.h"

#include <math.h>

#include "support/maths.h"
#include "support/rng.h"
#include "support/scratch.h"
#include "support/vector.h"

static const double NEGLIGIBLE = 1e-20;

/* The chances of the counts from `low` up to, but not including, `high`. */
typedef struct {
  size_t low;
  size_t high;
  double *chance; /* by count */
} band;

/* Where one count leads, and the class's size and the two chances that this was
 * worked out for. */
typedef struct {
  band next;
  double given[3];
} row;

enum { STAY, JOIN, WEIGHT };

typedef struct {
  void *memory;
  size_t done; /* the steps that have been run, and then the classes filtered */
  size_t classes;
  size_t counts; /* of the largest class */
  size_t own;    /* the class under way */
  size_t agents; /* in it */
  rng rng;
  row *rows;
  band parts[2];
  double *filtered; /* count, step */
  double *read;     /* class, what is read, count, step */
  double *spare;
  double *carried; /* number, run */
  double *first;   /* what the start hands on */
  double *inputs;
  const double **input_rows;
  const double **from_rows;
  uint64_t *seeds;
} filter;

typedef struct {
  const process *p;
  const forward_filtering *f;
  filter *worker[MAX_THREADS];
} forward_job;

static void set_binomial(band *b, size_t n, double p) {
  const size_t mode = fewer((size_t)((double)(n + 1) * p), n);
  const double odds = p / (1 - p);
  b->chance[mode] = 1;
  for (b->high = mode + 1; b->high <= n && b->chance[b->high - 1] > NEGLIGIBLE;
       b->high++) {
    b->chance[b->high] = b->chance[b->high - 1] *
                         (odds * (double)(n + 1 - b->high) / (double)b->high);
  }
  for (b->low = mode; b->low > 0 && b->chance[b->low] > NEGLIGIBLE; b->low--) {
    b->chance[b->low - 1] =
        b->chance[b->low] * ((double)b->low / (double)(n + 1 - b->low) / odds);
  }
  const double total = vector_sum(b->chance + b->low, b->high - b->low);
  for (size_t k = b->low; k < b->high; k++) {
    b->chance[k] /= total;
  }
}

static double read_at(const filter *w, size_t step, size_t count, size_t what) {
  return w->read[(3 * (step * w->counts + count) + what) * w->classes + w->own];
}

static void set_parts(filter *w, size_t step, size_t count) {
  set_binomial(w->parts, count, read_at(w, step, count, STAY));
  set_binomial(w->parts + 1, w->agents - count, read_at(w, step, count, JOIN));
}

WIDENED static void add_band(double *to, double factor, const band *b) {
  vector_add(to + b->low, factor, b->chance + b->low, b->high - b->low);
}

/* NULL if a chance is out of range. */
static const band *row_at(filter *w, size_t step, size_t count) {
  const double given[] = {read_at(w, step, count, STAY),
                          read_at(w, step, count, JOIN), (double)w->agents};
  row *const r = w->rows + count;
  if (!(given[0] >= 0 && given[0] <= 1 && given[1] >= 0 && given[1] <= 1)) {
    return NULL;
  }
  if (r->given[0] != given[0] || r->given[1] != given[1] ||
      r->given[2] != given[2]) {
    const band *const part = w->parts;
    set_parts(w, step, count);
    vector_copy(r->given, given, 3);
    r->next.low = part[0].low + part[1].low;
    r->next.high = part[0].high + part[1].high - 1;
    vector_zero(r->next.chance + r->next.low, r->next.high - r->next.low);
    for (size_t k = part[0].low; k < part[0].high; k++) {
      add_band(r->next.chance + k, part[0].chance[k], part + 1);
    }
  }
  return &r->next;
}

/* Returns the process's own weight. A count at which it fails has NaN for its
 * classes' weights. */
static double run_counts(const process *p, filter *w, size_t step,
                         const double *point) {
  double weight = NAN;
  for (size_t first = 0; first < w->counts; first += p->group) {
    const cohort c = {.step = step,
                      .count = fewer(p->group, w->counts - first),
                      .points = w->input_rows,
                      .seed = w->seeds,
                      .from = w->from_rows,
                      .to = w->carried,
                      .log_weight = w->spare,
                      .read = w->read +
                              3 * w->classes * (step * w->counts + first)};
    for (size_t i = 0; i < c.count; i++) {
      vector_copy(w->inputs + i * p->size, point, p->size - 1);
      w->inputs[(i + 1) * p->size - 1] = (double)(first + i);
    }
    p->move(w->memory, &c);
    for (size_t i = 0; i < c.count; i++) {
      if (isnan(c.log_weight[i])) {
        vector_fill(c.read + (3 * i + WEIGHT) * w->classes, NAN, w->classes);
      } else {
        weight = c.log_weight[i];
      }
    }
  }
  if (step == 0) {
    vector_copy(w->first, w->carried, p->width);
  }
  return weight;
}

static double filter_step(filter *w, size_t step) {
  const size_t counts = w->agents + 1;
  double *const now = w->filtered + step * counts;
  double *const weight = w->spare;
  vector_zero(now, counts);
  for (size_t count = 0; count < (step > 0 ? counts : 1); count++) {
    const double before = step > 0 ? (now - counts)[count] : 1;
    if (before > 0) {
      const band *const next = row_at(w, step, count);
      if (next == NULL) {
        return NAN;
      }
      add_band(now, before, next);
    }
  }
  double top = -INFINITY;
  for (size_t count = 0; count < counts; count++) {
    weight[count] =
        now[count] > 0 ? read_at(w, step, count, WEIGHT) : -INFINITY;
    top = isnan(weight[count]) || isnan(top) ? NAN : larger(top, weight[count]);
  }
  for (size_t count = 0; isfinite(top) && count < counts; count++) {
    const double rise = weight[count] - top;
    now[count] *= rise > -600 ? exp(rise) : 0;
  }
  const double total = vector_sum(now, counts);
  for (size_t count = 0; count < counts; count++) {
    now[count] = now[count] > NEGLIGIBLE * total ? now[count] / total : 0;
  }
  return top + log(total);
}

static size_t pick(const double *weight, size_t count, rng *r) {
  double left = rng_uniform(r) * vector_sum(weight, count);
  size_t last = 0;
  for (size_t i = 0; i < count && left >= 0; i++) {
    last = weight[i] > 0 ? i : last;
    left -= weight[i];
  }
  return last;
}

static double chance_in(const band *b, size_t count) {
  return count >= b->low && count < b->high ? b->chance[count] : 0;
}

/* Takes one path back over a step. `own` has the count that the step ends at,
 * and gets those who stayed. Returns the count that it begins at. */
static size_t step_back(filter *w, size_t step, double *own) {
  const size_t counts = w->agents + 1;
  const size_t end = (size_t)*own;
  for (size_t count = 0; step > 0 && count < counts; count++) {
    const double before = w->filtered[(step - 1) * counts + count];
    w->spare[count] =
        before > 0 ? before * chance_in(row_at(w, step, count), end) : 0;
  }
  const size_t begin = step > 0 ? pick(w->spare, counts, &w->rng) : 0;
  set_parts(w, step, begin);
  for (size_t k = 0; k <= end; k++) {
    w->spare[k] = chance_in(w->parts, k) * chance_in(w->parts + 1, end - k);
  }
  *own = (double)pick(w->spare, end + 1, &w->rng);
  own[w->classes] = (double)end - *own;
  return begin;
}

/* All the paths take a step together, since they need the same rows. */
static void draw_paths(filter *w, size_t steps, size_t paths, double *moves) {
  const size_t counts = w->agents + 1;
  const size_t stride = 2 * w->classes;
  for (size_t step = steps + 1; step-- > 0;) {
    for (size_t path = 0; path < paths; path++) {
      double *const own = moves + stride * (path * (steps + 1) + step) + w->own;
      if (step == steps) {
        *own = (double)pick(w->filtered + steps * counts, counts, &w->rng);
      }
      const size_t begin = step_back(w, step, own);
      if (step > 0) {
        *(own - stride) = (double)begin;
      }
    }
  }
}

/* Marks the steps from this one on as impossible, and ends the task. */
static bool give_up(double *loglik, size_t step, size_t rows) {
  vector_fill(loglik + step, -INFINITY, rows - step);
  return true;
}

static bool advance(void *data, size_t id, size_t worker, bool fresh) {
  const forward_job *const job = data;
  const process *const p = job->p;
  const forward_filtering *const f = job->f;
  filter *const w = job->worker[worker];
  const size_t rows = p->steps + 1;
  const size_t cells = 2 * f->classes * f->paths * rows;
  double *const loglik = f->loglik + id * rows;
  if (fresh) {
    w->done = 0;
    w->rng = rng_stream(f->key, id);
    vector_zero(loglik, rows);
    vector_zero(f->moves + id * cells, cells);
  }
  if (w->done < rows) {
    const size_t step = w->done++;
    loglik[step] = run_counts(p, w, step, f->points + id * (p->size - 1));
    return !isfinite(loglik[step]) && give_up(loglik, step, rows);
  }
  w->own = w->done++ - rows;
  w->agents = (size_t)f->agents[w->own];
  for (size_t step = 0; step < rows; step++) {
    loglik[step] += filter_step(w, step);
    if (!isfinite(loglik[step])) {
      return give_up(loglik, step, rows);
    }
  }
  draw_paths(w, p->steps, f->paths, f->moves + id * cells);
  return w->own + 1 == f->classes;
}

static filter *filter_new(const process *p, size_t classes, size_t counts) {
  filter *const w = scratch(1, 1, sizeof(filter));
  double *block = scratch_doubles(counts, counts + 3);
  *w = (filter){.memory = p->open(p->model),
                .classes = classes,
                .counts = counts,
                .rows = scratch(counts, 1, sizeof(row)),
                .filtered = scratch_doubles(counts, p->steps + 1),
                .read = scratch_doubles(3 * classes * counts, p->steps + 1),
                .carried = scratch_doubles(p->width, p->group),
                .first = scratch_doubles(p->width, 1),
                .inputs = scratch_doubles(p->size, p->group),
                .input_rows = scratch(p->group, 1, sizeof(double *)),
                .from_rows = scratch(p->group, 1, sizeof(double *)),
                .seeds = scratch(p->group, 1, sizeof(uint64_t))};
  w->spare = vector_take(&block, counts);
  w->parts[0].chance = vector_take(&block, counts);
  w->parts[1].chance = vector_take(&block, counts);
  for (size_t count = 0; count < counts; count++) {
    w->rows[count].next.chance = vector_take(&block, counts);
  }
  for (size_t i = 0; i < p->group; i++) {
    w->input_rows[i] = w->inputs + i * p->size;
    w->from_rows[i] = w->first;
  }
  return w;
}

void forward_run(const process *p, const forward_filtering *f, runner *run) {
  forward_job job = {p, f, {NULL}};
  size_t largest = 0;
  for (size_t i = 0; i < f->classes; i++) {
    largest = (size_t)f->agents[i] > largest ? (size_t)f->agents[i] : largest;
  }
  for (size_t i = 0; i < tasks_workers(run, f->filters); i++) {
    job.worker[i] = filter_new(p, f->classes, largest + 1);
  }
  run->total_units = (double)f->filters * (double)(p->steps + 1 + f->classes);
  tasks_run(run, f->filters, advance, &job);
}
