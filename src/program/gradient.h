#ifndef LABM_GRADIENT_H
#define LABM_GRADIENT_H

#include "inference/target.h"
#include "program/program.h"

/* The sum of a program's terms over all its steps, as a function of its inputs.
 * The gradient comes from running the program in reverse. */
target program_target(const program *p);

/* Gives that target's memory the held values, anew whenever they have changed.
 */
void program_hold(void *memory, const int *held);

#endif
