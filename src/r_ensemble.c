#include "ensemble.h"
#include "r_interface.h"

/* Reads the forecast's arguments and returns its horizon. */
static size_t arg_future(SEXP args, ensemble *e) {
  e->future = arg_city(args, "future");
  const size_t horizon = e->future->times - 1;
  if (horizon == 0 || e->future->locations != e->past->locations ||
      e->future->classes != e->past->classes) {
    Rf_error("`future` must continue the city for at least one step.");
  }
  e->future_parameters = arg_doubles(args, "future_parameters",
                                     city_parameters(e->past) * e->members);
  e->price_shock = arg_doubles(args, "price_shock", e->members * horizon);
  e->arrivals_shock = arg_doubles(args, "arrivals_shock", e->members * horizon);
  return horizon;
}

SEXP r_ensemble(SEXP args) {
  const city *const c = arg_city(args, "city");
  runner run = arg_runner(args);
  ensemble e = {.past = c,
                .data = arg_observations(args, c),
                .key = arg_key(args),
                .tail = arg_number(args, "tail", 0, 0.5)};
  e.residents = arg_columns(args, "residents", city_cells(c), &e.members);
  e.parameters =
      arg_doubles(args, "parameters", city_parameters(c) * e.members);
  const bool forecast = !Rf_isNull(arg_get(args, "future"));
  const size_t rows = forecast ? arg_future(args, &e) : c->times;
  const char *names[] = {"mean", "lower", "upper", "elpd", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  e.mean = result_history(result, 0, c, rows);
  e.lower = result_history(result, 1, c, rows);
  e.upper = result_history(result, 2, c, rows);
  if (!forecast) {
    e.elpd = result_matrix(result, 3, c->times - 1, c->locations);
  }
  ensemble_run(&e, &run);
  UNPROTECT(1);
  return result;
}
