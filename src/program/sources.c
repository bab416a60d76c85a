#include <math.h>

#include "program/operation.h"
#include "support/vector.h"

/* Operations whose values come from outside the block. */

static const operation constant_op = {
    .name = "constant", .fits = fits_any, .kind = CONSTANT};

static bool state_fits(const extent *s) {
  return s->size == s->of[0] && s->size == s->of[1];
}

static const operation state_op = {.name = "state",
                                   .arguments = 2,
                                   .fits = state_fits,
                                   .uses = {USES_NONE, USES_NONE},
                                   .kind = STATE};

static void time_forward(const frame *f) {
  vector_fill(f->out, f->run->time, f->shape.size * f->run->lanes);
}

static const operation time_op = {
    .name = "time", .fits = fits_any, .forward = time_forward};

/* This step's data in the columns given. Column 0 is always missing. */
static void data_forward(const frame *f) {
  const context *const run = f->run;
  const double last = run->data != NULL ? (double)run->columns : 0;
  for (size_t i = 0; i < f->shape.size * run->lanes; i += run->lanes) {
    const double at = f->in[0][i];
    vector_fill(f->out + i,
                at >= 1 && at <= last ? run->data[(size_t)at - 1] : NAN,
                run->lanes);
  }
}

static const operation data_op = {.name = "data",
                                  .arguments = 1,
                                  .fits = fits_first,
                                  .forward = data_forward,
                                  .may_be_missing = true};

/* The replicate's inputs at these positions. Any other position gives 0. */
static void input_forward(const frame *f) {
  const context *const run = f->run;
  for (size_t i = 0; i < f->shape.size * run->lanes; i += run->lanes) {
    const double at = f->in[0][i];
    const bool given = at >= 1 && at <= (double)run->inputs;
    for (size_t l = 0; l < run->replicates; l++) {
      f->out[i + l] = given ? run->input[l][(size_t)at - 1] : 0;
    }
  }
}

static void input_reverse(const frame *f) {
  for (size_t i = 0; i < f->shape.size; i++) {
    const double at = f->in[0][i];
    if (at >= 1 && at <= (double)f->run->inputs) {
      f->run->gradient[(size_t)at - 1] += f->d_out[i];
    }
  }
}

static const operation input_op = {.name = "input",
                                   .arguments = 1,
                                   .fits = fits_first,
                                   .forward = input_forward,
                                   .reverse = input_reverse,
                                   .is_input = true};

/* A discrete draw's values, which the replicate holds. They have no slope. */
static void held_forward(const frame *f) {
  const context *const run = f->run;
  const size_t first = held_position(f, run->step);
  const bool given = first + f->shape.size <= run->held_values;
  for (size_t l = 0; l < run->replicates; l++) {
    const int *const from = given ? run->held[l] : NULL;
    for (size_t i = 0; i < f->shape.size; i++) {
      f->out[i * run->lanes + l] = from != NULL ? (double)from[first + i] : 0;
    }
  }
}

static const operation held_op = {
    .name = "held", .fits = fits_any, .forward = held_forward, .is_held = true};

const operation *const source_operations[] = {
    &constant_op, &state_op, &time_op, &data_op, &input_op, &held_op, NULL};
