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

/* Where one count leads, and the two chances that this was worked out for. */
typedef struct {
  band next;
  double given[2];
} row;

typedef struct {
  void *memory;
  size_t step;
  row *rows;
  band parts[2];
  double *filtered; /* count, step */
  double *chances;  /* stay or join, count, step */
  double *weight;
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

static const double *chances_at(const forward_filtering *f, const filter *w,
                                size_t step, size_t count) {
  return w->chances + 2 * (step * (f->agents + 1) + count);
}

static void set_parts(const forward_filtering *f, filter *w, size_t count,
                      const double *given) {
  set_binomial(w->parts, count, given[0]);
  set_binomial(w->parts + 1, f->agents - count, given[1]);
}

WIDENED static void add_band(double *to, double factor, const band *b) {
  vector_add(to + b->low, factor, b->chance + b->low, b->high - b->low);
}

/* NULL if a chance is out of range. */
static const band *row_at(const forward_filtering *f, filter *w, size_t step,
                          size_t count) {
  const double *const given = chances_at(f, w, step, count);
  row *const r = w->rows + count;
  if (!(given[0] >= 0 && given[0] <= 1 && given[1] >= 0 && given[1] <= 1)) {
    return NULL;
  }
  if (r->next.high == 0 || r->given[0] != given[0] || r->given[1] != given[1]) {
    const band *const part = w->parts;
    set_parts(f, w, count, given);
    vector_copy(r->given, given, 2);
    r->next.low = part[0].low + part[1].low;
    r->next.high = part[0].high + part[1].high - 1;
    vector_zero(r->next.chance + r->next.low, r->next.high - r->next.low);
    for (size_t k = part[0].low; k < part[0].high; k++) {
      add_band(r->next.chance + k, part[0].chance[k], part + 1);
    }
  }
  return &r->next;
}

static void run_counts(const process *p, const forward_filtering *f, filter *w,
                       const double *point) {
  const size_t counts = f->agents + 1;
  for (size_t first = 0; first < counts; first += p->group) {
    const cohort c = {
        w->step,           fewer(p->group, counts - first),
        w->input_rows,     w->seeds,
        w->from_rows,      w->carried,
        w->weight + first, w->chances + 2 * (w->step * counts + first)};
    for (size_t i = 0; i < c.count; i++) {
      vector_copy(w->inputs + i * p->size, point, p->size - 1);
      w->inputs[(i + 1) * p->size - 1] = (double)(first + i);
    }
    p->move(w->memory, &c);
  }
  if (w->step == 0) {
    vector_copy(w->first, w->carried, p->width);
  }
}

static double filter_step(const forward_filtering *f, filter *w) {
  const size_t counts = f->agents + 1;
  double *const now = w->filtered + w->step * counts;
  vector_zero(now, counts);
  for (size_t count = 0; count < (w->step > 0 ? counts : 1); count++) {
    const double before = w->step > 0 ? (now - counts)[count] : 1;
    if (before > 0) {
      const band *const next = row_at(f, w, w->step, count);
      if (next == NULL) {
        return NAN;
      }
      add_band(now, before, next);
    }
  }
  double top = -INFINITY;
  for (size_t count = 0; count < counts; count++) {
    w->weight[count] = now[count] > 0 ? w->weight[count] : -INFINITY;
    top = isnan(w->weight[count]) || isnan(top) ? NAN
                                                : larger(top, w->weight[count]);
  }
  for (size_t count = 0; isfinite(top) && count < counts; count++) {
    const double rise = w->weight[count] - top;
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

/* All the paths take a step together, since they need the same rows. Each finds
 * the count that it ends at where its stayers will go. */
static void step_back(const process *p, const forward_filtering *f, filter *w,
                      size_t step, double *moves, rng *r) {
  const size_t counts = f->agents + 1;
  for (size_t path = 0; path < f->paths; path++) {
    double *const own = moves + 2 * (path * (p->steps + 1) + step);
    const size_t end = (size_t)own[0];
    for (size_t count = 0; step > 0 && count < counts; count++) {
      const double before = w->filtered[(step - 1) * counts + count];
      w->spare[count] =
          before > 0 ? before * chance_in(row_at(f, w, step, count), end) : 0;
    }
    const size_t begin = step > 0 ? pick(w->spare, counts, r) : 0;
    set_parts(f, w, begin, chances_at(f, w, step, begin));
    for (size_t k = 0; k <= end; k++) {
      w->spare[k] = chance_in(w->parts, k) * chance_in(w->parts + 1, end - k);
    }
    own[0] = (double)pick(w->spare, end + 1, r);
    own[1] = (double)end - own[0];
    if (step > 0) {
      own[-2] = (double)begin;
    }
  }
}

static bool advance(void *data, size_t id, size_t worker, bool fresh) {
  const forward_job *const job = data;
  const process *const p = job->p;
  const forward_filtering *const f = job->f;
  filter *const w = job->worker[worker];
  const size_t rows = p->steps + 1;
  double *const moves = f->moves + 2 * id * f->paths * rows;
  if (fresh) {
    w->step = 0;
    vector_fill(f->loglik + id * rows, -INFINITY, rows);
    vector_zero(moves, 2 * f->paths * rows);
  }
  run_counts(p, f, w, f->points + id * (p->size - 1));
  const double found = filter_step(f, w);
  if (!isfinite(found)) {
    return true;
  }
  f->loglik[id * rows + w->step] = found;
  if (++w->step < rows) {
    return false;
  }
  rng r = rng_stream(f->key, id);
  for (size_t path = 1; path <= f->paths; path++) {
    moves[2 * (path * rows - 1)] = (double)pick(
        w->filtered + p->steps * (f->agents + 1), f->agents + 1, &r);
  }
  for (size_t step = rows; step-- > 0;) {
    step_back(p, f, w, step, moves, &r);
  }
  return true;
}

static filter *filter_new(const process *p, size_t counts) {
  filter *const w = scratch(1, 1, sizeof(filter));
  double *block = scratch_doubles(counts, counts + 4);
  *w = (filter){.memory = p->open(p->model),
                .rows = scratch(counts, 1, sizeof(row)),
                .filtered = scratch_doubles(counts, p->steps + 1),
                .chances = scratch_doubles(2 * counts, p->steps + 1),
                .carried = scratch_doubles(p->width, p->group),
                .first = scratch_doubles(p->width, 1),
                .inputs = scratch_doubles(p->size, p->group),
                .input_rows = scratch(p->group, 1, sizeof(double *)),
                .from_rows = scratch(p->group, 1, sizeof(double *)),
                .seeds = scratch(p->group, 1, sizeof(uint64_t))};
  w->weight = vector_take(&block, counts);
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
  for (size_t i = 0; i < tasks_workers(run, f->filters); i++) {
    job.worker[i] = filter_new(p, f->agents + 1);
  }
  run->total_units = (double)f->filters * (double)(p->steps + 1);
  tasks_run(run, f->filters, advance, &job);
}
