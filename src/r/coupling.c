#include "r/coupling.h"

#include <limits.h>

#include "inference/households.h"
#include "support/scratch.h"

static size_t length_of(SEXP args, const char *name) {
  return (size_t)Rf_xlength(arg_get(args, name));
}

static chain_edges arg_chain_edges(SEXP args, size_t states) {
  const size_t count = length_of(args, "to");
  const size_t draws = length_of(args, "place");
  arg_require(count > 0, "to");
  return (chain_edges){count,
                       draws,
                       arg_indices(args, "from", count, states),
                       arg_indices(args, "to", count, states),
                       arg_indices(args, "value", count * draws, 64),
                       arg_indices(args, "place", draws, INT_MAX)};
}

const coupling *arg_coupling(SEXP args, size_t agents, size_t size,
                             size_t held) {
  if (Rf_isNull(args)) {
    return NULL;
  }
  const size_t links = length_of(args, "reader");
  coupling *const c = scratch(1, 1, sizeof(coupling));
  *c = (coupling){.moves = arg_program_process(arg_get(args, "moves")),
                  .fits = arg_program_process(arg_get(args, "fits")),
                  .varying = arg_flag(args, "varying"),
                  .size = size,
                  .agents = agents,
                  .states = length_of(args, "kind"),
                  .classes = arg_count(args, "classes", 1, agents),
                  .strata = length_of(args, "class_of"),
                  .kinds = arg_count(args, "kinds", 1, 1000),
                  .keys = arg_count(args, "keys", 1, INT_MAX)};
  arg_require(c->moves.size >= size, "moves");
  c->edges[0] = arg_chain_edges(arg_get(args, "start"), c->states);
  c->edges[1] = arg_chain_edges(arg_get(args, "steps"), c->states);
  c->radix = arg_indices(args, "radix", c->moves.size - size, INT_MAX);
  c->kind = arg_indices(args, "kind", c->states, c->kinds);
  c->stratum = arg_indices(args, "stratum", agents, c->strata);
  c->class_of = arg_indices(args, "class_of", c->strata, c->classes);
  c->first = arg_indices(args, "first", agents + 1, links + 1);
  c->reader = arg_indices(args, "reader", links, c->strata);
  c->amount = arg_indices(args, "amount", links * c->kinds, c->keys);
  arg_require(coupling_is_sound(c, held), "coupling");
  return c;
}

SEXP r_households(SEXP args) {
  const size_t agents = length_of(args, "member");
  const size_t size = arg_count(args, "size", 0, 10000);
  runner run = arg_runner(args);
  arg_require(length_of(args, "first") > 1, "first");
  households h = {.count = length_of(args, "first") - 1,
                  .member = arg_indices(args, "member", agents, agents),
                  .filters = arg_count(args, "filters", 1, 10000000),
                  .held = arg_count(args, "held", 1, INT_MAX),
                  .key = arg_key(args)};
  h.first = arg_indices(args, "first", h.count + 1, agents + 1);
  const size_t paths = arg_count(args, "paths", 0, 10000000);
  h.path = arg_indices(args, "path", h.filters + 1, paths + 1);
  h.points = arg_doubles(args, "points", size * h.filters);
  h.coupling = arg_coupling(arg_get(args, "coupling"), agents, size, h.held);
  arg_require(h.coupling != NULL && households_are_sound(&h), "households");
  const char *names[] = {"loglik", "faulty", "values", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  h.loglik = result_matrix(result, 0, h.coupling->fits.steps + 1, h.filters);
  h.faulty = result_matrix(result, 1, h.filters, 1);
  h.values = INTEGER(SET_VECTOR_ELT(
      result, 2, Rf_allocMatrix(INTSXP, (int)h.held, (int)paths)));
  memset(h.values, 0, h.held * paths * sizeof(int));
  households_run(&h, &run);
  UNPROTECT(1);
  return result;
}
