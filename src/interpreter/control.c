/* Variables, blocks, branches and loops. */
#include "interpreter/node.h"
#include "support/tasks.h"

enum { TICKS_BETWEEN_PAUSES = 1 << 21, DEEPEST_PROMISE = 400 };

void pause_run(interpreter *m) {
  if (m->ticks > m->most_ticks) {
    end_run(m, TOO_LONG, NULL);
  }
  m->next_pause = m->ticks + TICKS_BETWEEN_PAUSES;
  tasks_pause();
}

static value run_constant(interpreter *m, const node *n, object *frame) {
  (void)m, (void)frame;
  return n->data;
}

static value run_mark(interpreter *m, const node *n, object *frame) {
  if (n->count > 0) {
    m->returned = evaluate(m, n->part, frame);
  }
  return mark((mark_kind)n->detail[0]);
}

/* A default argument has no frame of its own, which would keep the function's
 * from being freed. */
value forced(interpreter *m, value *slot, object *frame) {
  object *const promise = hold(object_of(*slot));
  const node *const code = code_of(promise);
  need(m, ++m->depth < DEEPEST_PROMISE, "deep recursion");
  const value v = evaluate(
      m, code,
      is_object(promise->cell[0]) ? object_of(promise->cell[0]) : frame);
  m->depth--;
  store(m, slot, v);
  drop(m, promise);
  return v;
}

/* A variable's details are how many frames out it is (or -1 for the globals),
 * its slot, and whether it must be a function. Its part is where to look next.
 */
static object *home_of(const interpreter *m, const node *n, object *frame) {
  for (int out = n->detail[0]; out > 0; out--) {
    frame = object_of(frame->cell[0]);
  }
  return n->detail[0] < 0 ? m->globals : frame;
}

static value run_variable(interpreter *m, const node *n, object *frame) {
  object *const home = home_of(m, n, frame);
  value *const slot = &home->cell[n->detail[1]];
  const value v = has_type(*slot, T_PROMISE) ? forced(m, slot, home) : *slot;
  need(m, !is_mark(v, ABSENT), "a missing argument that is used or passed on");
  if (!is_mark(v, UNSET) && (n->detail[2] == 0 || has_type(v, T_CLOSURE))) {
    return retain(v);
  }
  need(m, n->count > 0, "a variable that is not defined");
  return evaluate(m, n->part, frame);
}

value *variable_place(interpreter *m, const node *variable, object *frame) {
  value *const slot = &home_of(m, variable, frame)->cell[variable->detail[1]];
  return variable->count > 0 && is_mark(*slot, UNSET)
             ? variable_place(m, variable->part, frame)
             : slot;
}

static value run_assign(interpreter *m, const node *n, object *frame) {
  const value v = evaluate(m, &n->part[1], frame);
  const node *const target = n->part;
  store(m,
        target->at == IN_FRAME && target->count == 0
            ? &frame->cell[target->detail[1]]
            : variable_place(m, target, frame),
        v);
  return retain(v);
}

static bool is_exit(value v) {
  return v.bits - mark(BREAK).bits <= RETURN - BREAK;
}

static value run_block(interpreter *m, const node *n, object *frame) {
  for (const node *line = n->part, *last = line + n->count - 1;; line++) {
    const value v = line->run(m, line, frame);
    if (line == last || is_exit(v)) {
      return v;
    }
    release(m, v);
  }
}

/* 0, 1 or NaN. */
static double truth_of(interpreter *m, value v) {
  if (is_numeric(v)) {
    return scalar_cell(is_number(v) ? logical(v.x) : v);
  }
  object *const x = box(m, v);
  need(m, x->n == 1 && x->type < T_TEXT && x->levels == NULL,
       "a condition that is not one number");
  const double truth = scalar_cell(logical(x->cell[0].x));
  drop(m, x);
  return truth;
}

static inline bool holds(interpreter *m, const node *condition, object *frame) {
  const value v = evaluate(m, condition, frame);
  if (v.bits - TAG_LOGICAL <= 1) {
    return v.bits != TAG_LOGICAL;
  }
  const double truth = truth_of(m, v);
  need(m, !isnan(truth), "a condition that is NA");
  return truth != 0;
}

static value run_if(interpreter *m, const node *n, object *frame) {
  return evaluate(m, &n->part[holds(m, n->part, frame) ? 1 : 2], frame);
}

/* The detail is the value that settles it: 0 for && and 1 for ||. */
static value run_either(interpreter *m, const node *n, object *frame) {
  const value settled = flag(n->detail[0] != 0), open = flag(n->detail[0] == 0);
  value result = open;
  for (size_t k = 0; k < 2; k++) {
    value v = evaluate(m, &n->part[k], frame);
    if (v.bits - TAG_LOGICAL > 1) {
      v = logical(truth_of(m, v));
    }
    if (v.bits == settled.bits) {
      return settled;
    }
    if (v.bits != open.bits) {
      result = v;
    }
  }
  return result;
}

/* Runs a loop's body, and says whether the loop goes on. If not, `result` is
 * its value. */
static inline bool turn(interpreter *m, const node *body, object *frame,
                        value *result) {
  tick(m);
  const value v = body->run(m, body, frame);
  release(m, v);
  if (is_mark(v, RETURN)) {
    *result = v;
  }
  return !is_mark(v, RETURN) && !is_mark(v, BREAK);
}

static value run_while(interpreter *m, const node *n, object *frame) {
  value result = mark(NIL);
  while (holds(m, n->part, frame) && turn(m, &n->part[1], frame, &result)) {
  }
  return result;
}

static value run_for(interpreter *m, const node *n, object *frame) {
  object *items = box(m, evaluate(m, &n->part[1], frame));
  need(m, items->type <= T_LIST, "a loop over a function");
  if (items->levels != NULL) {
    items = coerced(m, items, T_TEXT);
  }
  value *const place = variable_place(m, n->part, frame), result = mark(NIL);
  store(m, place, mark(NIL));
  for (size_t i = 0; i < items->n; i++) {
    store(m, place,
          items->type == T_NUMBER ? items->cell[i] : element(m, items, i));
    if (!turn(m, &n->part[2], frame, &result)) {
      break;
    }
  }
  drop(m, items);
  return result;
}

/* As in R, a side that no element takes is not evaluated. */
static value run_ifelse(interpreter *m, const node *n, object *frame) {
  const value asked = evaluate(m, n->part, frame);
  value side[2] = {mark(UNSET), mark(UNSET)};
  if (asked.bits - TAG_LOGICAL <= 1) {
    const size_t k = asked.bits == TAG_LOGICAL;
    side[k] = evaluate(m, &n->part[k + 1], frame);
    if (is_scalar(side[k])) {
      return side[k];
    }
  }
  object *const test = coerced(m, box(m, asked), T_LOGICAL),
                *from[2] = {NULL, NULL};
  value_type type = T_LOGICAL;
  for (size_t k = 0; k < 2; k++) {
    size_t i = 0;
    while (i < test->n && test->cell[i].x != (double)(1 - k)) {
      i++;
    }
    if (i == test->n) {
      continue;
    }
    from[k] =
        box(m, is_mark(side[k], UNSET) ? evaluate(m, &n->part[k + 1], frame)
                                       : side[k]);
    need(m, from[k]->n > 0 && from[k]->type < T_LIST && from[k]->levels == NULL,
         "ifelse() of factors, lists or nothing");
    if (from[k]->type > type) {
      type = (value_type)from[k]->type;
    }
  }
  for (size_t k = 0; type == T_TEXT && k < 2; k++) {
    from[k] = from[k] == NULL ? NULL : coerced(m, from[k], type);
  }
  object *const result = new_object(m, type, test->n);
  copy_shape(result, test);
  for (size_t i = 0; i < test->n; i++) {
    const object *const x =
        isnan(test->cell[i].x) ? test : from[test->cell[i].x == 0];
    result->cell[i] = x->cell[x->n == 1 ? 0 : i < x->n ? i : i % x->n];
  }
  drop(m, from[0]);
  drop(m, from[1]);
  drop(m, test);
  return unbox(m, result);
}

value run_primitive(interpreter *m, const node *n, object *frame) {
  object *argument[MAX_ARGUMENTS];
  for (size_t k = 0; k < n->count; k++) {
    argument[k] = box(m, evaluate(m, &n->part[k], frame));
  }
  const value v = n->apply(m, argument);
  for (size_t k = 0; k < n->count; k++) {
    drop(m, argument[k]);
  }
  return v;
}

static value decline(interpreter *m, object **argument) {
  need(m, argument[0]->type == T_TEXT && argument[0]->n == 1, "an error");
  end_run(m, DECLINED, word_text(m, argument[0]->cell[0].x));
}

static value given(interpreter *m, object **argument) {
  (void)argument;
  return m->given;
}

/* .keep(recording, step, steps, x) records x as one of so many steps. Time runs
 * fastest. */
static value keep(interpreter *m, object **argument) {
  const size_t k = single_count(m, argument[0]) - 1,
               step = single_count(m, argument[1]) - 1,
               steps = single_count(m, argument[2]);
  need(m, k < m->recorded && step < steps, "a recording that does not exist");
  const recording *const r = &m->recordings[k];
  const object *const x = argument[3];
  const bool fits =
      x->type < T_TEXT && x->levels == NULL && x->n * steps == r->rows;
  /* Other threads' flags share this memory's cache line. */
  if (!fits) {
    r->odd[m->run] = true;
  }
  for (size_t i = 0; fits && i < x->n; i++) {
    if (!isnan(x->cell[i].x)) {
      r->numbers[m->run * r->rows + i * steps + step] = x->cell[i].x;
    }
  }
  return mark(NIL);
}

const node_kind control_kinds[] = {{"constant", 0, run_constant, NULL},
                                   {"mark", 0, run_mark, NULL},
                                   {"variable", 0, run_variable, NULL},
                                   {"assign", 2, run_assign, NULL},
                                   {"block", 1, run_block, NULL},
                                   {"if", 3, run_if, NULL},
                                   {"either", 2, run_either, NULL},
                                   {"while", 2, run_while, NULL},
                                   {"for", 3, run_for, NULL},
                                   {".ifelse", 3, run_ifelse, NULL},
                                   {".decline", 1, NULL, decline},
                                   {".given", 0, NULL, given},
                                   {".keep", 4, NULL, keep},
                                   {NULL, 0, NULL, NULL}};
