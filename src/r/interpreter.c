/* Loads a script and its constants from R, and runs it once for each seed. */
#include "r/interface.h"

#include <stdlib.h>
#include <string.h>

#include "interpreter/node.h"

/* Only the main thread can be interrupted, so a run that takes more work than
 * this starts again there. It is some seconds. */
static const uint64_t MOST_TICKS_ON_THREADS = UINT64_C(1) << 28;
enum { KEPT_BYTES = 1 << 26, STATE_WORDS = TWISTER_WORDS + 2 };

typedef struct {
  SEXP args, result;
  interpreter *loader, *workers; /* the loader's heap has the constants */
  size_t worker_count, runs, globals;
  node script;
  const value *given;
  const int *seeds;
  int *states, *outcomes;
  double *ticks;
  char (*reasons)[80];
} script_job;

static object *shared(object *o) {
  o->references = 0;
  return o;
}

static value imported(interpreter *m, SEXP x);

static object *imported_cells(interpreter *m, SEXP x) {
  const int type = TYPEOF(x);
  arg_require(type == LGLSXP || type == INTSXP || type == REALSXP ||
                  type == STRSXP || type == VECSXP,
              "constant");
  object *const o = new_object(m,
                               type == LGLSXP   ? T_LOGICAL
                               : type == STRSXP ? T_TEXT
                               : type == VECSXP ? T_LIST
                                                : T_NUMBER,
                               (size_t)XLENGTH(x));
  for (R_xlen_t i = 0; i < XLENGTH(x); i++) {
    if (type == VECSXP) {
      o->cell[i] = imported(m, VECTOR_ELT(x, i));
    } else if (type == STRSXP) {
      o->cell[i].x = STRING_ELT(x, i) == NA_STRING
                         ? NAN
                         : word_code(m, Rf_translateCharUTF8(STRING_ELT(x, i)));
    } else if (type == REALSXP) {
      o->cell[i].x = isnan(REAL_ELT(x, i)) ? NAN : REAL_ELT(x, i);
    } else {
      const int whole = type == LGLSXP ? LOGICAL_ELT(x, i) : INTEGER_ELT(x, i);
      o->cell[i].x = whole == NA_INTEGER ? NAN : (double)whole;
    }
  }
  return o;
}

static object *imported_labels(interpreter *m, SEXP x) {
  arg_require(Rf_isNull(x) || Rf_isString(x), "labels");
  return Rf_isNull(x) ? NULL : shared(imported_cells(m, x));
}

/* R has checked that the interpreter has each class and attribute. */
static value imported(interpreter *m, SEXP x) {
  if (Rf_isNull(x)) {
    return mark(NIL);
  }
  R_CheckStack();
  object *const o = imported_cells(m, x);
  const SEXP dim = Rf_getAttrib(x, R_DimSymbol),
             dimnames = Rf_getAttrib(x, R_DimNamesSymbol);
  arg_require(Rf_length(dim) <= MAX_RANK, "dim");
  for (; Rf_length(dim) > 1 && o->rank < Rf_length(dim); o->rank++) {
    o->dim[o->rank] = (uint32_t)INTEGER(dim)[o->rank];
    if (Rf_length(dimnames) == 2) {
      o->labels[o->rank] = imported_labels(m, VECTOR_ELT(dimnames, o->rank));
    }
  }
  if (o->rank == 0) {
    o->labels[0] = imported_labels(m, Rf_getAttrib(x, R_NamesSymbol));
  }
  if (Rf_isFactor(x)) {
    o->levels = imported_labels(m, Rf_getAttrib(x, R_LevelsSymbol));
  }
  o->is_table = o->type == T_LIST && Rf_inherits(x, "data.frame");
  return unbox(m, shared(o));
}

static const node_kind *kind_named(const char *name) {
  const node_kind *const tables[] = {
      control_kinds, call_kinds,       index_kinds,
      replace_kinds, arithmetic_kinds, vector_kinds,
      summary_kinds, random_kinds,     particle_kinds};
  for (size_t t = 0; t < sizeof tables / sizeof *tables; t++) {
    for (const node_kind *kind = tables[t]; kind->name != NULL; kind++) {
      if (kind->name[1] == name[1] && strcmp(kind->name, name) == 0) {
        return kind;
      }
    }
  }
  Rf_error("The interpreter has no node `%s`.", name);
}

/* `x` is a list of the kind's name, the parts, the details and the data. */
static void load_node(interpreter *m, node *n, SEXP x) {
  R_CheckStack();
  arg_require(
      Rf_isNewList(x) && XLENGTH(x) == 4 && Rf_isString(VECTOR_ELT(x, 0)) &&
          Rf_isNewList(VECTOR_ELT(x, 1)) && Rf_isInteger(VECTOR_ELT(x, 2)),
      "node");
  const node_kind *const kind =
      kind_named(CHAR(STRING_ELT(VECTOR_ELT(x, 0), 0)));
  const SEXP parts = VECTOR_ELT(x, 1), details = VECTOR_ELT(x, 2),
             data = VECTOR_ELT(x, 3);
  const bool constant = strcmp(kind->name, "constant") == 0;
  *n = (node){.run = kind->run != NULL ? kind->run : run_primitive,
              .apply = kind->apply,
              .count = (size_t)Rf_length(parts)};
  arg_require(n->count >= kind->parts &&
                  (kind->apply == NULL || n->count == kind->parts) &&
                  Rf_length(details) <= 3,
              kind->name);
  n->data = constant || Rf_isNull(data) ? imported(m, data)
                                        : boxed(imported_labels(m, data));
  for (int k = 0; k < Rf_length(details); k++) {
    n->detail[k] = INTEGER(details)[k];
  }
  if (constant || (strcmp(kind->name, "mark") == 0 && n->detail[0] == ABSENT)) {
    n->at = IN_NODE;
    n->data = constant ? n->data : mark(ABSENT);
  } else if (strcmp(kind->name, "variable") == 0 && n->detail[0] <= 0 &&
             n->detail[2] == 0) {
    n->at = n->detail[0] == 0 ? IN_FRAME : IN_GLOBALS;
  }
  n->part = (node *)R_alloc(n->count, sizeof(node));
  for (size_t k = 0; k < n->count; k++) {
    load_node(m, &n->part[k], VECTOR_ELT(parts, (R_xlen_t)k));
  }
  /* A primitive takes objects, so its constants are boxed once. */
  for (node *part = n->part; n->apply != NULL && part < n->part + n->count;
       part++) {
    if (part->at == IN_NODE &&
        (is_scalar(part->data) || is_mark(part->data, NIL))) {
      part->data = boxed(shared(box(m, part->data)));
    }
  }
}

static void run_script(const script_job *job, interpreter *m, size_t run) {
  heap_reset(&m->heap, KEPT_BYTES);
  m->own = (dictionary){NULL, NULL};
  m->ticks = m->next_pause = 0;
  m->depth = 0;
  m->run = run;
  m->outcome = FINISHED;
  m->given = job->given == NULL ? mark(NIL) : job->given[run];
  if (job->seeds != NULL) {
    twister_seed(&m->random, (uint32_t)job->seeds[run]);
  } else {
    memcpy(&m->random, job->states + run * STATE_WORDS + 1, sizeof m->random);
  }
  for (const recording *r = m->recordings; r < m->recordings + m->recorded;
       r++) {
    for (size_t i = run * r->rows; i < (run + 1) * r->rows; i++) {
      r->numbers[i] = NA_REAL;
    }
  }
  jmp_buf here;
  m->escape = &here;
  if (setjmp(here) == 0) {
    m->globals = new_object(m, T_FRAME, job->globals);
    evaluate(m, &job->script, m->globals);
  }
  m->escape = NULL;
}

static bool run_task(void *host, size_t run, size_t worker, bool fresh) {
  script_job *const job = host;
  interpreter *const m = &job->workers[worker];
  (void)fresh;
  /* After one run that is too long for a thread, the worker leaves the rest
   * too. */
  if (job->outcomes[run] != TOO_LONG || m->outcome == TOO_LONG) {
    return true;
  }
  run_script(job, m, run);
  job->outcomes[run] = (int)m->outcome;
  job->ticks[run] = (double)m->ticks;
  if (m->outcome == DECLINED) {
    strncpy(job->reasons[run], m->reason, sizeof job->reasons[run] - 1);
  }
  if (job->states != NULL && m->outcome != TOO_LONG) {
    memcpy(job->states + run * STATE_WORDS + 1, &m->random, sizeof m->random);
  }
  return true;
}

static void load_job(script_job *job) {
  interpreter *const m = job->loader;
  const SEXP given = arg_get(job->args, "given");
  arg_require(Rf_isNewList(given) && (Rf_length(given) == 0 ||
                                      (size_t)XLENGTH(given) == job->runs),
              "given");
  jmp_buf here;
  m->escape = &here;
  if (setjmp(here) != 0) {
    Rf_error("There is too little memory for the model's constants.");
  }
  word_code(m, "");
  load_node(m, &job->script, arg_get(job->args, "script"));
  job->given = Rf_length(given) == 0 ? NULL : imported_cells(m, given)->cell;
  m->escape = NULL;
}

static SEXP new_element(SEXP list, R_xlen_t at, SEXPTYPE type, size_t rows,
                        size_t columns) {
  arg_require(rows <= INT_MAX && columns <= INT_MAX, "result");
  return SET_VECTOR_ELT(list, at,
                        Rf_allocMatrix(type, (int)rows, (int)columns));
}

static const recording *new_recordings(const script_job *job, size_t count) {
  const double *const rows = arg_bounded(job->args, "rows", count, 0, INT_MAX);
  const SEXP values =
      SET_VECTOR_ELT(job->result, 0, Rf_allocVector(VECSXP, (R_xlen_t)count));
  int *const odd =
      LOGICAL(new_element(job->result, 1, LGLSXP, job->runs, count));
  recording *const r = (recording *)R_alloc(count, sizeof *r);
  for (size_t k = 0; k < count; k++) {
    r[k] = (recording){
        result_matrix(values, (R_xlen_t)k, (size_t)rows[k], job->runs),
        (size_t)rows[k], odd + k * job->runs};
    for (size_t i = 0; i < job->runs; i++) {
      r[k].odd[i] = false;
    }
  }
  return r;
}

static SEXP run_job(void *host) {
  script_job *const job = host;
  const size_t recorded = (size_t)Rf_length(arg_get(job->args, "rows"));
  const recording *const recordings = new_recordings(job, recorded);
  runner run = arg_runner(job->args);
  load_job(job);
  job->outcomes = INTEGER(new_element(job->result, 2, INTSXP, job->runs, 1));
  job->ticks = result_matrix(job->result, 3, job->runs, 1);
  job->reasons = (char(*)[80])S_alloc((long)job->runs, sizeof *job->reasons);
  for (size_t i = 0; i < job->runs; i++) {
    job->outcomes[i] = TOO_LONG;
  }
  run.total_units = (double)job->runs;
  for (bool alone = false; !alone; run.threads = 1) {
    alone = tasks_workers(&run, job->runs) <= 1;
    for (size_t w = 0; w < job->worker_count; w++) {
      interpreter *const m = &job->workers[w];
      *m = (interpreter){.heap = m->heap,
                         .shared = &job->loader->own,
                         .recordings = recordings,
                         .recorded = recorded,
                         .most_ticks =
                             alone ? UINT64_MAX : MOST_TICKS_ON_THREADS};
      m->heap.limit = arg_count(job->args, "bytes", 1, UINT32_MAX / 2);
    }
    tasks_run(&run, job->runs, run_task, job);
  }
  const SEXP reasons = new_element(job->result, 4, STRSXP, job->runs, 1);
  for (size_t i = 0; i < job->runs; i++) {
    SET_STRING_ELT(reasons, (R_xlen_t)i, Rf_mkCharCE(job->reasons[i], CE_UTF8));
  }
  return job->result;
}

static void free_job(void *host) {
  const script_job *const job = host;
  for (size_t w = 0; w <= job->worker_count; w++) {
    heap_reset(&job->loader[w].heap, 0);
  }
}

/* `seeds` has a seed for each run, or a column with its .Random.seed, which
 * comes back as the run left it. */
SEXP r_interpret(SEXP args) {
  const char *names[] = {"values", "odd",    "outcome", "ticks",
                         "reason", "states", ""};
  const SEXP seeds = arg_get(args, "seeds");
  arg_require(Rf_isInteger(seeds) &&
                  (!Rf_isMatrix(seeds) || Rf_nrows(seeds) == STATE_WORDS),
              "seeds");
  script_job job = {.args = args,
                    .result = PROTECT(Rf_mkNamed(VECSXP, names)),
                    .globals = arg_count(args, "globals", 1, INT_MAX),
                    .runs = (size_t)(Rf_isMatrix(seeds) ? Rf_ncols(seeds)
                                                        : Rf_length(seeds))};
  if (Rf_isMatrix(seeds)) {
    job.states = INTEGER(SET_VECTOR_ELT(job.result, 5, Rf_duplicate(seeds)));
  } else {
    job.seeds = INTEGER(seeds);
  }
  job.worker_count = arg_runner(args).threads;
  job.loader =
      (interpreter *)S_alloc((long)job.worker_count + 1, sizeof(interpreter));
  job.loader->heap.limit = SIZE_MAX >> (sizeof(size_t) > 4 ? 28 : 1);
  job.workers = job.loader + 1;
  R_ExecWithCleanup(run_job, &job, free_job, &job);
  UNPROTECT(1);
  return job.result;
}
