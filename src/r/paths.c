#include "housing/paths.h"
#include "r/housing.h"
#include "support/scratch.h"

static void arg_future(SEXP args, paths *e) {
  e->future = arg_city(args, "future");
  const size_t horizon = e->future->times - 1;
  if (horizon == 0 || e->future->locations != e->past->locations ||
      e->future->classes != e->past->classes) {
    Rf_error("`future` must continue the city for at least one step.");
  }
  e->future_parameters = arg_doubles(args, "future_parameters",
                                     city_parameters(e->past) * e->members);
  e->restock = arg_optional(args, "restock", e->past->locations);
  e->price_shock = arg_doubles(args, "price_shock", e->members * horizon);
  e->arrivals_shock = arg_doubles(args, "arrivals_shock", e->members * horizon);
}

SEXP r_ensemble(SEXP args) {
  runner run = arg_runner(args);
  const city *const c = arg_city(args, "city");
  paths *const p = scratch(1, 1, sizeof(paths));
  *p = (paths){
      .past = c, .data = arg_observations(args, c), .key = arg_key(args)};
  p->residents = arg_columns(args, "residents", city_cells(c), &p->members);
  p->parameters =
      arg_doubles(args, "parameters", city_parameters(c) * p->members);
  if (!Rf_isNull(arg_get(args, "future"))) {
    arg_future(args, p);
  }
  const ensemble e = paths_ensemble(p, run.threads);
  return result_ensemble(args, &e, &run);
}
