#include "housing/em.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

typedef struct {
  em_step step;
  double *logits;
  double *initial;  /* M0: homes times the softmax of the logits */
  double *previous; /* M0 at the last E-step */
  double *flows;    /* this epoch's D^B - D^S so far, held fixed */
  double *squares;  /* Adagrad's sums of squared gradients */
  size_t done;      /* steps, over all epochs */
} learner;

typedef struct {
  const em_settings *settings;
  const em_result *out;
  learner *worker[MAX_THREADS];
} em_job;

/* Recomputes M0 and the residents before the current step. */
static void apply_logits(const city *c, const learner *w) {
  const size_t n = c->locations;
  const size_t cells = city_cells(c);
  for (size_t x = 0; x < n; x++) {
    w->initial[x] = 1;
    double total = 1;
    for (size_t i = x + n; i < cells; i += n) {
      w->initial[i] = exp(smaller(w->logits[i] - w->logits[x], 600));
      total += w->initial[i];
    }
    const double scale = c->homes[x] / total;
    for (size_t i = x; i < cells; i += n) {
      w->initial[i] *= scale;
      w->step.state.residents[i] =
          larger(0, w->initial[i] + w->flows[i]); /* M12 */
    }
  }
}

static void descend(const city *c, double rate, const learner *w) {
  const size_t n = c->locations;
  const size_t cells = city_cells(c);
  double *const slope = w->step.d_state.residents;
  em_step_gradient(&w->step);
  for (size_t x = 0; x < n; x++) {
    double mean = 0;
    for (size_t i = x; i < cells; i += n) {
      slope[i] = w->step.state.residents[i] > 0 ? slope[i] : 0;
      mean += slope[i] * w->initial[i];
    }
    mean /= c->homes[x];
    for (size_t i = x; i < cells; i += n) {
      const double gradient = w->initial[i] * (slope[i] - mean);
      w->squares[i] += gradient * gradient;
      w->logits[i] -= rate * gradient / sqrt(w->squares[i]);
    }
  }
  apply_logits(c, w);
  market_clear(&w->step.market, &w->step.state, &w->step.trading.book);
}

/* Alternates E-steps and M-steps at one time; says whether they converged. */
static bool learn_step(const city *c, const em_settings *settings,
                       const learner *w) {
  const size_t cells = city_cells(c);
  for (size_t i = 0; i < cells; i++) {
    w->squares[i] = settings->accumulator;
  }
  double last_loss = INFINITY;
  for (size_t iteration = 0; iteration < settings->max_iterations;
       iteration++) {
    const double q_change = em_step_expect(&w->step);
    vector_copy(w->previous, w->initial, cells);
    for (size_t u = 0; u < settings->updates; u++) {
      descend(c, settings->rate, w);
    }
    double moved = 0;
    for (size_t i = 0; i < cells; i++) {
      moved += fabs(w->initial[i] - w->previous[i]);
    }
    const double loss = em_step_loss(&w->step, NULL);
    if (larger(larger(moved / (double)cells, q_change),
               fabs(loss - last_loss)) < settings->tolerance) {
      return true;
    }
    last_loss = loss;
  }
  return false;
}

static void fix_flows(const city *c, const learner *w) {
  const em_step *const s = &w->step;
  candidates_mean(&s->market, &s->set, s->trading.buyers);
  /* The floor at 0 can leave a few residents too many; take them out again. */
  for (size_t x = 0; x < c->locations; x++) {
    double total = 0;
    for (size_t i = x; i < city_cells(c); i += c->locations) {
      total += s->state.residents[i];
    }
    for (size_t i = x; i < city_cells(c); i += c->locations) {
      s->state.residents[i] *= c->homes[x] / total;
    }
  }
  em_step_close(s);
  for (size_t i = 0; i < city_cells(c); i++) {
    w->flows[i] = s->state.residents[i] - w->initial[i];
  }
}

static bool advance(void *data, size_t restart, size_t worker, bool fresh) {
  const em_job *const job = data;
  const em_settings *const settings = job->settings;
  learner *const w = job->worker[worker];
  const em_problem *const p = w->step.problem;
  const city *const c = p->city;
  const size_t cells = city_cells(c);
  const size_t total = settings->epochs * (c->times - 1);
  if (fresh) {
    vector_copy(w->logits, settings->starts + restart * cells, cells);
    w->done = 0;
    job->out->unconverged[restart] = 0;
  }
  const size_t time = 1 + w->done % (c->times - 1);
  if (time == 1) {
    vector_zero(w->flows, cells);
    apply_logits(c, w);
    market_start(c, w->initial, p->data.price, &w->step.state);
  }
  em_step_open(&w->step, time);
  job->out->unconverged[restart] += learn_step(c, settings, w) ? 0 : 1;
  fix_flows(c, w);
  vector_copy(job->out->path + (restart * total + w->done) * cells, w->initial,
              cells);
  if (++w->done < total) {
    return false;
  }
  vector_copy(job->out->residents + restart * cells, w->initial, cells);
  job->out->loss[restart] = em_replay(&w->step, w->initial, NULL, NULL, NULL);
  return true;
}

void em_fit(const em_problem *p, const em_settings *settings, runner *run,
            const em_result *out) {
  const size_t cells = city_cells(p->city);
  em_job job = {settings, out, {NULL}};
  for (size_t i = 0; i < tasks_workers(run, settings->restarts); i++) {
    learner *const w = scratch(1, 1, sizeof(learner));
    double *block = scratch_doubles(cells, 5);
    w->step = em_step_new(p);
    w->logits = vector_take(&block, cells);
    w->initial = vector_take(&block, cells);
    w->previous = vector_take(&block, cells);
    w->flows = vector_take(&block, cells);
    w->squares = block;
    job.worker[i] = w;
  }
  run->total_units = (double)settings->restarts * (double)settings->epochs *
                     (double)(p->city->times - 1);
  tasks_run(run, settings->restarts, advance, &job);
}

static void record_predictions(const em_step *s, const history *out,
                               size_t row) {
  const city *const c = s->problem->city;
  for (size_t x = 0; x < c->locations; x++) {
    out->field[FIELD_PRICE][x * out->rows + row] =
        em_step_predicted_price(s, x);
  }
  history_put(out, c, FIELD_DEALS, row, s->trading.book.deals, c->locations);
  history_put(out, c, FIELD_BUYERS, row, s->trading.buyers, c->locations);
}

double em_replay(em_step *s, const double *residents, const double *buyers,
                 const history *out, double *terms) {
  const city *const c = s->problem->city;
  double loss = 0;
  market_start(c, residents, s->problem->data.price, &s->state);
  for (size_t t = 1; t < c->times; t++) {
    em_step_open(s, t);
    if (buyers != NULL) {
      em_step_assume(s, buyers + t * city_cells(c));
    } else {
      em_step_expect(s);
      candidates_mean(&s->market, &s->set, s->trading.buyers);
    }
    loss += em_step_loss(s, out != NULL ? terms + (t - 1) * 2 * c->locations
                                        : NULL);
    if (out != NULL) {
      record_predictions(s, out, t - 1);
    }
    em_step_close(s);
    if (out != NULL) {
      history_put(out, c, FIELD_INVENTORY, t - 1, s->state.inventory,
                  c->locations);
      history_put(out, c, FIELD_RESIDENTS, t - 1, s->state.residents,
                  c->locations);
    }
  }
  return loss;
}
