#ifndef LABM_MATHS_H
#define LABM_MATHS_H

#include <stddef.h>

/* Functions of many numbers at once. The results are within about two units in
 * the last place, and the same bits whichever instructions the processor has.
 * Input and output must not overlap. */

/* Chooses the widest instructions that the processor offers. */
void maths_init(void);

void vector_sqrt(double *restrict y, const double *restrict x, size_t n);
void vector_exp(double *restrict y, const double *restrict x, size_t n);
void vector_log(double *restrict y, const double *restrict x, size_t n);

/* x ^ exponent, and 0 where x is not positive, whatever the exponent. y may be
 * x. */
void vector_power(double *y, const double *x, double exponent, size_t n);

/* These two have an absolute error of about 1e-13. Where x is not positive the
 * first is +Inf and the second NaN. */
void vector_log_gamma(double *restrict y, const double *restrict x, size_t n);
void vector_digamma(double *restrict y, const double *restrict x, size_t n);

/* log(x!) for real x >= 0. lgamma() sets a global, so threads cannot use it. */
double log_factorial(double x);

#endif
