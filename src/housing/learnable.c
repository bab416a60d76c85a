#include "housing/learnable.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

enum {
  BATCH_LOCATIONS = 40,
  CELLS_PER_UNIT = 100000 /* location-class cells in a stretch of work */
};

typedef struct {
  market_state state;
  trading trading;
  rng *streams;
  size_t time;
} batch;

typedef struct {
  const simulation *s;
  size_t copies;
  city city; /* the copies side by side */
  const double *parameters;
  size_t steps_per_unit;
  batch *worker[MAX_THREADS];
} batch_job;

/* The first `head` numbers of x once, and then the next n again and again. */
static const double *repeat_tail(const double *x, size_t head, size_t n,
                                 size_t copies) {
  double *const out = scratch_doubles(head + n * copies, 1);
  vector_copy(out, x, head);
  for (size_t i = 0; i < copies; i++) {
    vector_copy(out + head + i * n, x + head, n);
  }
  return out;
}

static lane lane_of(const batch_job *job, size_t id, size_t copy) {
  return (lane){id * job->copies + copy, copy * job->s->city->locations,
                job->city.locations};
}

/* The last batch may have more lanes than there are runs left. */
static void record(const batch_job *job, size_t id, batch *b,
                   const trading *w) {
  for (size_t copy = 0; copy < job->copies; copy++) {
    const lane at = lane_of(job, id, copy);
    if (at.run < job->s->runs) {
      simulation_record(job->s, at, b->time, &b->state, w);
    }
  }
  b->time++;
}

static void start_batch(const batch_job *job, size_t id, batch *b) {
  const simulation *const s = job->s;
  for (size_t copy = 0; copy < job->copies; copy++) {
    const lane at = lane_of(job, id, copy);
    b->streams[copy] = rng_stream(s->key, at.run);
    simulation_populate(s, at, &b->state, b->streams + copy);
    vector_copy(b->state.price + at.first, s->price, s->city->locations);
  }
  b->time = 0;
  record(job, id, b, NULL);
}

static bool advance(void *data, size_t id, size_t worker, bool fresh) {
  const batch_job *const job = data;
  batch *const b = job->worker[worker];
  if (fresh) {
    start_batch(job, id, b);
  }
  for (size_t i = 0; i < job->steps_per_unit && b->time < job->city.times;
       i++) {
    market m = market_at(&job->city, job->parameters, b->time);
    m.span = job->s->city->locations;
    trading_open(&m, &b->state, &b->trading);
    vector_copy(b->trading.deals, b->trading.book.deals, m.locations);
    trading_close(&m, &b->state, &b->trading, b->streams);
    record(job, id, b, &b->trading);
  }
  return b->time == job->city.times;
}

void simulate_learnable(const simulation *s, runner *run) {
  const size_t n = s->city->locations;
  const size_t room = (BATCH_LOCATIONS + n - 1) / n;
  const size_t copies = room < s->runs ? room : s->runs;
  const size_t batches = (s->runs + copies - 1) / copies;
  batch_job job = {.s = s, .copies = copies, .city = *s->city};
  job.city.locations = n * copies;
  job.city.homes = repeat_tail(s->city->homes, 0, n, copies);
  job.city.inventory = repeat_tail(s->city->inventory, 0, n, copies);
  job.parameters =
      repeat_tail(s->parameters, PAR_SHARES + s->city->classes, n, copies);
  job.steps_per_unit = 1 + CELLS_PER_UNIT / city_cells(&job.city);
  for (size_t i = 0; i < tasks_workers(run, batches); i++) {
    job.worker[i] = scratch(1, 1, sizeof(batch));
    job.worker[i]->state = market_state_new(&job.city);
    job.worker[i]->trading = trading_new(&job.city);
    job.worker[i]->streams = scratch(copies, 1, sizeof(rng));
  }
  run->total_units = (double)batches * ceil((double)(job.city.times - 1) /
                                            (double)job.steps_per_unit);
  tasks_run(run, batches, advance, &job);
}
