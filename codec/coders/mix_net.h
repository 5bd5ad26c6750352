/*
 * The arithmetic of the `mix` coder: tallies of past bits, their odds as logarithms, and a mixer
 * that learns how far to trust each. All of it works on four lanes at once, in the compiler's own
 * vector types, so the portable and the AVX2 build come from the same lines. Sums wrap around.
 */
#ifndef CODEC_CODERS_MIX_NET_H
#define CODEC_CODERS_MIX_NET_H

#include "codec/coders/range.h"

typedef uint32_t quad __attribute__((vector_size(16)));
typedef int32_t signed_quad __attribute__((vector_size(16)));
typedef float float_quad __attribute__((vector_size(16)));

#define LOG_BITS 8     /* logarithms are to base 2, with so many bits after the point */
#define WEIGHT_BITS 28 /* after the point; the top half of a weight takes part in a prediction */
#define SQUASH_BITS 6
#define SQUASH_REACH (15 << SQUASH_BITS)
#define SQUASH_STEP 2124350982U /* 2^(-1/64), with 31 bits after the point */

static ALWAYS_INLINE quad quad_of(uint32_t value)
{
    return (quad){value, value, value, value};
}

/*
 * The place of the top bit, and below it the next LOG_BITS bits. Values are from 1 to 2^24, so the
 * conversion that finds them does not round, and is the same on every CPU.
 */
static ALWAYS_INLINE quad quad_log(quad values)
{
    quad bits = (quad) __builtin_convertvector((signed_quad)values, float_quad);
    return (bits >> (23 - LOG_BITS)) - (127 << LOG_BITS);
}

static ALWAYS_INLINE quad quad_odds(quad ones, quad zeros)
{
    return quad_log(ones) - quad_log(zeros);
}

/* The fading counts of the zeros (low half) and of the ones (high half) seen in one context. */
typedef uint32_t tally;

/* By lane. With each bit both counts lose one part in 2^`memory`, and one of them gains. */
typedef struct tally_rules {
    quad memory;
    quad prior; /* added to both counts when they are read */
} tally_rules;

/* How much each of eight inputs counts. */
typedef struct mixer {
    quad direct;
    quad tallied;
} mixer;

typedef struct mix_net {
    range_coder coder;
    const uint16_t *squash; /* the middle of the table that squash_init() fills */
} mix_net;

/* The chance for each logarithm of the odds. */
static inline void squash_init(uint16_t table[2 * SQUASH_REACH + 1])
{
    const uint64_t one = (uint64_t)1 << 31;
    uint64_t against = one;
    for (size_t i = 0; i <= SQUASH_REACH; i++) {
        uint64_t chance = CHANCE_ONE * one / (one + against);
        table[SQUASH_REACH + i] = (uint16_t)chance;
        table[SQUASH_REACH - i] = (uint16_t)(CHANCE_ONE - chance);
        against = against * SQUASH_STEP / one;
    }
}

static ALWAYS_INLINE uint32_t mixer_predict(const mix_net *net, const mixer *m, quad direct,
                                            quad tallied)
{
    quad terms = direct * (quad)((signed_quad)m->direct >> 16) +
                 tallied * (quad)((signed_quad)m->tallied >> 16);
    terms += (quad){terms[2], terms[3], terms[0], terms[1]};
    terms += (quad){terms[1], terms[0], terms[3], terms[2]};
    int32_t odds = (int32_t)terms[0] >> (LOG_BITS + WEIGHT_BITS - 16 - SQUASH_BITS);
    if (__builtin_expect(odds < -SQUASH_REACH || odds > SQUASH_REACH, 0))
        odds = odds < 0 ? -SQUASH_REACH : SQUASH_REACH;
    return net->squash[odds];
}

/* What one decision is predicted from. */
typedef struct evidence {
    quad direct; /* logarithms */
    tally *tallies[4];
    mixer *mixer;
    int32_t rate; /* of the mixer's learning; below 2^15 */
} evidence;

/* Codes one bit, learns from it and returns it. */
static ALWAYS_INLINE unsigned mix_code(mix_net *net, bool decoding, tally_rules rules, evidence e,
                                       unsigned bit)
{
    quad counts = {*e.tallies[0], *e.tallies[1], *e.tallies[2], *e.tallies[3]};
    quad tallied = quad_odds((counts >> 16) + rules.prior, (counts & 0xFFFF) + rules.prior);
    uint32_t chance = mixer_predict(net, e.mixer, e.direct, tallied);
    bit = range_code(&net->coder, decoding, chance, bit);

    int32_t error = (int32_t)(bit << CHANCE_BITS) - (int32_t)chance;
    uint32_t nudge = (uint32_t)((error * e.rate + (int32_t)CHANCE_ONE / 2) >> CHANCE_BITS);
    e.mixer->direct += e.direct * nudge;
    e.mixer->tallied += tallied * nudge;

    static const quad halves[2] = {{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF},
                                   {~0xFFFFU, ~0xFFFFU, ~0xFFFFU, ~0xFFFFU}};
    quad steps = (quad_of(0xFFFF) >> rules.memory) * 0x10001;
    counts += (steps & halves[bit]) - (steps & counts >> rules.memory);
    *e.tallies[0] = counts[0];
    *e.tallies[1] = counts[1];
    *e.tallies[2] = counts[2];
    *e.tallies[3] = counts[3];
    return bit;
}

#endif
