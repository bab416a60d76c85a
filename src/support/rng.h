#ifndef LABM_RNG_H
#define LABM_RNG_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* xoshiro256++ (Blackman and Vigna 2021). Every run, chain and restart has a
 * stream of its own, so no result depends on which thread computes it. */
typedef struct {
  uint64_t word[4];
} rng;

rng rng_stream(uint64_t key, uint64_t stream);

static inline uint64_t rng_rotate(uint64_t x, int by) {
  return (x << by) | (x >> (64 - by));
}

#define RNG_GOLDEN UINT64_C(0x9e3779b97f4a7c15)

/* The SplitMix64 finaliser (Steele, Lea and Flood 2014). */
static inline uint64_t rng_scramble(uint64_t z) {
  z = (z ^ (z >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
  z = (z ^ (z >> 27)) * UINT64_C(0x94d049bb133111eb);
  return z ^ (z >> 31);
}

/* A seed of 52 bits, which R can keep, for one member of a family at one time.
 */
static inline uint64_t rng_seed(uint64_t key, uint64_t member, uint64_t time) {
  return rng_scramble(rng_scramble(key + member * RNG_GOLDEN) +
                      time * RNG_GOLDEN) >>
         12;
}

/* A stream that is quick to start, from one word that is already random. */
static inline rng rng_brief(uint64_t bits) {
  const uint64_t a = rng_scramble(bits + RNG_GOLDEN);
  const uint64_t b = rng_scramble(bits - RNG_GOLDEN);
  return (rng){{a, b, bits | 1, rng_rotate(b, 32) * RNG_GOLDEN}};
}

static inline uint64_t rng_bits(rng *r) {
  uint64_t *const w = r->word;
  const uint64_t bits = rng_rotate(w[0] + w[3], 23) + w[0];
  const uint64_t shifted = w[1] << 17;
  w[2] ^= w[0];
  w[3] ^= w[1];
  w[1] ^= w[2];
  w[0] ^= w[3];
  w[2] ^= shifted;
  w[3] = rng_rotate(w[3], 45);
  return bits;
}

/* Maps 64 bits to a number strictly between 0 and 1. */
static inline double rng_to_unit(uint64_t bits) {
  /* Unlike a cast, filling the digits of a number from 1 to 2 is vectorised. */
  const uint64_t digits = bits >> 12 | UINT64_C(0x3ff0000000000000);
  double x;
  memcpy(&x, &digits, sizeof x);
  return x - (1 - 0x1p-53);
}

static inline double rng_uniform(rng *r) { return rng_to_unit(rng_bits(r)); }

double rng_normal(rng *r);
double rng_student4(rng *r);
double rng_gamma(rng *r, double shape);
/* Replaces each of n shapes by a gamma draw. */
void rng_gammas(rng *r, double *x, size_t n);

#endif
