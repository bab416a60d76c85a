#include <math.h>

#include "program/revision.h"
#include "support/tasks.h"
#include "support/vector.h"

/* Sums and products of arrays. `detail` is a matrix's number of rows. */

static bool has_rows(size_t size, size_t rows) {
  return rows > 0 && size % rows == 0;
}

static void add_each(double *to, const double *from, size_t count,
                     size_t times) {
  for (size_t j = 0; j < count; j++, to += times) {
    const double value = from[j];
    VECTORISED
    for (size_t i = 0; i < times; i++) {
      to[i] += value;
    }
  }
}

static bool column_sums_fit(const extent *s) {
  return has_rows(s->of[0], s->detail) && s->size == s->of[0] / s->detail;
}

static void column_sums_forward(const frame *f) {
  const size_t lanes = f->run->lanes;
  const size_t rows = f->shape.detail;
  vector_zero(f->out, f->shape.size * lanes);
  for (size_t j = 0; j < f->shape.size; j++) {
    const double *const column = f->in[0] + j * rows * lanes;
    if (lanes == 1) {
      f->out[j] = vector_sum(column, rows);
      continue;
    }
    for (size_t i = 0; i < rows; i++) {
      vector_add(f->out + j * lanes, 1, column + i * lanes, lanes);
    }
  }
}

static void column_sums_reverse(const frame *f) {
  add_each(f->d_in[0], f->d_out, f->shape.size, f->shape.detail);
}

static bool column_sums_revise(const frame *f, revision *r) {
  const size_t rows = f->shape.detail;
  for (size_t c = 0; c < r->in[0]->count; c++) {
    revision_touch(r, f, r->in[0]->at[c] / rows);
  }
  for (size_t c = 0; c < r->out->count; c++) {
    f->out[r->out->at[c]] = vector_sum(f->in[0] + r->out->at[c] * rows, rows);
  }
  return true;
}

static const operation column_sums_op = {"column_sums",
                                         1,
                                         column_sums_fit,
                                         column_sums_forward,
                                         column_sums_reverse,
                                         .uses = {USES_NONE},
                                         .revise = column_sums_revise};

static bool row_sums_fit(const extent *s) {
  return has_rows(s->of[0], s->size);
}

static void row_sums_forward(const frame *f) {
  const size_t n = f->shape.size * f->run->lanes;
  vector_copy(f->out, f->in[0], n);
  for (size_t at = n; at < f->shape.of[0] * f->run->lanes; at += n) {
    vector_add(f->out, 1, f->in[0] + at, n);
  }
}

static void row_sums_reverse(const frame *f) {
  for (size_t at = 0; at < f->shape.of[0]; at += f->shape.size) {
    vector_add(f->d_in[0] + at, 1, f->d_out, f->shape.size);
  }
}

static bool row_sums_revise(const frame *f, revision *r) {
  for (size_t c = 0; c < r->in[0]->count; c++) {
    revision_touch(r, f, r->in[0]->at[c] % f->shape.size);
  }
  for (size_t c = 0; c < r->out->count; c++) {
    double sum = 0;
    for (size_t i = r->out->at[c]; i < f->shape.of[0]; i += f->shape.size) {
      sum += f->in[0][i];
    }
    f->out[r->out->at[c]] = sum;
  }
  return true;
}

static const operation row_sums_op = {"row_sums",
                                      1,
                                      row_sums_fit,
                                      row_sums_forward,
                                      row_sums_reverse,
                                      .uses = {USES_NONE},
                                      .revise = row_sums_revise};

/* rep(x, each = ) */
static bool each_fits(const extent *s) { return has_rows(s->size, s->of[0]); }

static void each_forward(const frame *f) {
  const size_t lanes = f->run->lanes;
  const size_t times = f->shape.size / f->shape.of[0];
  for (size_t j = 0; j < f->shape.of[0]; j++) {
    if (lanes == 1) {
      vector_fill(f->out + j * times, f->in[0][j], times);
      continue;
    }
    for (size_t i = j * times; i < (j + 1) * times; i++) {
      vector_copy(f->out + i * lanes, f->in[0] + j * lanes, lanes);
    }
  }
}

static void each_reverse(const frame *f) {
  const size_t times = f->shape.size / f->shape.of[0];
  for (size_t j = 0; j < f->shape.of[0]; j++) {
    f->d_in[0][j] += vector_sum(f->d_out + j * times, times);
  }
}

static bool each_revise(const frame *f, revision *r) {
  const size_t times = f->shape.size / f->shape.of[0];
  for (size_t c = 0; c < r->in[0]->count; c++) {
    const size_t from = r->in[0]->at[c];
    for (size_t j = from * times; j < (from + 1) * times; j++) {
      revision_touch(r, f, j);
      f->out[j] = f->in[0][from];
    }
  }
  return true;
}

static const operation each_op = {"each",
                                  1,
                                  each_fits,
                                  each_forward,
                                  each_reverse,
                                  .uses = {USES_NONE},
                                  .revise = each_revise};

static void cumsum_forward(const frame *f) {
  const size_t lanes = f->run->lanes;
  vector_copy(f->out, f->in[0], lanes);
  for (size_t i = lanes; i < f->shape.size * lanes; i++) {
    f->out[i] = f->out[i - lanes] + f->in[0][i];
  }
}

static void cumsum_reverse(const frame *f) {
  double later = 0;
  for (size_t i = f->shape.size; i-- > 0;) {
    later += f->d_out[i];
    f->d_in[0][i] += later;
  }
}

static const operation cumsum_op = {"cumsum",       1,
                                    fits_first,     cumsum_forward,
                                    cumsum_reverse, .uses = {USES_NONE}};

static bool largest_fits(const extent *s) { return s->size == 1; }

static void largest_forward(const frame *f) {
  const size_t lanes = f->run->lanes;
  vector_copy(f->out, f->in[0], lanes);
  for (size_t i = lanes; i < f->shape.of[0] * lanes; i += lanes) {
    for (size_t l = 0; l < lanes; l++) {
      const double x = f->in[0][i + l];
      f->out[l] = x > f->out[l] || isnan(x) ? x : f->out[l];
    }
  }
}

static void largest_reverse(const frame *f) {
  for (size_t i = 0; i < f->shape.of[0]; i++) {
    if (f->in[0][i] == *f->out) {
      f->d_in[0][i] += *f->d_out;
      return;
    }
  }
}

static const operation largest_op = {
    "largest",       1,
    largest_fits,    largest_forward,
    largest_reverse, .uses = {USES_A | USES_Y}};

/* The matrix product. */
static bool product_fits(const extent *s) {
  return has_rows(s->size, s->detail) && has_rows(s->of[0], s->detail) &&
         has_rows(s->of[1], s->size / s->detail) &&
         s->of[1] / (s->size / s->detail) == s->of[0] / s->detail;
}

/* Between the columns of a product that takes long, an interrupt is noticed. */
static void pause_if_long(const frame *f) {
  const size_t inner = f->shape.of[0] / f->shape.detail;
  if ((double)f->shape.size * (double)inner > 1e8) {
    tasks_pause();
  }
}

WIDENED static void product_forward(const frame *f) {
  const size_t lanes = f->run->lanes;
  const size_t column = f->shape.detail * lanes;
  const double *const a_end = f->in[0] + f->shape.of[0] * lanes;
  const double *b = f->in[1];
  for (size_t j = 0; j < f->shape.size * lanes; j += column) {
    double *const to = f->out + j;
    pause_if_long(f);
    vector_zero(to, column);
    for (const double *a = f->in[0]; a < a_end; a += column, b += lanes) {
      if (lanes == 1) {
        vector_add(to, *b, a, column);
        continue;
      }
      for (size_t i = 0; i < column; i += lanes) {
        vector_add_products(to + i, a + i, b, lanes);
      }
    }
  }
}

static void careful_product(const double *g, size_t rows, const double *a,
                            double b, double *d_a, double *d_b) {
  for (size_t i = 0; i < rows; i++) {
    if (g[i] != 0 && d_a != NULL) {
      d_a[i] += g[i] * b;
    }
    if (g[i] != 0 && d_b != NULL) {
      *d_b += g[i] * a[i];
    }
  }
}

WIDENED static void product_reverse(const frame *f) {
  const size_t rows = f->shape.detail;
  size_t at = 0;
  for (size_t j = 0; j < f->shape.size; j += rows) {
    const double *const g = f->d_out + j;
    pause_if_long(f);
    for (size_t k = 0; k < f->shape.of[0]; k += rows, at++) {
      double *const d_a = f->d_in[0] != NULL ? f->d_in[0] + k : NULL;
      double *const d_b = f->d_in[1] != NULL ? f->d_in[1] + at : NULL;
      if (f->run->careful) {
        careful_product(g, rows, f->in[0] + k, f->in[1][at], d_a, d_b);
        continue;
      }
      if (d_a != NULL) {
        vector_add(d_a, f->in[1][at], g, rows);
      }
      if (d_b != NULL) {
        *d_b += vector_inner(f->in[0] + k, g, rows);
      }
    }
  }
}

/* Adds a change times a line of the other factor to a line of the result. */
static void add_line(const frame *f, revision *r, double change,
                     const double *line, size_t line_stride, size_t first,
                     size_t stride, size_t count) {
  for (size_t i = 0; i < count; i++) {
    if (line[i * line_stride] != 0) {
      revision_touch(r, f, first + i * stride);
      f->out[first + i * stride] += change * line[i * line_stride];
    }
  }
}

/* Only the change is added. An entry that it cancels, or that is short, is
 * summed afresh, so that what should be 0 is. */
static bool product_revise(const frame *f, revision *r) {
  const size_t rows = f->shape.detail;
  const size_t inner = f->shape.of[0] / rows;
  if (r->in[0]->count > 0 && r->in[1]->count > 0) {
    return false;
  }
  for (size_t c = 0; c < r->in[0]->count; c++) {
    const size_t at = r->in[0]->at[c];
    add_line(f, r, f->in[0][at] - r->in[0]->old[c], f->in[1] + at / rows, inner,
             at % rows, rows, f->shape.size / rows);
  }
  for (size_t c = 0; c < r->in[1]->count; c++) {
    const size_t at = r->in[1]->at[c];
    add_line(f, r, f->in[1][at] - r->in[1]->old[c],
             f->in[0] + at % inner * rows, 1, at / inner * rows, 1, rows);
  }
  for (size_t c = 0; c < r->out->count; c++) {
    const size_t j = r->out->at[c];
    if (inner <= 16 || !(fabs(f->out[j]) > 1e-6 * fabs(r->out->old[c]))) {
      const double *const a = f->in[0] + j % rows;
      const double *const b = f->in[1] + j / rows * inner;
      double sum = 0;
      for (size_t k = 0; k < inner; k++) {
        sum += a[k * rows] * b[k];
      }
      f->out[j] = sum;
    }
  }
  return true;
}

static const operation product_op = {"product",
                                     2,
                                     product_fits,
                                     product_forward,
                                     product_reverse,
                                     .uses = {USES_B, USES_A},
                                     .revise = product_revise};

const operation *const array_operations[] = {
    &column_sums_op, &row_sums_op, &each_op, &cumsum_op,
    &largest_op,     &product_op,  NULL};
