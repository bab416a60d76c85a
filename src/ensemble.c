#include "ensemble.h"

#include <math.h>

#include "quantile.h"
#include "scratch.h"
#include "vector.h"

/* A cache line of cells is gathered from the members at once, and a task moves
 * about this many cells. */
enum { GATHER = 8, CELLS_PER_TASK = 2000 };

typedef struct {
  const ensemble *e;
  member *members;
  size_t members_per_task;
  size_t time;
  size_t row;
  bool in_future;
  filter_step step[MAX_THREADS];
  double *sample[MAX_THREADS];
} ensemble_job;

static size_t divide_up(size_t n, size_t by) { return (n + by - 1) / by; }

static void start_member(const ensemble *e, size_t id, member *path) {
  const city *const c = e->past;
  const double *const residents = e->residents + id * city_cells(c);
  path->rng = rng_stream(e->key, id);
  filter_start(c, &e->data, residents, &path->state);
  vector_copy(path->field[FIELD_PRICE], e->data.price, c->locations);
  vector_copy(path->centre[FIELD_PRICE], e->data.price, c->locations);
  vector_copy(path->field[FIELD_INVENTORY], c->inventory, c->locations);
  vector_copy(path->field[FIELD_RESIDENTS], residents, city_cells(c));
}

static void forecast_member(const ensemble_job *job, size_t id, size_t worker,
                            member *path) {
  const ensemble *const e = job->e;
  const double *const parameters =
      e->future_parameters + id * city_parameters(e->past);
  const size_t shock = (job->time - 1) * e->members + id;
  market m = market_at(e->future, parameters, job->time);
  m.arrivals *= e->arrivals_shock[shock];
  if (job->time == 1) {
    member_leave_data(e->past, path);
  }
  member_forecast(&m, parameters, job->step + worker, path);
  for (size_t x = 0; x < m.locations; x++) {
    path->field[FIELD_PRICE][x] *= e->price_shock[shock];
  }
}

static bool move_members(void *data, size_t task, size_t worker, bool fresh) {
  const ensemble_job *const job = data;
  const ensemble *const e = job->e;
  const size_t first = task * job->members_per_task;
  (void)fresh;
  for (size_t id = first; id < first + job->members_per_task && id < e->members;
       id++) {
    member *const path = job->members + id;
    if (job->in_future) {
      forecast_member(job, id, worker, path);
    } else if (job->time == 0) {
      start_member(e, id, path);
    } else {
      const double *const parameters =
          e->parameters + id * city_parameters(e->past);
      const market m = market_at(e->past, parameters, job->time);
      member_follow(&m, parameters, sighting_at(e->past, &e->data, job->time),
                    job->step + worker, path);
    }
  }
  return true;
}

static void summarise_cells(const ensemble_job *job, size_t field, size_t first,
                            size_t count, double *sample) {
  const ensemble *const e = job->e;
  double total[GATHER] = {0};
  for (size_t id = 0; id < e->members; id++) {
    const member *const path = job->members + id;
    for (size_t j = 0; j < count; j++) {
      sample[j * e->members + id] = path->field[field][first + j];
      total[j] += path->centre[field][first + j];
    }
  }
  for (size_t j = 0; j < count; j++) {
    const size_t at = (first + j) * e->mean.rows + job->row;
    e->mean.field[field][at] = total[j] / (double)e->members;
    central_interval(sample + j * e->members, e->members, e->tail,
                     e->lower.field[field] + at, e->upper.field[field] + at);
  }
}

/* log(mean density) - var(log density): Watanabe (2010). */
static double waic_term(const ensemble_job *job, size_t x) {
  const size_t n = job->e->members;
  double best = -INFINITY;
  double mean = 0;
  for (size_t id = 0; id < n; id++) {
    best = larger(best, job->members[id].loglik[x]);
    mean += job->members[id].loglik[x] / (double)n;
  }
  double density = 0;
  double scatter = 0;
  for (size_t id = 0; id < n; id++) {
    const double loglik = job->members[id].loglik[x];
    density += exp(loglik - best);
    scatter += (loglik - mean) * (loglik - mean);
  }
  return best + log(density / (double)n) - scatter / larger(1, (double)n - 1);
}

/* A task is up to GATHER locations of one class, or of one other field. */
static size_t summary_tasks(const city *c) {
  return divide_up(c->locations, GATHER) * (FIELD_RESIDENTS + 2 * c->classes);
}

static bool summarise(void *data, size_t task, size_t worker, bool fresh) {
  const ensemble_job *const job = data;
  const city *const c = job->e->past;
  const size_t blocks = divide_up(c->locations, GATHER);
  const size_t first = task % blocks * GATHER;
  const size_t count =
      c->locations - first < GATHER ? c->locations - first : GATHER;
  size_t field = task / blocks;
  size_t offset = 0;
  (void)fresh;
  if (field >= FIELD_RESIDENTS) {
    offset = (field - FIELD_RESIDENTS) % c->classes * c->locations;
    field = FIELD_RESIDENTS + (field - FIELD_RESIDENTS) / c->classes;
  }
  summarise_cells(job, field, offset + first, count, job->sample[worker]);
  if (field == FIELD_DEALS && !job->in_future && job->time > 0) {
    for (size_t x = first; x < first + count; x++) {
      job->e->elpd[x * (c->times - 1) + job->time - 1] = waic_term(job, x);
    }
  }
  return true;
}

void ensemble_run(const ensemble *e, runner *run) {
  const city *const c = e->past;
  ensemble_job job = {.e = e,
                      .members = scratch(e->members, 1, sizeof(member)),
                      .members_per_task =
                          divide_up(CELLS_PER_TASK, city_cells(c))};
  for (size_t id = 0; id < e->members; id++) {
    job.members[id] = member_new(c);
  }
  for (size_t i = 0; i < run->threads; i++) {
    job.step[i] = filter_step_new(c);
    job.sample[i] = scratch_doubles(e->members, GATHER);
  }
  const size_t moves = divide_up(e->members, job.members_per_task);
  const size_t steps = c->times + (e->future != NULL ? e->mean.rows : 0);
  run->total_units = (double)(steps * moves + e->mean.rows * summary_tasks(c));
  for (size_t i = 0; i < steps; i++) {
    job.in_future = i >= c->times;
    job.row = job.in_future ? i - c->times : i;
    job.time = job.in_future ? job.row + 1 : i;
    tasks_run(run, moves, move_members, &job);
    if (job.in_future || e->future == NULL) {
      tasks_run(run, summary_tasks(c), summarise, &job);
    }
  }
}
