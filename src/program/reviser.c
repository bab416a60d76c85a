#include "program/reviser.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

/* About the nanoseconds of visiting a node, and of one element that is worked
 * out apart or with all the others. */
enum { NODE_WORK = 30, APART_WORK = 6, WHOLE_WORK = 1 };

static const changes UNCHANGED = {0, NULL, NULL};

reviser *reviser_new(const wiring *w, size_t depth) {
  const size_t count = w->layout->program->count;
  reviser *const r = scratch(1, 1, sizeof(reviser));
  *r = (reviser){.wiring = w,
                 .machine = machine_new(w->layout),
                 .trail = scratch(count, depth, sizeof(record)),
                 .changed = scratch(count + 1, 1, sizeof(changes *)),
                 .dirty = scratch(divide_up(count, 64), 1, sizeof(uint64_t)),
                 .at = scratch(w->cells, depth, sizeof(size_t)),
                 .old = scratch_doubles(w->cells, depth),
                 .revision.stamp = scratch(w->largest, 1, sizeof(uint64_t))};
  for (size_t id = 0; id <= count; id++) {
    r->changed[id] = &UNCHANGED;
  }
  return r;
}

static inline void count_term(tally *t, double term, double times) {
  if (isfinite(term)) {
    t->finite += times * term;
  } else if (term < 0) {
    t->impossible += times;
  } else {
    t->faulty += times;
  }
}

static void count_terms(tally *t, const double *term, size_t count,
                        double times) {
  const double sum = vector_sum(term, count);
  if (isfinite(sum)) {
    t->finite += times * sum;
    return;
  }
  for (size_t i = 0; i < count; i++) {
    count_term(t, term[i], times);
  }
}

tally reviser_run(reviser *r, const double *point, const int *held,
                  double *by_step, void (*visit)(void *data, size_t step),
                  void *data) {
  machine *const m = r->machine;
  const program *const p = m->layout->program;
  tally total = {0, 0, 0};
  m->run.input[0] = point;
  m->run.held[0] = held;
  for (size_t step = 0; step <= p->steps; step++) {
    const double before = total.finite;
    machine_run(m, (r->warm ? m->varying : m->all) + (step > 0), step);
    if (visit != NULL) {
      visit(data, step);
    }
    for (size_t i = 0; i < p->terms.count; i++) {
      const size_t id = (size_t)p->terms.id[i];
      if (program_in_step(p, id) == (step > 0)) {
        count_terms(&total, machine_value(m, id, step), p->nodes[id].size, 1);
      }
    }
    machine_carry(m, step, r->warm);
    if (by_step != NULL) {
      by_step[step] += total.finite - before;
    }
  }
  r->warm = true;
  return total;
}

void reviser_begin(reviser *r, size_t step) {
  r->step = step;
  r->now = (trail_mark){0, 0, {0, 0, 0}};
  r->spread = 0;
  machine_move_to(r->machine, step);
}

static inline record *open_record(reviser *r, size_t id, double *value) {
  record *const made = r->trail + r->now.records;
  *made = (record){id, value, {0, r->at + r->now.cells, r->old + r->now.cells}};
  return made;
}

void reviser_set(reviser *r, size_t id, size_t at, double value) {
  if (r->now.records == r->spread || r->trail[r->now.records - 1].node != id) {
    open_record(r, id, machine_value(r->machine, id, r->step));
    r->now.records++;
  }
  record *const last = r->trail + r->now.records - 1;
  last->list.at[last->list.count] = at;
  last->list.old[last->list.count++] = last->value[at];
  last->value[at] = value;
  r->now.cells++;
}

static void count_record(reviser *r, const record *made, double times) {
  if (made->list.at == NULL) {
    count_terms(&r->now.change, made->list.old, made->list.count, -times);
    count_terms(&r->now.change, made->value, made->list.count, times);
    return;
  }
  for (size_t c = 0; c < made->list.count; c++) {
    count_term(&r->now.change, made->list.old[c], -times);
    count_term(&r->now.change, made->value[made->list.at[c]], times);
  }
}

/* Counts a record's terms, and tells its node's users. */
static inline void announce(reviser *r, const station *own,
                            const record *made) {
  r->changed[made->node] = made->list.at != NULL ? &made->list : NULL;
  for (const size_t *user = own->user; user < own->users_end; user++) {
    r->dirty[*user / 64] |= UINT64_C(1) << *user % 64;
  }
  if (own->terms > 0) {
    count_record(r, made, own->terms);
  }
}

static inline bool revise_apart(reviser *r, const station *own, const frame *f,
                                changes *list) {
  revision *const v = &r->revision;
  const changes *const a = v->in[0] = r->changed[own->argument[0]];
  const changes *const b = v->in[1] = r->changed[own->argument[1]];
  const changes *const c = v->in[2] = r->changed[own->argument[2]];
  v->out = list;
  v->named = &own->named;
  v->now++;
  if (a == NULL || b == NULL || c == NULL || f->op->revise == NULL ||
      !f->op->revise(f, v)) {
    return false;
  }
  r->work += APART_WORK * list->count;
  if (f->op->value == NULL) {
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
      list->at[kept] = list->at[i];
      list->old[kept] = list->old[i];
      kept += differs(f->out[list->at[i]], list->old[i]);
    }
    list->count = kept;
  }
  return true;
}

/* The changes are listed only while they are few. */
static void revise_whole(reviser *r, const frame *f, changes *list) {
  const size_t size = f->shape.size;
  const size_t few = size / 8 + 2;
  vector_copy(list->old, f->out, size);
  f->op->forward(f);
  r->work += WHOLE_WORK * size;
  for (size_t j = 0; j < size && list->count <= few; j++) {
    list->at[list->count] = j;
    list->count += differs(f->out[j], list->old[j]);
  }
  if (list->count > few) {
    *list = (changes){size, NULL, list->old};
    return;
  }
  for (size_t c = 0; c < list->count; c++) {
    list->old[c] = list->old[list->at[c]];
  }
}

static inline size_t lowest_bit(uint64_t bits) {
#ifdef __GNUC__
  return (size_t)__builtin_ctzll(bits);
#else
  size_t bit = 0;
  while ((bits >> bit & 1) == 0) {
    bit++;
  }
  return bit;
#endif
}

void reviser_spread(reviser *r) {
  const size_t words = divide_up(r->wiring->layout->program->count, 64);
  size_t word = words;
  for (size_t number = r->spread; number < r->now.records; number++) {
    announce(r, r->wiring->of + r->trail[number].node, r->trail + number);
    word = fewer(word, r->trail[number].node / 64);
  }
  for (; word < words; word++) {
    while (r->dirty[word] != 0) {
      const size_t id = 64 * word + lowest_bit(r->dirty[word]);
      const frame *const f =
          instruction_at(r->machine->instructions + id, r->step);
      const station *const own = r->wiring->of + id;
      record *const made = open_record(r, id, f->out);
      changes *const list = &made->list;
      r->dirty[word] &= r->dirty[word] - 1;
      r->work += NODE_WORK;
      if (!revise_apart(r, own, f, list)) {
        revise_whole(r, f, list);
      }
      if (list->count > 0) {
        r->now.cells += list->count;
        r->now.records++;
        announce(r, own, made);
      }
    }
  }
  for (; r->spread < r->now.records; r->spread++) {
    r->changed[r->trail[r->spread].node] = &UNCHANGED;
  }
}

void reviser_undo(reviser *r, trail_mark to) {
  while (r->now.records > to.records) {
    const record *const made = r->trail + --r->now.records;
    if (made->list.at == NULL) {
      vector_copy(made->value, made->list.old, made->list.count);
      continue;
    }
    for (size_t c = 0; c < made->list.count; c++) {
      made->value[made->list.at[c]] = made->list.old[c];
    }
  }
  r->now = to;
  r->spread = to.records;
}
