#include "inference/ensemble.h"

#include <math.h>

#include "support/quantile.h"
#include "support/scratch.h"
#include "support/vector.h"

/* A few cache lines of cells are gathered from the members at once. Members lie
 * too far apart for the processor to foresee, so each is asked for ahead. */
enum { GATHER = TAIL_SAMPLES, AHEAD = 4 };

typedef struct {
  const ensemble *e;
  const ensemble_summary *out;
  size_t step;
  double *sample[MAX_THREADS];
} ensemble_job;

void ensemble_allocate(ensemble *e) {
  e->value = scratch_doubles(e->cells, e->members);
  e->centre = scratch_doubles(e->centred, e->members);
  e->loglik = scratch_doubles(e->terms, e->members);
}

static bool move_group(void *data, size_t task, size_t worker, bool fresh) {
  const ensemble_job *const job = data;
  const ensemble *const e = job->e;
  const size_t first = task * e->group;
  (void)fresh;
  e->move(e->model, first, fewer(e->group, e->members - first), job->step,
          worker);
  return true;
}

static size_t place_of(const ensemble_job *job, size_t column) {
  const ensemble *const e = job->e;
  return column * (e->steps - e->unseen) + job->step - e->unseen;
}

static void summarise_cells(const ensemble_job *job, size_t first,
                            double *sample) {
  const ensemble *const e = job->e;
  const size_t count = fewer(GATHER, e->cells - first);
  double total[GATHER] = {0};
  tails ends;
  const bool thin = tails_start(&ends, e->members, job->out->tail);
  for (size_t id = 0; id < e->members; id++) {
    const double *const value = e->value + id * e->cells + first;
    if (id + AHEAD < e->members) {
      vector_prefetch(value + AHEAD * e->cells, count);
    }
    if (thin) {
      tails_add(&ends, value, count);
    }
    for (size_t j = 0; j < count; j++) {
      sample[j * e->members + id] = value[j];
    }
    for (size_t j = 0; j < count && first + j < e->centred; j++) {
      total[j] += e->centre[id * e->centred + first + j];
    }
  }
  for (size_t j = 0; j < count; j++) {
    const size_t at = place_of(job, first + j);
    if (first + j >= e->centred) {
      total[j] = vector_sum(sample + j * e->members, e->members);
    }
    job->out->mean[at] = total[j] / (double)e->members;
    if (isnan(total[j])) {
      job->out->lower[at] = job->out->upper[at] = NAN;
    } else if (thin) {
      tails_interval(&ends, j, job->out->lower + at, job->out->upper + at);
    } else {
      central_interval(sample + j * e->members, e->members, job->out->tail,
                       job->out->lower + at, job->out->upper + at);
    }
  }
}

/* log(mean density) - var(log density): Watanabe (2010). */
static double waic_term(const ensemble *e, size_t term) {
  const size_t n = e->members;
  double best = -INFINITY;
  double mean = 0;
  for (size_t id = 0; id < n; id++) {
    best = larger(best, e->loglik[id * e->terms + term]);
    mean += e->loglik[id * e->terms + term] / (double)n;
  }
  double density = 0;
  double scatter = 0;
  for (size_t id = 0; id < n; id++) {
    const double loglik = e->loglik[id * e->terms + term];
    density += exp(loglik - best);
    scatter += (loglik - mean) * (loglik - mean);
  }
  return best + log(density / (double)n) - scatter / larger(1, (double)n - 1);
}

/* A task is up to GATHER cells, or terms. */
static bool summarise(void *data, size_t task, size_t worker, bool fresh) {
  const ensemble_job *const job = data;
  const ensemble *const e = job->e;
  const size_t blocks = divide_up(e->cells, GATHER);
  (void)fresh;
  if (task < blocks) {
    summarise_cells(job, task * GATHER, job->sample[worker]);
    return true;
  }
  const size_t first = (task - blocks) * GATHER;
  for (size_t term = first; term < fewer(first + GATHER, e->terms); term++) {
    job->out->elpd[place_of(job, term)] = waic_term(e, term);
  }
  return true;
}

static void keep_members(const ensemble_job *job) {
  const ensemble *const e = job->e;
  const ensemble_summary *const out = job->out;
  for (size_t id = 0; id < e->members; id++) {
    for (size_t k = 0; k < out->kept_count; k++) {
      out->members[place_of(job, id * out->kept_count + k)] =
          e->value[id * e->cells + (size_t)out->kept[k]];
    }
  }
}

void ensemble_run(const ensemble *e, const ensemble_summary *out, runner *run) {
  ensemble_job job = {.e = e, .out = out};
  for (size_t i = 0; i < run->threads; i++) {
    job.sample[i] = scratch_doubles(e->members, GATHER);
  }
  const size_t moves = divide_up(e->members, e->group);
  const size_t summaries =
      divide_up(e->cells, GATHER) + divide_up(e->terms, GATHER);
  run->total_units =
      (double)(e->steps * moves + (e->steps - e->unseen) * summaries);
  for (job.step = 0; job.step < e->steps; job.step++) {
    tasks_run(run, moves, move_group, &job);
    if (job.step >= e->unseen) {
      tasks_run(run, summaries, summarise, &job);
      keep_members(&job);
    }
  }
}
