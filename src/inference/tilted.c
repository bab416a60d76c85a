#include "inference/tilted.h"

#include <math.h>

#include "support/vector.h"

/* A law is taken as a rounded normal one from this deviation up. Below it, its
 * chances are listed until they fall to `EDGE` of the greatest, and a geometric
 * tail that holds at least `LEAST_TAIL` of that stands for the rest. */
static const double WIDE = 5;
static const double EDGE = 3e-3;
static const double LEAST_TAIL = 3e-4;
static const double STEEPEST = 1e3;
enum { REACH = 64 };

static double rounded_normal(double centre, double sd, rng *r, double *chance) {
  const double count = round(centre + sd * rng_normal(r));
  const double gap = fabs(count - centre);
  const double scale = sqrt(0.5) / sd;
  *chance *= (erfc((gap - 0.5) * scale) - erfc((gap + 0.5) * scale)) / 2;
  return count;
}

/* The weights of the counts on one side of the first, outwards. */
typedef struct {
  double weight[REACH];
  size_t count;
  double tail;
  double total;
} side;

/* All three laws have p(k + 1) / p(k) = (a + b k) / (k + 1) (Katz 1965). */
static inline void list_side(side *s, const tilted_law *law, double first,
                             double sign, double decay, double sd) {
  const double a = law->mean * law->mean / law->variance;
  const double b = 1 - law->mean / law->variance;
  const double room = sign > 0 ? law->most - first : first;
  const double middle = first + sign / 2 - law->origin;
  double tilt = exp(-sign * (law->slope + law->curvature * middle));
  double weight = 1;
  double top = 1;
  s->total = s->tail = 0;
  for (s->count = 0; (double)s->count < room; s->count++) {
    const double k =
        sign > 0 ? first + (double)s->count : first - (double)s->count - 1;
    const double rise = larger(a + b * k, 0);
    weight *=
        smaller(tilt * (sign > 0 ? rise / (k + 1) : (k + 1) / rise), STEEPEST);
    tilt *= decay;
    if (weight < EDGE * top || s->count == REACH) {
      s->tail = larger(weight * (1 + sd), LEAST_TAIL * top);
      break;
    }
    top = larger(top, weight);
    s->total += s->weight[s->count] = weight;
  }
  s->total += s->tail;
}

/* How many places out the count is whose weight holds `left`. */
static double pick_on_side(const side *s, double left, double sd, rng *r,
                           double *weight) {
  for (size_t i = 0; i < s->count; i++) {
    left -= *weight = s->weight[i];
    if (left < 0 || (i + 1 == s->count && s->tail == 0)) {
      return (double)i + 1;
    }
  }
  const double stop = 1 / (1.5 + sd);
  const double beyond = floor(log(rng_uniform(r)) / log1p(-stop));
  *weight = s->tail * stop * pow(1 - stop, beyond);
  return (double)s->count + 1 + beyond;
}

double tilted_draw(const tilted_law *law, rng *r, double *chance) {
  if (!(law->variance > 0 && law->variance < INFINITY)) {
    return isfinite(law->mean) ? round(law->mean) : 0;
  }
  const double variance = 1 / (1 / law->variance + law->curvature);
  const double sd = sqrt(variance);
  const double centre =
      law->origin +
      ((law->mean - law->origin) / law->variance - law->slope) * variance;
  if (sd > WIDE && centre > 4 * sd && centre + 4 * sd < law->most) {
    return rounded_normal(centre, sd, r, chance);
  }
  const double first = smaller(larger(round(centre), 0), law->most);
  const double decay = exp(-law->curvature);
  side up;
  side down;
  list_side(&up, law, first, 1, decay, sd);
  list_side(&down, law, first, -1, decay, sd);
  const double total = 1 + up.total + down.total;
  const double left = total * rng_uniform(r);
  double weight = 1;
  double count = first;
  if (left < up.total) {
    count += pick_on_side(&up, left, sd, r, &weight);
  } else if (left - up.total < down.total) {
    count -= pick_on_side(&down, left - up.total, sd, r, &weight);
  }
  *chance *= weight / total;
  return count;
}
