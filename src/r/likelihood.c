#include "housing/likelihood.h"
#include "r/housing.h"

/* Each matrix has a column per step: the locations' prices, then their deals.
 */
static void report_steps(const likelihood *f, SEXP result) {
  const size_t n = f->city->locations;
  const size_t steps = f->city->times - 1;
  double *const terms = result_matrix(result, 0, 2 * n, steps);
  double *const mean = result_matrix(result, 1, 2 * n, steps);
  double *const variance = result_matrix(result, 2, 2 * n, steps);
  for (size_t t = 0; t < steps; t++) {
    for (size_t x = 0; x < n; x++) {
      const prediction *const p = &f->step[t + 1].predicted;
      const size_t price = 2 * n * t + x;
      terms[price] = p->price_counts[x] > 0 ? p->price_loglik[x] : NA_REAL;
      mean[price] = p->price[x];
      variance[price] = p->price_variance[x];
      terms[price + n] = p->deals_seen[x] > 0 ? p->deals_loglik[x] : NA_REAL;
      mean[price + n] = p->deals[x];
      variance[price + n] = p->deals_variance[x];
    }
  }
}

SEXP r_likelihood(SEXP args) {
  const city *const c = arg_city(args, "city");
  const observations data = arg_observations(args, c);
  const likelihood *const f = likelihood_new(c, &data, false);
  likelihood_value(f, arg_parameters(args, c),
                   arg_doubles(args, "residents", city_cells(c)));
  const char *names[] = {"terms", "mean", "variance", ""};
  SEXP result = PROTECT(Rf_mkNamed(VECSXP, names));
  report_steps(f, result);
  UNPROTECT(1);
  return result;
}
