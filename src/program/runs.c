#include "program/runs.h"

#include <math.h>

#include "program/machine.h"
#include "support/rng.h"
#include "support/scratch.h"
#include "support/vector.h"

/* About as many numbers as one task computes before it looks at the clock. */
enum { NUMBERS_PER_TASK = 200000 };

static void run_checked(machine *m, size_t step) {
  memset(m->run.fault, 0, m->run.lanes * sizeof(size_t));
  machine_run(m, m->all + (step > 0), step);
  machine_check(m, step);
}

/* Gives the machine the inputs of the replicates from `first` on. */
static void seat_replicates(const run_batch *t, machine *m, size_t first) {
  const program *const p = t->program;
  for (size_t l = 0; l < m->run.replicates; l++) {
    const size_t draw = (size_t)t->draw[first + l];
    m->run.input[l] = t->inputs + draw * p->inputs;
    m->run.held[l] = t->held != NULL ? t->held + draw * p->held : NULL;
  }
}

WIDENED static void seed_replicates(const run_batch *t, uint64_t *restrict seed,
                                    size_t first, size_t count, size_t step) {
  const program *const p = t->program;
  if (t->seeds != NULL) {
    for (size_t l = 0; l < count; l++) {
      seed[l] =
          (uint64_t)
              t->seeds[(size_t)t->draw[first + l] * (p->steps + 1) + step];
    }
    return;
  }
  VECTORISED
  for (size_t l = 0; l < count; l++) {
    seed[l] = rng_seed(t->key, first + l, p->origin + step);
  }
}

static void run_replicates(const run_batch *t, machine *m, size_t first,
                           size_t step) {
  seed_replicates(t, m->run.seed, first, m->run.replicates, step);
  run_checked(m, step);
  for (size_t l = 0; l < m->run.replicates; l++) {
    if (m->run.fault[l] != 0 && t->faults[first + l].node == 0) {
      t->faults[first + l] = (fault){m->run.fault[l], step};
    }
  }
}

typedef struct {
  const run_batch *batch;
  double *const *to;
  bool only_last;
  size_t stride; /* steps in one stretch of a task */
  machine *machine[MAX_THREADS];
  size_t step[MAX_THREADS];
} recording;

static void write_outputs(const recording *r, const machine *m, size_t first,
                          size_t step) {
  const program *const p = r->batch->program;
  const size_t rows = step == 0 || r->only_last ? 1 : p->steps;
  for (size_t i = 0; i < p->outputs.count; i++) {
    const size_t id = (size_t)p->outputs.id[i];
    const size_t size =
        program_in_step(p, id) == (step > 0) ? p->nodes[id].size : 0;
    const double *const from = machine_value(m, id, step);
    double *const *to = r->to + first * p->outputs.count + i;
    const size_t row = rows > 1 ? step - 1 : 0;
    for (size_t l = 0; size == 1 && l < m->run.replicates; l++) {
      to[l * p->outputs.count][row] = from[l];
    }
    for (size_t l = 0; size > 1 && l < m->run.replicates; l++) {
      for (size_t j = 0; j < size; j++) {
        to[l * p->outputs.count][row + j * rows] = from[j * m->run.lanes + l];
      }
    }
  }
}

static bool record_group(void *data, size_t task, size_t worker, bool fresh) {
  recording *const r = data;
  machine *const m = r->machine[worker];
  const size_t steps = r->batch->program->steps;
  const size_t first = task * m->run.lanes;
  const size_t from = fresh ? 0 : r->step[worker];
  const size_t end = fewer(from + r->stride, steps + 1);
  m->run.replicates = fewer(m->run.lanes, r->batch->replicates - first);
  seat_replicates(r->batch, m, first);
  for (size_t step = from; step < end; step++) {
    run_replicates(r->batch, m, first, step);
    if (!r->only_last || step == 0 || step == steps) {
      write_outputs(r, m, first, step);
    }
    machine_carry(m, step, false);
  }
  r->step[worker] = end;
  return end > steps;
}

void batch_record(const run_batch *t, double *const *to, bool only_last,
                  runner *run) {
  const layout *const l = layout_new(t->program, RUNNING);
  const size_t groups = divide_up(t->replicates, l->lanes);
  recording r = {t, to, only_last,
                 .stride =
                     divide_up(NUMBERS_PER_TASK, l->workspace * l->lanes)};
  for (size_t i = 0; i < tasks_workers(run, groups); i++) {
    r.machine[i] = machine_new(l);
  }
  run->total_units =
      (double)(groups * divide_up(t->program->steps + 1, r.stride));
  tasks_run(run, groups, record_group, &r);
}

typedef struct {
  const run_batch *batch;
  ensemble tables;
  double *carried; /* number, replicate */
  machine *machine[MAX_THREADS];
} gathering;

static void move_replicates(void *data, size_t first, size_t count, size_t step,
                            size_t worker) {
  const gathering *const g = data;
  const ensemble *const e = &g->tables;
  machine *const m = g->machine[worker];
  const program *const p = m->layout->program;
  double *const rows = g->carried + first * m->layout->carried;
  m->run.replicates = count;
  if (step > 0) {
    const double *row[MAX_LANES];
    for (size_t l = 0; l < count; l++) {
      row[l] = rows + l * m->layout->carried;
    }
    machine_load(m, row);
  }
  seat_replicates(g->batch, m, first);
  run_replicates(g->batch, m, first, step);
  machine_save(m, step, rows);
  for (size_t l = 0; step >= e->unseen && l < count; l++) {
    machine_read(m, p->outputs, step, l, e->value + (first + l) * e->cells);
    machine_read(m, p->terms, step, l, e->loglik + (first + l) * e->terms);
  }
}

/* A step also reads those values of the start that are the same for everyone,
 * so a machine that will take up other machines' replicates runs a start first.
 */
static machine *primed_machine(const layout *l) {
  machine *const m = machine_new(l);
  const double *const zeros = scratch_doubles(l->program->inputs, 1);
  m->run.replicates = l->lanes;
  for (size_t lane = 0; lane < l->lanes; lane++) {
    m->run.input[lane] = zeros;
  }
  machine_run(m, m->all, 0);
  return m;
}

ensemble batch_ensemble(const run_batch *t, size_t threads) {
  const program *const p = t->program;
  const layout *const l = layout_new(p, RUNNING);
  gathering *const g = scratch(1, 1, sizeof(gathering));
  g->batch = t;
  g->tables = (ensemble){.members = t->replicates,
                         .group = l->lanes,
                         .steps = p->steps + 1,
                         .unseen = p->steps > 0 ? 1 : 0,
                         .cells = program_cells(p, p->outputs, p->steps > 0),
                         .terms = program_cells(p, p->terms, p->steps > 0),
                         .model = g,
                         .move = move_replicates};
  ensemble_allocate(&g->tables);
  g->carried = scratch_doubles(l->carried, t->replicates);
  for (size_t i = 0; i < fewer(threads, divide_up(t->replicates, l->lanes));
       i++) {
    g->machine[i] = primed_machine(l);
  }
  return g->tables;
}

static void *open_process(const void *model) { return primed_machine(model); }

static void move_particles(void *memory, const cohort *c) {
  machine *const m = memory;
  m->run.replicates = c->count;
  for (size_t l = 0; l < c->count; l++) {
    m->run.input[l] = c->points[l];
    m->run.seed[l] = c->seed[l];
  }
  if (c->step > 0) {
    machine_load(m, c->from);
  }
  run_checked(m, c->step);
  machine_save(m, c->step, c->to);
  machine_sum_terms(m, c->step, c->log_weight);
  for (size_t l = 0; l < c->count; l++) {
    c->log_weight[l] = m->run.fault[l] == 0 ? c->log_weight[l] : NAN;
  }
  const program *const p = m->layout->program;
  const size_t reads =
      c->read != NULL ? program_cells(p, p->outputs, c->step > 0) : 0;
  for (size_t l = 0; reads > 0 && l < c->count; l++) {
    machine_read(m, p->outputs, c->step, l, c->read + l * reads);
  }
}

process program_process(const program *p, size_t lanes) {
  layout *const l = scratch(1, 1, sizeof(layout));
  *l = *layout_new(p, RUNNING);
  l->lanes = fewer(l->lanes, lanes);
  return (process){
      l->carried,
      l->lanes,
      p->steps,
      p->inputs,
      {program_cells(p, p->outputs, false), program_cells(p, p->outputs, true)},
      l,
      open_process,
      move_particles};
}
