/* Making vectors, and reading and setting their attributes. The library's
 * functions are written with these. */
#include <string.h>

#include <string.h>

#include "interpreter/node.h"

static bool same_levels(const object *a, const object *b) {
  return a == b || (a != NULL && b != NULL && a->n == b->n &&
                    memcmp(a->cell, b->cell, a->n * sizeof(value)) == 0);
}

static double combined_name(interpreter *m, double outer, const object *item,
                            size_t i) {
  const double inner =
      names_of(item) == NULL ? EMPTY_WORD : names_of(item)->cell[i].x;
  if (outer == EMPTY_WORD) {
    return inner;
  }
  if (inner != EMPTY_WORD) {
    return joined_words(m, outer, ".", inner);
  }
  return item->n == 1
             ? outer
             : joined_words(m, outer, "", number_word(m, (double)i + 1));
}

/* c() of the elements of a list. */
static value combined(interpreter *m, const object *items) {
  if (items->n == 1 && items->labels[0] == NULL && is_object(items->cell[0])) {
    const object *const only = object_of(items->cell[0]);
    if (only->type <= T_LIST && only->rank == 0 && !only->is_table) {
      return retain(items->cell[0]);
    }
  }
  value_type type = T_NULL;
  size_t n = 0, factors = 0;
  object *levels = NULL;
  bool named = names_of(items) != NULL;
  for (size_t k = 0; k < items->n; k++) {
    const value v = items->cell[k];
    if (!is_scalar(v) && !is_object(v)) {
      continue;
    }
    const object *const o = is_object(v) ? object_of(v) : NULL;
    const value_type own = o == NULL          ? scalar_type(v)
                           : o->type > T_LIST ? T_LIST
                                              : (value_type)o->type;
    type = own > type ? own : type;
    n += o == NULL || o->type > T_LIST ? 1 : o->n;
    named = named || (o != NULL && names_of(o) != NULL);
    if (o != NULL && o->levels != NULL && factors++ == 0) {
      levels = o->levels;
    }
    need(m, factors == 0 || (o != NULL && same_levels(levels, o->levels)),
         "factors combined with other values");
  }
  need(m, factors == 0 || factors == items->n,
       "factors combined with other values");
  object *const result = new_object(m, type, n);
  result->levels = hold(levels);
  if (named && n > 0) {
    result->labels[0] = new_object(m, T_TEXT, n);
  }
  for (size_t k = 0, at = 0; k < items->n && at < n; k++) {
    const value v = items->cell[k];
    const double outer =
        names_of(items) == NULL ? EMPTY_WORD : names_of(items)->cell[k].x;
    if (is_scalar(v) ? type != T_TEXT || is_word(v) : has_type(v, T_CLOSURE)) {
      if (named) {
        result->labels[0]->cell[at].x = outer;
      }
      result->cell[at++] = type == T_LIST ? retain(v) : number(scalar_cell(v));
      continue;
    }
    object *item = box(m, retain(v));
    if (type >= T_TEXT) {
      item = coerced(m, item, type);
    }
    memcpy(result->cell + at, item->cell, item->n * sizeof(value));
    for (size_t i = 0; type == T_LIST && i < item->n; i++) {
      retain(item->cell[i]);
    }
    for (size_t i = 0; named && i < item->n; i++) {
      result->labels[0]->cell[at + i].x = combined_name(m, outer, item, i);
    }
    at += item->n;
    drop(m, item);
  }
  return unbox(m, result);
}

static value run_combine(interpreter *m, const node *n, object *frame) {
  object *const items = gathered(m, n, 0, frame);
  size_t alike = 0;
  while (alike < items->n && is_scalar(items->cell[alike]) &&
         scalar_type(items->cell[alike]) == scalar_type(items->cell[0])) {
    alike++;
  }
  if (alike > 0 && alike == items->n) {
    items->type = (uint8_t)scalar_type(items->cell[0]);
    for (size_t i = 0; i < items->n; i++) {
      items->cell[i].x = scalar_cell(items->cell[i]);
    }
    return unbox(m, items);
  }
  const value v = combined(m, items);
  drop(m, items);
  return v;
}

/* .unlist(x, recursive) */
static value unlist(interpreter *m, object **argument) {
  value v = unbox(m, hold(argument[0]));
  for (bool first = true;
       has_type(v, T_LIST) && (first || single_number(m, argument[1]) != 0);
       first = false) {
    const object *const list = object_of(v);
    for (size_t i = 0; !first && i < argument[0]->n; i++) {
      const value item = argument[0]->cell[i];
      need(m,
           !is_object(item) || object_of(item)->n > 0 ||
               object_of(item)->type == T_LIST,
           "empty vectors beside lists");
    }
    for (size_t i = 0; !first && i < list->n; i++) {
      const bool several =
          is_object(list->cell[i]) && object_of(list->cell[i])->n != 1;
      need(m, !has_type(list->cell[i], T_CLOSURE), "unlist() of functions");
      need(m, !several || names_of(argument[0]) == NULL,
           "the names of a nested list");
    }
    store(m, &v, combined(m, list));
  }
  return v;
}

static value sequence(interpreter *m, double from, double by, double count) {
  object *const result =
      new_object(m, T_NUMBER, (size_t)fmin(count, UINT32_MAX));
  for (size_t i = 0; i < result->n; i++) {
    result->cell[i].x = from + by * (double)(int64_t)i;
  }
  return unbox(m, result);
}

/* R allows 1.1920929e-7, the precision of a float, for rounding. */
static value colon(interpreter *m, object **argument) {
  const double from = single_number(m, argument[0]),
               to = single_number(m, argument[1]);
  need(m, isfinite(to - from) && argument[0]->levels == NULL,
       "a sequence without an end");
  return sequence(m, from, to >= from ? 1 : -1,
                  floor(fabs(to - from) + 1 + 0x1p-23));
}

static value count_to(interpreter *m, object **argument) {
  return sequence(m, 1, 1, (double)single_count(m, argument[0]));
}

static object *cycled(interpreter *m, const object *x, size_t n) {
  need(m, x->type <= T_LIST && (x->n > 0 || n == 0), "nothing to repeat");
  object *const result = new_object(m, (value_type)x->type, n);
  if (x->n == 1) {
    for (size_t i = 0; i < n; i++) {
      result->cell[i] = x->cell[0];
    }
  } else {
    for (size_t i = 0; i < n; i += x->n) {
      memcpy(result->cell + i, x->cell,
             (n - i < x->n ? n - i : x->n) * sizeof(value));
    }
  }
  for (size_t i = 0; x->type == T_LIST && i < n; i++) {
    retain(result->cell[i]);
  }
  result->levels = hold(x->levels);
  return result;
}

/* .cycle(x, n) is rep_len(), and so has no names. */
static value cycle(interpreter *m, object **argument) {
  return unbox(m, cycled(m, argument[0], single_count(m, argument[1])));
}

/* .runs(times) has each number from 1 so many times. */
static value runs_of(interpreter *m, object **argument) {
  const object *const times = argument[0];
  double total = 0;
  need_numbers(m, times);
  for (size_t k = 0; k < times->n; k++) {
    need(m, times->cell[k].x >= 0 && isfinite(times->cell[k].x),
         "a negative or infinite length");
    total += floor(times->cell[k].x);
  }
  object *const result =
      new_object(m, T_NUMBER, (size_t)fmin(total, UINT32_MAX));
  for (size_t k = 0, at = 0; k < times->n; k++) {
    for (size_t left = (size_t)times->cell[k].x; left > 0; left--) {
      result->cell[at++].x = (double)k + 1;
    }
  }
  return unbox(m, result);
}

/* rep(x, times) */
static value repeated(interpreter *m, object **argument) {
  const object *const x = argument[0];
  need(m,
       x->type != T_NULL && x->type <= T_LIST && !x->is_table &&
           (argument[1]->n == 1 || argument[1]->n == x->n),
       "this use of `rep()`");
  if (argument[1]->n == 1) {
    object *const result =
        cycled(m, x,
               (size_t)fmin((double)x->n * (double)single_count(m, argument[1]),
                            UINT32_MAX));
    if (names_of(x) != NULL) {
      result->labels[0] = cycled(m, names_of(x), result->n);
    }
    return unbox(m, result);
  }
  object *const at = box(m, runs_of(m, argument + 1));
  for (size_t i = 0; i < at->n; i++) {
    at->cell[i].x--;
  }
  object *const result = picked(m, x, at);
  drop(m, at);
  return unbox(m, result);
}

static value run_length(interpreter *m, const node *n, object *frame) {
  const value v = evaluate(m, n->part, frame);
  const size_t length = is_object(v) && object_of(v)->type <= T_LIST
                            ? object_of(v)->n
                            : !is_mark(v, NIL);
  release(m, v);
  return number((double)(int64_t)length);
}

/* A value_type, or 8 for a factor and 9 for a table. */
static value run_type(interpreter *m, const node *n, object *frame) {
  const value v = evaluate(m, n->part, frame);
  const object *const x = object_of(v);
  const int type = !is_object(v) ? (int)(is_scalar(v) ? scalar_type(v) : T_NULL)
                   : x->is_table ? 9
                   : x->levels != NULL ? 8
                                       : x->type;
  release(m, v);
  return number(type);
}

/* .extent(x, d) is dim(x)[d], or the rank for d = 0, which is 0 for a table. */
static value run_extent(interpreter *m, const node *n, object *frame) {
  const value v = evaluate(m, n->part, frame);
  const object *const x = is_object(v) ? object_of(v) : &(const object){0};
  const size_t d = (size_t)n->part[1].data.x;
  const value extent = d == 0 ? number(x->rank)
                       : x->is_table
                           ? number((double)(d == 1 ? table_rows(x) : x->n))
                       : d <= x->rank ? number(x->dim[d - 1])
                                      : mark(NIL);
  release(m, v);
  return extent;
}

/* .as(x, type) drops all attributes, except that a list keeps its names. */
static value as_type(interpreter *m, object **argument) {
  const value_type type = (value_type)single_count(m, argument[1]);
  object *const x = coerced(m, hold(argument[0]), type);
  if (x->rank == 0 && !x->is_table &&
      (x->labels[0] == NULL || type == T_LIST)) {
    return unbox(m, x);
  }
  object *const result = cycled(m, x, x->n);
  if (type == T_LIST) {
    result->labels[0] = hold(names_of(x));
  }
  drop(m, x);
  return unbox(m, result);
}

static value dimensions(interpreter *m, object **argument) {
  const object *const x = argument[0];
  if (x->rank == 0 && !x->is_table) {
    return mark(NIL);
  }
  object *const dim = new_object(m, T_NUMBER, x->is_table ? 2 : x->rank);
  for (size_t d = 0; d < dim->n; d++) {
    dim->cell[d].x =
        !x->is_table ? x->dim[d] : (double)(d == 0 ? table_rows(x) : x->n);
  }
  return boxed(dim);
}

/* .shape(x, dim) drops any names. */
static value with_shape(interpreter *m, object **argument) {
  const object *const dim = argument[1];
  need(m,
       dim->type <= T_NUMBER && dim->n != 1 && dim->n <= MAX_RANK &&
           argument[0]->levels == NULL && !argument[0]->is_table &&
           argument[0]->type != T_NULL,
       "this kind of array");
  object *const x = cycled(m, argument[0], argument[0]->n);
  double total = 1;
  for (; x->rank < dim->n; x->rank++) {
    need(m, dim->cell[x->rank].x >= 0 && dim->cell[x->rank].x < INT32_MAX,
         "a negative or infinite length");
    total *= x->dim[x->rank] = (uint32_t)dim->cell[x->rank].x;
  }
  need(m, x->rank == 0 || total == (double)x->n,
       "dimensions that do not match a length");
  return unbox(m, x);
}

typedef enum { NAMES, ROW_NAMES, COLUMN_NAMES, LEVELS } label_kind;

/* Where x has labels of this kind, or NULL if it can have none. */
static object **label_place(interpreter *m, object *x, size_t kind) {
  need(m, !x->is_table || kind != ROW_NAMES, "the row names of a table");
  if (kind == LEVELS) {
    return x->type == T_NUMBER && x->rank == 0 ? &x->levels : NULL;
  }
  if (kind == NAMES || x->is_table) {
    return x->rank == 0 && x->type != T_NULL && x->type <= T_LIST ? x->labels
                                                                  : NULL;
  }
  return x->rank == 2 ? &x->labels[kind == COLUMN_NAMES] : NULL;
}

/* .labels(x, kind) */
static value labels(interpreter *m, object **argument) {
  object **const place =
      label_place(m, argument[0], single_count(m, argument[1]));
  return place == NULL || *place == NULL ? mark(NIL) : unbox(m, hold(*place));
}

/* .label(x, kind, labels) */
static value with_labels(interpreter *m, object **argument) {
  const size_t kind = single_count(m, argument[1]);
  const bool none = argument[2]->type == T_NULL;
  object *const x = argument[0] = writable(m, argument[0]),
                **const place = label_place(m, x, kind);
  need(m, (place != NULL || none) && !(none && x->is_table),
       "names for something that can have none");
  if (place != NULL) {
    drop(m, *place);
    *place = NULL;
  }
  if (!none) {
    object *const text = coerced(m, hold(argument[2]), T_TEXT);
    need(m,
         kind == LEVELS ||
             text->n == (x->rank == 0 ? x->n : x->dim[kind == COLUMN_NAMES]),
         "the wrong number of names");
    *place = text->labels[0] == NULL && text->rank == 0
                 ? hold(text)
                 : cycled(m, text, text->n);
    drop(m, text);
  }
  return unbox(m, hold(x));
}

/* .paste(x, y, separator) */
static value paste(interpreter *m, object **argument) {
  for (size_t k = 0; k < 3; k++) {
    argument[k] = coerced(m, argument[k], T_TEXT);
  }
  const object *const x = argument[0], *const y = argument[1];
  need(m, argument[2]->n == 1, "several separators");
  object *const result = new_object(m, T_TEXT, x->n > y->n ? x->n : y->n);
  for (size_t i = 0; i < result->n; i++) {
    result->cell[i].x =
        joined_words(m, x->n == 0 ? EMPTY_WORD : x->cell[i % x->n].x,
                     word_text(m, argument[2]->cell[0].x),
                     y->n == 0 ? EMPTY_WORD : y->cell[i % y->n].x);
  }
  return unbox(m, result);
}

/* .characters(x), of one string in ASCII. */
static value characters(interpreter *m, object **argument) {
  const object *const x = argument[0];
  need(m, x->type == T_TEXT && x->n == 1 && !isnan(x->cell[0].x),
       "the characters of anything but a string");
  const char *const text = word_text(m, x->cell[0].x);
  object *const result = new_object(m, T_TEXT, strlen(text));
  for (size_t i = 0; i < result->n; i++) {
    need(m, (unsigned char)text[i] < 128, "text that is not ASCII");
    result->cell[i].x = word_code(m, (char[]){text[i], '\0'});
  }
  return unbox(m, result);
}

const node_kind vector_kinds[] = {{".c", 0, run_combine, NULL},
                                  {".unlist", 2, NULL, unlist},
                                  {".colon", 2, NULL, colon},
                                  {".count", 1, NULL, count_to},
                                  {".cycle", 2, NULL, cycle},
                                  {".runs", 1, NULL, runs_of},
                                  {".length", 1, run_length, NULL},
                                  {".type", 1, run_type, NULL},
                                  {".extent", 2, run_extent, NULL},
                                  {".rep", 2, NULL, repeated},
                                  {".as", 2, NULL, as_type},
                                  {".dim", 1, NULL, dimensions},
                                  {".shape", 2, NULL, with_shape},
                                  {".labels", 2, NULL, labels},
                                  {".label", 3, NULL, with_labels},
                                  {".paste", 3, NULL, paste},
                                  {".characters", 1, NULL, characters},
                                  {NULL, 0, NULL, NULL}};
