#include "housing/likelihood.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

likelihood *likelihood_new(const city *c, const observations *data,
                           bool want_beta) {
  likelihood *const f = scratch(1, 1, sizeof(likelihood));
  f->city = c;
  f->data = *data;
  f->after_gap = scratch(c->times, 1, sizeof(bool));
  f->afford_beta = scratch_doubles(c->times, 1);
  f->state = scratch(c->times, 1, sizeof(filter_state));
  f->step = scratch(c->times, 1, sizeof(filter_step));
  f->state[0] = filter_state_new(c);
  for (size_t t = 1; t < c->times; t++) {
    const sighting before = sighting_at(c, data, t - 1);
    for (size_t x = 0; x < c->locations; x++) {
      f->after_gap[t] = f->after_gap[t] || isnan(before.price[x]);
    }
    f->afford_beta[t] = NAN;
    f->state[t] = filter_state_new(c);
    f->step[t] = filter_step_new(c);
  }
  f->adjoint = (filter_adjoint){{market_book_new(c),
                                 scratch_doubles(city_parameters(c), 1),
                                 want_beta, false},
                                filter_state_new(c),
                                scratch_doubles(c->locations, 1),
                                prediction_new(c),
                                scratch_doubles(c->locations, PAR_SHARES)};
  return f;
}

double likelihood_value(const likelihood *f, const double *parameters,
                        const double *residents) {
  const city *const c = f->city;
  double loglik = 0;
  filter_start(c, &f->data, residents, f->state);
  for (size_t t = 1; t < c->times; t++) {
    const market m = market_at(c, parameters, t);
    const filter_state *const from = f->state + t - 1;
    /* With the last prices all seen, this depends only on the data and beta. */
    if (f->after_gap[t] || f->afford_beta[t] != m.beta) {
      market_afford(&m, from->market.price, f->step[t].trading.book.afford);
      f->afford_beta[t] = m.beta;
    }
    loglik += filter_advance(&m, parameters, sighting_at(c, &f->data, t), from,
                             f->step + t, f->state + t);
  }
  return loglik;
}

void likelihood_gradient(likelihood *f, const double *parameters) {
  const city *const c = f->city;
  filter_adjoint *const d = &f->adjoint;
  double *const by_location[] = {
      d->state.market.price, d->state.market.inventory, d->state.price_error,
      d->state.deals_error, d->state.unseen_variance};
  for (size_t i = 0; i < sizeof by_location / sizeof *by_location; i++) {
    vector_zero(by_location[i], c->locations);
  }
  vector_zero(d->state.market.residents, city_cells(c));
  vector_zero(d->market.parameters, city_parameters(c));
  vector_zero(d->by_location, c->locations * PAR_SHARES);
  for (size_t t = c->times - 1; t > 0; t--) {
    const market m = market_at(c, parameters, t);
    d->market.want_price = f->after_gap[t];
    filter_advance_adjoint(&m, parameters, f->state + t - 1, f->step + t,
                           f->state + t, d);
  }
  for (size_t i = 0; i < PAR_SHARES; i++) {
    d->market.parameters[i] +=
        vector_sum(d->by_location + i * c->locations, c->locations);
  }
}
