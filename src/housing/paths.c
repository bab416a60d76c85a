#include "housing/paths.h"

#include "support/scratch.h"
#include "support/vector.h"

enum { CELLS_PER_TASK = 2000 };

typedef struct {
  const paths *e;
  member *members;
  filter_step step[MAX_THREADS];
} paths_job;

static void start_member(const paths *e, size_t id, member *path) {
  const city *const c = e->past;
  const double *const residents = e->residents + id * city_cells(c);
  path->rng = rng_stream(e->key, id);
  filter_start(c, &e->data, residents, &path->state);
  vector_copy(path->field[FIELD_PRICE], e->data.price, c->locations);
  vector_copy(path->centre[FIELD_PRICE], e->data.price, c->locations);
  vector_copy(path->field[FIELD_INVENTORY], c->inventory, c->locations);
  vector_copy(path->field[FIELD_RESIDENTS], residents, city_cells(c));
  const market m = market_at(c, e->parameters + id * city_parameters(c), 0);
  member_measure(&m, NULL, path);
}

static void forecast_member(const paths_job *job, size_t id, size_t time,
                            size_t worker, member *path) {
  const paths *const e = job->e;
  const double *const parameters =
      e->future_parameters + id * city_parameters(e->past);
  const size_t shock = (time - 1) * e->members + id;
  market m = market_at(e->future, parameters, time);
  m.arrivals *= e->arrivals_shock[shock];
  if (time == 1) {
    member_leave_data(e->past, path);
    if (e->restock != NULL) {
      vector_copy(path->state.market.inventory, e->restock, m.locations);
    }
  }
  member_forecast(&m, parameters, job->step + worker, path);
  member_measure(&m, job->step[worker].trading.book.match, path);
  for (size_t x = 0; x < m.locations; x++) {
    path->field[FIELD_PRICE][x] *= e->price_shock[shock];
  }
}

static void move_members(void *data, size_t first, size_t count, size_t step,
                         size_t worker) {
  const paths_job *const job = data;
  const paths *const e = job->e;
  for (size_t id = first; id < first + count; id++) {
    member *const path = job->members + id;
    if (step >= e->past->times) {
      forecast_member(job, id, step + 1 - e->past->times, worker, path);
    } else if (step == 0) {
      start_member(e, id, path);
    } else {
      const double *const parameters =
          e->parameters + id * city_parameters(e->past);
      const market m = market_at(e->past, parameters, step);
      member_follow(&m, parameters, sighting_at(e->past, &e->data, step),
                    job->step + worker, path);
      member_measure(&m, job->step[worker].trading.book.match, path);
    }
  }
}

ensemble paths_ensemble(const paths *p, size_t threads) {
  const city *const c = p->past;
  const bool forecast = p->future != NULL;
  paths_job *const job = scratch(1, 1, sizeof(paths_job));
  ensemble e = {.members = p->members,
                .group = divide_up(CELLS_PER_TASK, city_cells(c)),
                .steps = c->times + (forecast ? p->future->times - 1 : 0),
                .unseen = forecast ? c->times : 0,
                .cells = member_cells(c),
                .centred = 2 * c->locations,
                .terms = c->locations,
                .model = job,
                .move = move_members};
  ensemble_allocate(&e);
  job->e = p;
  job->members = scratch(p->members, 1, sizeof(member));
  for (size_t id = 0; id < p->members; id++) {
    job->members[id] =
        member_new(c, e.value + id * e.cells, e.centre + id * e.centred,
                   e.loglik + id * e.terms);
  }
  for (size_t i = 0; i < threads; i++) {
    job->step[i] = filter_step_new(c);
  }
  if (forecast) {
    e.centred = e.terms = 0;
  }
  return e;
}
