#include <limits.h>
#include <math.h>

#include "housing/auction.h"
#include "housing/learnable.h"
#include "r/housing.h"
#include "support/scratch.h"

/* Copies of an empty trace, which share its names and its model. */
static history *allocate_traces(SEXP traces, SEXP blank, const city *c) {
  if (TYPEOF(blank) != VECSXP || XLENGTH(blank) < FIELDS) {
    Rf_error("`blank` must be a trace.");
  }
  history *const out = scratch((size_t)XLENGTH(traces), 1, sizeof(history));
  for (R_xlen_t run = 0; run < XLENGTH(traces); run++) {
    SEXP trace = Rf_shallow_duplicate(blank);
    SET_VECTOR_ELT(traces, run, trace);
    out[run].rows = c->times;
    for (R_xlen_t f = 0; f < FIELDS; f++) {
      SEXP pattern = VECTOR_ELT(blank, f);
      const R_xlen_t length = (R_xlen_t)(c->times * field_width(c, (size_t)f));
      if (Rf_xlength(pattern) != length) {
        Rf_error("`blank` does not match the city.");
      }
      SEXP values = Rf_allocVector(REALSXP, length);
      SET_VECTOR_ELT(trace, f, values);
      SHALLOW_DUPLICATE_ATTRIB(values, pattern);
      out[run].field[f] = REAL(values);
    }
  }
  return out;
}

static void run_auction(const simulation *s, SEXP settings, runner *run) {
  const ask_rule rule = {arg_number(settings, "markup", 0, 1e6),
                         arg_number(settings, "discount", 0, 1),
                         arg_count(settings, "patience", 1, INT_MAX),
                         arg_flag(settings, "discount_on_listing")};
  for (size_t x = 0; x < s->city->locations; x++) {
    if (s->city->homes[x] != floor(s->city->homes[x]) ||
        (s->price != NULL && !(s->price[x] > 0))) {
      Rf_error("The auction needs whole numbers of homes and positive prices.");
    }
  }
  simulate_auction(s, &rule, run);
}

SEXP r_simulate(SEXP args) {
  const city *const c = arg_city(args, "city");
  SEXP auction = arg_get(args, "auction");
  runner run = arg_runner(args);
  if (c->times < 2) {
    Rf_error("A simulation needs at least one step.");
  }
  double *const no_flows = scratch_doubles(c->locations, 1);
  for (size_t i = 0; i < c->locations; i++) {
    no_flows[i] = NA_REAL;
  }
  simulation s = {
      .city = c,
      .parameters = arg_parameters(args, c),
      .residents = arg_optional(args, "residents", city_cells(c)),
      .concentration = arg_bounded(args, "concentration", c->classes, 0, 1),
      .price = Rf_isNull(auction) ? arg_doubles(args, "price", c->locations)
                                  : arg_optional(args, "price", c->locations),
      .unit = arg_doubles(args, "unit", c->times),
      .no_flows = no_flows,
      .key = arg_key(args),
      .runs = arg_count(args, "runs", 1, INT_MAX)};
  SEXP traces = PROTECT(Rf_allocVector(VECSXP, (R_xlen_t)s.runs));
  s.out = allocate_traces(traces, arg_get(args, "blank"), c);
  if (Rf_isNull(auction)) {
    simulate_learnable(&s, &run);
  } else {
    run_auction(&s, auction, &run);
  }
  UNPROTECT(1);
  return traces;
}
