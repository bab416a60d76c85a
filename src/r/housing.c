#include "r/housing.h"

#include "support/scratch.h"

const city *arg_city(SEXP args, const char *name) {
  SEXP fields = arg_get(args, name);
  city *const c = scratch(1, 1, sizeof(city));
  c->locations = arg_count(fields, "locations", 1, 1000000);
  c->classes = arg_count(fields, "classes", 1, 1000);
  c->times = arg_count(fields, "times", 1, 1000000);
  c->incomes =
      arg_bounded(fields, "incomes", c->classes * c->times, 1e-100, 1e100);
  c->arrivals = arg_bounded(fields, "arrivals", c->times, 0, 1e12);
  c->homes = arg_bounded(fields, "homes", c->locations, 1, 1e12);
  c->inventory = arg_bounded(fields, "inventory", c->locations, 0, 1e12);
  return c;
}

const double *arg_parameters(SEXP args, const city *c) {
  const double *const x =
      arg_bounded(args, "parameters", city_parameters(c), -100, 1e100);
  for (size_t i = 0; i < city_parameters(c); i++) {
    arg_require((i >= PAR_DEALS_TRANSIENCE && i < PAR_ARRIVALS) || x[i] >= 0,
                "parameters");
  }
  arg_require(x[PAR_ARRIVALS] <= 1e6, "parameters");
  return x;
}

observations arg_observations(SEXP args, const city *c) {
  const size_t length = c->locations * c->times;
  const observations data = {
      arg_doubles(args, "price", length), arg_doubles(args, "deals", length),
      arg_doubles(args, "unseen_variance", c->locations)};
  for (size_t i = 0; i < length; i++) {
    arg_require(!(data.deals[i] < 0 || data.deals[i] > 1e12), "deals");
  }
  return data;
}

history result_history(SEXP list, R_xlen_t at, const city *c, size_t rows) {
  const char *names[] = {"price",     "deals",  "inventory",
                         "residents", "buyers", ""};
  SEXP fields = PROTECT(Rf_mkNamed(VECSXP, names));
  SET_VECTOR_ELT(list, at, fields);
  history h = {rows, {NULL}};
  for (size_t f = 0; f < FIELDS; f++) {
    h.field[f] = result_matrix(fields, (R_xlen_t)f, rows, field_width(c, f));
  }
  UNPROTECT(1);
  return h;
}
