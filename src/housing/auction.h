#ifndef LABM_AUCTION_H
#define LABM_AUCTION_H

#include "housing/simulate.h"

/* How sellers set their asking prices in Algorithm S1. */
typedef struct {
  double markup;
  double discount;
  size_t patience;
  bool discount_on_listing;
} ask_rule;

/* Algorithms S1 and S2. The city's homes must be whole numbers. */
void simulate_auction(const simulation *s, const ask_rule *rule, runner *run);

#endif
