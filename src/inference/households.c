#include "inference/households.h"

#include <float.h>
#include <math.h>

#include "inference/backward.h"
#include "support/scratch.h"
#include "support/vector.h"

/* What a member is in some states of its household, and the key that it reads.
 */
typedef struct {
  int agent;
  int state;
  int key;
} place;

typedef struct {
  size_t size;
  size_t states;
  size_t count;  /* of the places, which all differ */
  place *places; /* the first `size` are those of the state 0 */
  size_t *at;    /* member, state of the household: a place */
} home;

typedef struct {
  chain_tables *tables;
  size_t states;  /* of an agent */
  double *chance; /* state of the household, step: given the data so far */
  double *move; /* state of an agent, place, step: the weight of going there */
  double *weight; /* by edge, or by state of the household */
  size_t *to;     /* the states that a `weight` is for */
} worker_memory;

typedef struct {
  const households *h;
  home *homes;
  worker_memory worker[MAX_THREADS];
} households_job;

static size_t members_of(const households *h, size_t i) {
  return (size_t)(h->first[i + 1] - h->first[i]);
}

static double joint_states(const households *h, size_t i) {
  return pow((double)h->coupling->states, (double)members_of(h, i));
}

bool households_are_sound(const households *h) {
  const size_t agents = h->coupling->agents;
  bool *const placed = scratch(agents, 1, sizeof(bool));
  for (size_t i = 0; i < agents; i++) {
    if (placed[h->member[i]]) {
      return false;
    }
    placed[h->member[i]] = true;
  }
  for (size_t i = 0; i < h->count; i++) {
    if (h->first[i] >= h->first[i + 1] || members_of(h, i) > MOST_MEMBERS ||
        joint_states(h, i) > MOST_JOINT_STATES) {
      return false;
    }
  }
  return true;
}

/* What one agent in a state adds to the key that another reads. */
static int amount_between(const coupling *c, int from, int state, int to) {
  for (int link = c->first[from]; link < c->first[from + 1]; link++) {
    if (c->reader[link] == c->stratum[to]) {
      return c->amount[(size_t)link * c->kinds + (size_t)c->kind[state]];
    }
  }
  return 0;
}

static size_t place_of(home *m, place p) {
  size_t at = 0;
  for (m->places[m->count] = p; memcmp(m->places + at, &p, sizeof p) != 0;) {
    at++;
  }
  m->count += at == m->count;
  return at;
}

static home new_home(const households *h, size_t i) {
  const coupling *const c = h->coupling;
  const int *const agent = h->member + h->first[i];
  home m = {.size = members_of(h, i),
            .states = (size_t)round(joint_states(h, i))};
  m.places = scratch(m.size, m.states, sizeof(place));
  m.at = scratch(m.size, m.states, sizeof(size_t));
  for (size_t joint = 0; joint < m.states; joint++) {
    place own[MOST_MEMBERS] = {{0, 0, 0}};
    for (size_t k = m.size, rest = joint; k-- > 0; rest /= c->states) {
      own[k].agent = agent[k];
      own[k].state = (int)(rest % c->states);
      for (size_t other = 0; other < m.size; other++) {
        own[other].key +=
            amount_between(c, agent[k], own[k].state, agent[other]);
      }
    }
    for (size_t k = 0; k < m.size; k++) {
      m.at[joint * m.size + k] = place_of(&m, own[k]);
    }
  }
  return m;
}

/* Adds the weight of each edge from a place, with the agent's data, to its
 * `slot`. Without those, each edge has its own. */
static inline void weigh_edges(chain_tables *t, size_t step, place p,
                               const int *slot, double *weight) {
  const coupling *const c = t->c;
  const chain_edges *const edges = c->edges + (step > 0);
  const double *const fit = fit_at(t, (size_t)p.agent, step);
  const double *const chance =
      step > 0 ? table_at(t, step, p.key, c->class_of[c->stratum[p.agent]])
               : NULL;
  for (size_t e = 0; e < edges->count; e++) {
    if (edges->from[e] == p.state) {
      weight[slot != NULL ? (size_t)slot[e] : e] +=
          step > 0 ? fit[e] * chance[e] : fit[e];
    }
  }
}

static inline double *moves_at(const worker_memory *w, const home *m,
                               size_t step, size_t at) {
  return w->move + (step * m->count + at) * w->states;
}

/* Adds to `next` all the ways on from one state, which has this `chance`. The
 * ways branch at each member, and each list of them follows the last. */
static inline void branch(const worker_memory *w, const home *m, size_t step,
                          size_t from, double chance, double *restrict next) {
  const size_t states = w->states;
  const size_t *const at = m->at + from * m->size;
  const double *const last = moves_at(w, m, step, at[m->size - 1]);
  double *restrict const weight = w->weight;
  size_t *restrict const to = w->to;
  size_t first = 0;
  size_t end = 1;
  weight[0] = chance;
  to[0] = 0;
  for (size_t k = 0; k + 1 < m->size; k++) {
    const double *const move = moves_at(w, m, step, at[k]);
    for (const size_t ways = end; first < ways; first++) {
      for (size_t s = 0; s < states; s++) {
        weight[end] = weight[first] * move[s];
        to[end] = (to[first] + s) * states;
        end += move[s] > 0;
      }
    }
  }
  for (; first < end; first++) {
    for (size_t s = 0; s < states; s++) {
      next[to[first] + s] += weight[first] * last[s];
    }
  }
}

/* Adds to each step's `loglik`, and says whether the data are possible. */
static bool filter_home(const worker_memory *w, const home *m, double *loglik) {
  const size_t rows = w->tables->rows;
  vector_zero(w->chance, rows * m->states);
  vector_zero(w->move, rows * m->count * w->states);
  for (size_t step = 0; step < rows; step++) {
    double *const next = w->chance + step * m->states;
    double total = 0;
    for (size_t at = 0; at < (step > 0 ? m->count : m->size); at++) {
      weigh_edges(w->tables, step, m->places[at],
                  w->tables->c->edges[step > 0].to, moves_at(w, m, step, at));
    }
    for (size_t from = 0; from < (step > 0 ? m->states : 1); from++) {
      const double chance = step > 0 ? (next - m->states)[from] : 1;
      if (chance > 0) {
        branch(w, m, step, from, chance, next);
      }
    }
    for (size_t s = 0; s < m->states; s++) {
      total += next[s];
    }
    if (!(total > DBL_MIN)) {
      loglik[step] = -INFINITY;
      return false;
    }
    loglik[step] += log(total);
    total = 1 / total;
    for (size_t s = 0; s < m->states; s++) {
      next[s] *= total;
    }
  }
  return true;
}

/* The state before a step, given the one after it. */
static size_t pick_before(const worker_memory *w, const home *m, size_t step,
                          const size_t *after, rng *r) {
  for (size_t from = 0; from < m->states; from++) {
    double weight = w->chance[(step - 1) * m->states + from];
    for (size_t k = 0; k < m->size && weight > 0; k++) {
      weight *= moves_at(w, m, step,
                         m->at[from * m->size + k])[m->places[after[k]].state];
    }
    w->weight[from] = weight;
  }
  return (size_t)pick_edge(m->states, NULL, w->weight, -1, r);
}

static void sample_home(const worker_memory *w, const home *m, int *held,
                        rng *r) {
  const coupling *const c = w->tables->c;
  size_t step = w->tables->rows;
  const double *const last = w->chance + (step - 1) * m->states;
  const size_t *after =
      m->at + m->size * (size_t)pick_edge(m->states, NULL, last, -1, r);
  while (step-- > 0) {
    const chain_edges *const edges = c->edges + (step > 0);
    const size_t *const before =
        m->at + (step > 0 ? m->size * pick_before(w, m, step, after, r) : 0);
    for (size_t k = 0; k < m->size; k++) {
      const place p = m->places[before[k]];
      vector_zero(w->weight, edges->count);
      weigh_edges(w->tables, step, p, NULL, w->weight);
      hold_edge(c, held, (size_t)p.agent, step,
                pick_edge(edges->count, edges->to, w->weight,
                          m->places[after[k]].state, r));
    }
    after = before;
  }
}

static bool filter_point(void *data, size_t id, size_t worker, bool fresh) {
  (void)fresh;
  const households_job *const job = data;
  const households *const h = job->h;
  const worker_memory *const w = job->worker + worker;
  chain_tables *const t = w->tables;
  double *const loglik = h->loglik + id * t->rows;
  rng r = rng_stream(h->key, id);
  t->faulty = false;
  vector_copy(t->inputs, h->points + id * t->c->size, t->c->size);
  chain_tables_fill(t);
  vector_copy(loglik, t->scale, t->rows);
  for (size_t i = 0; i < h->count; i++) {
    const bool possible = filter_home(w, job->homes + i, loglik);
    for (int k = h->path[id]; possible && k < h->path[id + 1]; k++) {
      sample_home(w, job->homes + i, h->values + (size_t)k * h->held, &r);
    }
  }
  for (size_t step = 0; step < t->rows; step++) {
    loglik[step] = isfinite(loglik[step]) ? loglik[step] : -INFINITY;
  }
  h->faulty[id] = t->faulty;
  return true;
}

void households_run(const households *h, runner *run) {
  households_job job = {.h = h, .homes = scratch(h->count, 1, sizeof(home))};
  size_t most = 0;
  size_t places = 0;
  for (size_t i = 0; i < h->count; i++) {
    job.homes[i] = new_home(h, i);
    most = job.homes[i].states > most ? job.homes[i].states : most;
    places = job.homes[i].count > places ? job.homes[i].count : places;
  }
  for (size_t i = 0; i < tasks_workers(run, h->filters); i++) {
    chain_tables *const t = chain_tables_new(h->coupling);
    job.worker[i] = (worker_memory){
        .tables = t,
        .states = h->coupling->states,
        .chance = scratch_doubles(most, t->rows),
        .move = scratch_doubles(places * h->coupling->states, t->rows),
        .weight = scratch_doubles(most + MOST_MEMBERS + 1 + t->width, 1),
        .to = scratch(most + MOST_MEMBERS + 1, 1, sizeof(size_t))};
  }
  run->total_units = (double)h->filters;
  tasks_run(run, h->filters, filter_point, &job);
}
