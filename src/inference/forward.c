#include "inference/forward.h"

#include <math.h>

#include "support/rng.h"
#include "support/scratch.h"
#include "support/vector.h"

static const double NEGLIGIBLE = 1e-20;
/* More than this chance at the end of the range, or below it, is a spill. */
static const double SPILL = 1e-9;

enum { BASE, LAWS, WEIGHT = FORWARD_READS - 1 };

/* The chances of `size` values, from `low` up. */
typedef struct {
  double low;
  size_t size;
  double *chance;
} band;

/* Where one count leads, and what this was worked out for. */
typedef struct {
  band next;
  bool spills;
  size_t block; /* from 1 */
  double given[WEIGHT];
} row;

typedef struct {
  const forward_filtering *f;
  void *memory;
  size_t done; /* the steps that have been run, and then the classes filtered */
  size_t own;  /* the class under way */
  size_t room; /* for a draw's values on each side of its mean */
  bool spilled;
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
  filter *worker[MAX_THREADS];
} forward_job;

static double read_at(const filter *w, size_t step, size_t count, size_t what) {
  const size_t at = FORWARD_READS * (step * w->f->counts + count) + what;
  return w->read[at * w->f->classes + w->own];
}

/* All three laws have p(k + 1) / p(k) = (a + b k) / (k + 1) (Katz 1965). Says
 * whether the draw's values had room. */
static bool set_part(filter *w, band *part, const double *law, double sign) {
  double *const middle = w->spare + w->room;
  const double a = law[0] * law[0] / law[1];
  const double b = 1 - law[0] / law[1];
  const double first = round(law[0]);
  size_t up = 0;
  size_t down = 0;
  *middle = 1;
  for (double k = first;
       law[1] > 0 && k < law[2] && up < w->room && middle[up] > NEGLIGIBLE;
       k++, up++) {
    middle[up + 1] = middle[up] * ((a + b * k) / (k + 1));
  }
  for (double k = first;
       law[1] > 0 && k > 0 && down<w->room &&*(middle - down)> NEGLIGIBLE;
       k--, down++) {
    *(middle - down - 1) = *(middle - down) * (k / (a + b * (k - 1)));
  }
  part->size = down + 1 + up;
  part->low = sign > 0 ? first - (double)down : -first - (double)up;
  const double *const listed = middle - down;
  const double scale = 1 / vector_sum(listed, part->size);
  for (size_t i = 0; i < part->size; i++) {
    part->chance[i] = scale * listed[sign > 0 ? i : part->size - 1 - i];
  }
  return up < w->room && down < w->room;
}

static bool set_parts(filter *w, size_t step, const row *r) {
  const double *const sign = w->f->sign + 2 * (step > 0);
  const bool fits = set_part(w, w->parts, r->given + LAWS, sign[0]);
  return set_part(w, w->parts + 1, r->given + LAWS + 3, sign[1]) && fits;
}

WIDENED static void add_band(double *to, double factor, const band *b) {
  vector_add(to, factor, b->chance, b->size);
}

static void set_row(filter *w, size_t step, row *r) {
  const band *const part = w->parts;
  const double last = (double)w->f->counts - 1;
  r->spills = !set_parts(w, step, r);
  const size_t size = part[0].size + part[1].size - 1;
  const double low = r->given[BASE] + part[0].low + part[1].low;
  vector_zero(w->spare, size);
  for (size_t k = 0; k < part[0].size; k++) {
    add_band(w->spare + k, part[0].chance[k], part + 1);
  }
  r->next.low = smaller(larger(low, 0), last);
  const double high = smaller(larger(low + (double)size - 1, 0), last);
  r->next.size = (size_t)(high - r->next.low) + 1;
  vector_zero(r->next.chance, r->next.size);
  for (size_t k = 0; k < size; k++) {
    const double count = low + (double)k;
    r->spills = r->spills || (count < 0 && w->spare[k] > SPILL);
    r->next.chance[(size_t)(smaller(larger(count, 0), last) - r->next.low)] +=
        w->spare[k];
  }
}

/* NULL if a draw's parameters are out of range. */
static const row *row_at(filter *w, size_t step, size_t count) {
  row *const r = w->rows + count;
  bool same = r->block == 1U + (step > 0);
  for (size_t i = 0; i < WEIGHT; i++) {
    const double value = read_at(w, step, count, i);
    same = same && value == r->given[i];
    r->given[i] = value;
  }
  if (!same) {
    bool sound = fabs(r->given[BASE]) < 1e15;
    for (size_t i = LAWS; i < WEIGHT; i++) {
      sound = sound && r->given[i] >= 0 && r->given[i] < 1e15;
    }
    r->block = sound ? 1U + (step > 0) : 0;
    if (!sound) {
      return NULL;
    }
    set_row(w, step, r);
  }
  return r;
}

/* Returns the process's own weight. A count at which it fails has NaN for its
 * classes' weights. */
static double run_counts(const process *p, filter *w, size_t step,
                         const double *point) {
  const size_t counts = w->f->counts;
  const size_t classes = w->f->classes;
  double weight = NAN;
  for (size_t first = 0; first < counts; first += p->group) {
    const cohort c = {.step = step,
                      .count = fewer(p->group, counts - first),
                      .points = w->input_rows,
                      .seed = w->seeds,
                      .from = w->from_rows,
                      .to = w->carried,
                      .log_weight = w->spare,
                      .read = w->read + p->reads[0] * (step * counts + first)};
    for (size_t i = 0; i < c.count; i++) {
      vector_copy(w->inputs + i * p->size, point, p->size - 1);
      w->inputs[(i + 1) * p->size - 1] = (double)(first + i);
    }
    p->move(w->memory, &c);
    for (size_t i = 0; i < c.count; i++) {
      if (isnan(c.log_weight[i])) {
        vector_fill(c.read + i * p->reads[0] + WEIGHT * classes, NAN, classes);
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
  const size_t counts = w->f->counts;
  double *const now = w->filtered + step * counts;
  double *const weight = w->spare;
  vector_zero(now, counts);
  for (size_t count = 0; count < (step > 0 ? counts : 1); count++) {
    const double before = step > 0 ? (now - counts)[count] : 1;
    if (before > 0) {
      const row *const r = row_at(w, step, count);
      if (r == NULL) {
        return NAN;
      }
      w->spilled = w->spilled || (r->spills && before > SPILL);
      add_band(now + (size_t)r->next.low, before, &r->next);
    }
  }
  const bool reaches_end = now[counts - 1] > 0;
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
  w->spilled = w->spilled || (reaches_end && top == -INFINITY) ||
               now[counts - 1] > SPILL * total;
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

static double chance_in(const band *b, double value) {
  const double at = value - b->low;
  return at >= 0 && at < (double)b->size ? b->chance[(size_t)at] : 0;
}

/* Takes one path back over a step. `own` has the count that the step ends at,
 * and gets its draws. Returns the count that it begins at. */
static size_t step_back(filter *w, size_t step, double *own) {
  const size_t counts = w->f->counts;
  const double *const sign = w->f->sign + 2 * (step > 0);
  const band *const part = w->parts;
  double *const weight = w->spare + 4 * w->room + 2;
  for (size_t count = 0; step > 0 && count < counts; count++) {
    const double before = w->filtered[(step - 1) * counts + count];
    weight[count] =
        before > 0 ? before * chance_in(&row_at(w, step, count)->next, *own)
                   : 0;
  }
  const size_t begin = step > 0 ? pick(weight, counts, &w->rng) : 0;
  const row *const r = row_at(w, step, begin);
  if (r != NULL) {
    const double sum = *own - r->given[BASE];
    set_parts(w, step, r);
    for (size_t k = 0; k < part->size; k++) {
      w->spare[k] =
          part->chance[k] * chance_in(part + 1, sum - part->low - (double)k);
    }
    const double one = part->low + (double)pick(w->spare, part->size, &w->rng);
    own[0] = sign[0] * one;
    own[w->f->classes] = sign[1] * (sum - one);
  }
  return begin;
}

/* All the paths take a step together, since they need the same rows. */
static void draw_paths(filter *w, size_t steps, double *draws) {
  const size_t counts = w->f->counts;
  const size_t stride = 2 * w->f->classes;
  for (size_t step = steps + 1; step-- > 0;) {
    for (size_t path = 0; path < w->f->paths; path++) {
      double *const own = draws + stride * (path * (steps + 1) + step) + w->own;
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
  filter *const w = job->worker[worker];
  const forward_filtering *const f = w->f;
  const size_t rows = p->steps + 1;
  const size_t cells = 2 * f->classes * f->paths * rows;
  double *const loglik = f->loglik + id * rows;
  if (fresh) {
    w->done = 0;
    w->spilled = false;
    w->rng = rng_stream(f->key, id);
    f->spilled[id] = 0;
    vector_zero(loglik, rows);
    vector_zero(f->draws + id * cells, cells);
  }
  if (w->done < rows) {
    const size_t step = w->done++;
    loglik[step] = run_counts(p, w, step, f->points + id * (p->size - 1));
    return !isfinite(loglik[step]) && give_up(loglik, step, rows);
  }
  w->own = w->done++ - rows;
  for (size_t step = 0; step < rows; step++) {
    loglik[step] += filter_step(w, step);
    f->spilled[id] = indicator(w->spilled);
    if (!isfinite(loglik[step])) {
      return give_up(loglik, step, rows);
    }
  }
  draw_paths(w, p->steps, f->draws + id * cells);
  return w->own + 1 == f->classes;
}

static filter *filter_new(const process *p, const forward_filtering *f) {
  const size_t counts = f->counts;
  const size_t room = counts + 64;
  filter *const w = scratch(1, 1, sizeof(filter));
  *w = (filter){.f = f,
                .memory = p->open(p->model),
                .room = room,
                .rows = scratch(counts, 1, sizeof(row)),
                .parts = {{.chance = scratch_doubles(2 * room + 1, 1)},
                          {.chance = scratch_doubles(2 * room + 1, 1)}},
                .filtered = scratch_doubles(counts, p->steps + 1),
                .read = scratch_doubles(p->reads[0] * counts, p->steps + 1),
                .spare = scratch_doubles(5 * room + p->group, 1),
                .carried = scratch_doubles(p->width, p->group),
                .first = scratch_doubles(p->width, 1),
                .inputs = scratch_doubles(p->size, p->group),
                .input_rows = scratch(p->group, 1, sizeof(double *)),
                .from_rows = scratch(p->group, 1, sizeof(double *)),
                .seeds = scratch(p->group, 1, sizeof(uint64_t))};
  double *block = scratch_doubles(counts, counts);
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
  forward_job job = {p, {NULL}};
  for (size_t i = 0; i < tasks_workers(run, f->filters); i++) {
    job.worker[i] = filter_new(p, f);
  }
  run->total_units = (double)f->filters * (double)(p->steps + 1 + f->classes);
  tasks_run(run, f->filters, advance, &job);
}
