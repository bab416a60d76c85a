#ifndef LABM_CANDIDATES_H
#define LABM_CANDIDATES_H

#include "housing/market.h"

/* The outcomes of D^B that the EM considers at one time: the paper's Omega. */
typedef struct {
  size_t budget;
  size_t capacity;
  size_t *first;    /* location x has outcomes first[x] to first[x + 1] - 1 */
  size_t *bidders;  /* the classes that can afford the location in hand */
  size_t *groups;   /* and the groups of buyers that each of them gets */
  double *buyers;   /* capacity x class */
  double *log_ways; /* outcome: the multinomial coefficient, up to a constant */
  double *mean_bid; /* outcome: M10 */
  double *weight;   /* outcome: q */
  double *log_weight; /* outcome */
} candidates;

/* What q implies at one location. */
typedef struct {
  double mean_bid;
  double bid_variance;
  double change; /* summed absolute change of q */
} expectation;

candidates candidates_new(const city *c, size_t budget);

/* Lists the outcomes for the given deals, among classes with any demand. */
void candidates_list(const market *m, const market_book *book,
                     const double *deals, const candidates *set);

/* The E-step at one location. With a precision of 0 it is the published one,
 * which ignores the price; with 1 / sigma_P^2 it is the posterior. */
expectation candidates_weigh(const market *m, const market_book *book, size_t x,
                             double price, double precision,
                             const candidates *set);

/* The mean of D^B under q. */
void candidates_mean(const market *m, const candidates *set, double *buyers);

#endif
