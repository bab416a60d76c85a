#ifndef LABM_STUDENT_H
#define LABM_STUDENT_H

#include <stddef.h>

/* Student's t with 4 degrees of freedom, whose distribution function has a
 * closed form. `variance` is its squared scale. */

void student_log_densities(const double *error, const double *variance,
                           size_t n, double *loglik);

/* The log chance that a value rounds to the count seen, which is `error` above
 * the mean, and its derivatives. `shift` is added to each variance. */
void student_rounded(const double *error, const double *variance, double shift,
                     size_t n, double *loglik, double *by_mean,
                     double *by_variance);

#endif
