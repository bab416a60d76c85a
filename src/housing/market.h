#ifndef LABM_MARKET_H
#define LABM_MARKET_H

#include <stdbool.h>

#include "housing/city.h"

/* Equations M1 to M13 of Monti et al., and their reverse-mode derivative. */

/* The city and the parameters as they stand at one time. */
typedef struct {
  size_t locations;
  size_t span; /* locations in one city, where several lie side by side */
  size_t classes;
  const double *income;
  const double *homes;
  const double *shares;
  const double *attractiveness;
  double arrivals;
  double arrivals_factor;
  double alpha;
  double beta;
  double delta;
  double nu;
  double bid_exponent;
} market;

typedef struct {
  double *residents; /* M */
  double *price;     /* P */
  double *inventory; /* R */
} market_state;

/* What one step computes before anyone moves. */
typedef struct {
  double *afford;     /* location x class: max(0, Y - P) ^ (1 - beta) */
  double *demand;     /* location x class: N^B */
  double *match;      /* location x class: pi^D */
  double *log_margin; /* location x class: log(Y - P^S) where there is demand */
  double *appeal;     /* A, up to the factor that cancels in M2 */
  double *pull;       /* A ^ beta */
  double *seekers;    /* N^B summed over classes */
  double *sellers;    /* N^S */
  double *slack;      /* 1 - tanh(seekers / sellers) */
  double *ask_price;  /* P^S */
  double *deals;      /* D, not rounded */
  double *spare;      /* working memory, by location */
} market_book;

market market_at(const city *c, const double *parameters, size_t time);
market_state market_state_new(const city *c);
market_book market_book_new(const city *c);
void market_start(const city *c, const double *residents, const double *price,
                  const market_state *state);

/* The part of M2 that depends only on prices, so that it can be kept. */
void market_afford(const market *m, const double *price, double *afford);
/* M1 to M6, given book->afford. */
void market_clear(const market *m, const market_state *state,
                  const market_book *book);
/* Sets book->log_margin, given the demand and the ask. */
void market_margins(const market *m, const market_book *book);
/* M7. */
void market_match(const market *m, const market_book *book);
/* M9, M12 and M13. `from` and `to` may be the same state. */
void market_settle(const market *m, const market_book *book,
                   const double *deals, const double *buyers,
                   const market_state *from, const market_state *to);

/* M10 for one location, times the sum of its column of `weight`. */
static inline double market_total_bid(const market *m, const double *weight,
                                      size_t x) {
  double total = 0;
  for (size_t k = 0; k < m->classes; k++) {
    total += weight[k * m->locations + x] * m->income[k];
  }
  return total;
}

/* The same for every location. */
void market_total_bids(const market *m, const double *weight, double *total);

/* M11. */
static inline double market_price(const market *m, double mean_bid,
                                  double ask_price) {
  return m->nu * mean_bid + (1 - m->nu) * ask_price;
}

/* Derivatives of a loss, added up by the functions below. */
typedef struct {
  market_book book;   /* `demand` is with respect to log(N^B) */
  double *parameters; /* a share of zero is left with a derivative of zero */
  bool want_beta;     /* these two cost logarithms and divisions */
  bool want_price;
} market_adjoint;

void market_adjoint_clear(const market *m, const market_adjoint *d);
/* Turns the derivatives of the state after the step into those before it, and
 * sets the sellers'. The buyers' are those of the residents after the step. */
void market_settle_adjoint(const market *m, const market_book *book,
                           const double *deals, const market_state *from,
                           const market_adjoint *d, const market_state *d_state,
                           double *d_deals);
/* Sets the demand's derivatives. */
void market_match_adjoint(const market *m, const market_book *book,
                          const market_adjoint *d);
void market_clear_adjoint(const market *m, const market_state *state,
                          const market_book *book, const market_adjoint *d,
                          const market_state *d_state);

#endif
