#include "housing/em_step.h"

#include <math.h>

#include "support/scratch.h"
#include "support/vector.h"

static const double HALF_LOG_TWO_PI = 0.91893853320467274;

em_step em_step_new(const em_problem *p) {
  const city *const c = p->city;
  const em_step s = {.problem = p,
                     .state = market_state_new(c),
                     .trading = trading_new(c),
                     .set = candidates_new(c, p->candidates),
                     .expected = scratch(c->locations, 1, sizeof(expectation)),
                     .adjoint = {market_book_new(c),
                                 scratch_doubles(city_parameters(c), 1), false,
                                 false},
                     .d_state = market_state_new(c)};
  return s;
}

static double seen_price(const em_step *s, size_t x) {
  return s->problem->data.price[s->time * s->market.locations + x];
}

static double seen_deals(const em_step *s, size_t x) {
  return s->problem->data.deals[s->time * s->market.locations + x];
}

static bool price_counts(const em_step *s, size_t x) {
  return s->trading.deals[x] > 0 && !isnan(seen_price(s, x));
}

static double price_error(const em_step *s, size_t x) {
  return seen_price(s, x) - market_price(&s->market, s->expected[x].mean_bid,
                                         s->trading.book.ask_price[x]);
}

void em_step_open(em_step *s, size_t time) {
  const market_book *const book = &s->trading.book;
  s->time = time;
  s->market = market_at(s->problem->city, s->problem->parameters, time);
  trading_open(&s->market, &s->state, &s->trading);
  for (size_t x = 0; x < s->market.locations; x++) {
    const double deals =
        isnan(seen_deals(s, x)) ? book->deals[x] : seen_deals(s, x);
    s->trading.deals[x] = book->seekers[x] > 0 ? deals : 0;
  }
  candidates_list(&s->market, book, s->trading.deals, &s->set);
}

double em_step_expect(const em_step *s) {
  const market *const m = &s->market;
  const double sigma = s->problem->sigma_price;
  market_match(m, &s->trading.book);
  double change = 0;
  for (size_t x = 0; x < m->locations; x++) {
    const bool use_price = s->problem->posterior && price_counts(s, x);
    s->expected[x] =
        candidates_weigh(m, &s->trading.book, x, seen_price(s, x),
                         use_price ? 1 / (sigma * sigma) : 0, &s->set);
    change += s->expected[x].change;
  }
  return change / larger(1, (double)s->set.first[m->locations]);
}

void em_step_assume(const em_step *s, const double *buyers) {
  const market *const m = &s->market;
  for (size_t x = 0; x < m->locations; x++) {
    double total = 0;
    for (size_t i = x; i < m->locations * m->classes; i += m->locations) {
      s->trading.buyers[i] = buyers[i];
      total += buyers[i];
    }
    s->trading.deals[x] = total;
    s->expected[x] = (expectation){
        market_total_bid(m, buyers, x) * inverse_or_zero(total), 0, 0};
  }
}

double em_step_loss(const em_step *s, double *terms) {
  const size_t n = s->market.locations;
  const double sigma[2] = {s->problem->sigma_price, s->problem->sigma_deals};
  const double least[2] = {HALF_LOG_TWO_PI + log(sigma[0]),
                           HALF_LOG_TWO_PI + log(sigma[1])};
  const double nu = s->market.nu;
  double loss = 0;
  for (size_t x = 0; x < n; x++) {
    const double error[2] = {price_counts(s, x) ? price_error(s, x) : NAN,
                             seen_deals(s, x) - s->trading.book.deals[x]};
    const double spread[2] = {nu * nu * s->expected[x].bid_variance, 0};
    for (size_t j = 0; j < 2; j++) {
      const double term = least[j] + (error[j] * error[j] + spread[j]) /
                                         (2 * sigma[j] * sigma[j]);
      loss += isnan(term) ? 0 : term;
      if (terms != NULL) {
        terms[j * n + x] = -term;
      }
    }
  }
  return loss;
}

void em_step_gradient(const em_step *s) {
  const market *const m = &s->market;
  const em_problem *const p = s->problem;
  const double ask_weight = (1 - m->nu) / (p->sigma_price * p->sigma_price);
  const double deals_weight = 1 / (p->sigma_deals * p->sigma_deals);
  market_adjoint_clear(m, &s->adjoint);
  vector_zero(s->d_state.residents, m->locations * m->classes);
  for (size_t x = 0; x < m->locations; x++) {
    if (price_counts(s, x)) {
      s->adjoint.book.ask_price[x] = -ask_weight * price_error(s, x);
    }
    if (!isnan(seen_deals(s, x))) {
      s->adjoint.book.deals[x] =
          deals_weight * (s->trading.book.deals[x] - seen_deals(s, x));
    }
  }
  market_clear_adjoint(m, &s->state, &s->trading.book, &s->adjoint,
                       &s->d_state);
}

double em_step_predicted_price(const em_step *s, size_t x) {
  const market_book *const book = &s->trading.book;
  if (!(s->trading.deals[x] > 0)) {
    return s->state.price[x];
  }
  return market_price(&s->market, market_total_bid(&s->market, book->match, x),
                      book->ask_price[x]);
}

void em_step_close(const em_step *s) {
  for (size_t x = 0; x < s->market.locations; x++) {
    const double seen = seen_price(s, x);
    s->state.price[x] = isnan(seen) ? em_step_predicted_price(s, x) : seen;
  }
  market_settle(&s->market, &s->trading.book, s->trading.deals,
                s->trading.buyers, &s->state, &s->state);
}
