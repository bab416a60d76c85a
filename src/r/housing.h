#ifndef LABM_R_HOUSING_H
#define LABM_R_HOUSING_H

#include "housing/city.h"
#include "r/interface.h"

const city *arg_city(SEXP args, const char *name);
const double *arg_parameters(SEXP args, const city *c);
observations arg_observations(SEXP args, const city *c);

/* Adds a named list with a matrix for each field. */
history result_history(SEXP list, R_xlen_t at, const city *c, size_t rows);

#endif
