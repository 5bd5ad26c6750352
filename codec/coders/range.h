/*
 * A binary arithmetic coder. One type serves both directions, so that a model is written once and
 * its two sides cannot drift apart. `decoding` is always a constant, and the other side folds away.
 */
#ifndef CODEC_CODERS_RANGE_H
#define CODEC_CODERS_RANGE_H

#include "codec/context.h"

#include <string.h>

#define CHANCE_BITS 16 /* a chance is that of a one, above 0 and below CHANCE_ONE */
#define CHANCE_ONE (1U << CHANCE_BITS)
#define RANGE_WINDOW_BYTES 7
#define RANGE_STEP_BYTES 3
#define RANGE_FULL ((uint64_t)1 << 8 * RANGE_WINDOW_BYTES)
#define RANGE_MIN (RANGE_FULL >> 8 * RANGE_STEP_BYTES)

typedef struct range_coder {
    uint64_t value; /* encoding: the low end of the range; decoding: how far above it the code is */
    uint64_t range;
    const uint8_t *in;
    uint8_t *out;
    size_t size;     /* of `in` or `out` */
    size_t position; /* goes on past `size`, where nothing is written and zeros are read */
} range_coder;

static ALWAYS_INLINE void range_read(range_coder *c, unsigned bytes)
{
    for (unsigned i = 0; i < bytes; i++, c->position++)
        c->value = c->value << 8 | (c->position < c->size ? c->in[c->position] : 0U);
}

static ALWAYS_INLINE void range_write(range_coder *c)
{
    if (c->position + RANGE_STEP_BYTES <= c->size) {
        unsigned carry = (unsigned)(c->value / RANGE_FULL);
        for (size_t at = c->position; carry && at-- > 0;)
            carry = ++c->out[at] == 0;
        for (unsigned i = 0; i < RANGE_STEP_BYTES; i++)
            c->out[c->position + i] = (uint8_t)(c->value >> 8 * (RANGE_WINDOW_BYTES - 1 - i));
    }
    c->position += RANGE_STEP_BYTES;
    c->value = c->value % RANGE_MIN << 8 * RANGE_STEP_BYTES;
}

static ALWAYS_INLINE range_coder range_encoder(uint8_t *out, size_t room)
{
    return (range_coder){.range = RANGE_FULL, .out = out, .size = room};
}

static ALWAYS_INLINE range_coder range_decoder(const uint8_t *in, size_t size)
{
    range_coder c = {.range = RANGE_FULL, .in = in, .size = size};
    range_read(&c, RANGE_WINDOW_BYTES);
    return c;
}

/* Returns the bit. The decoder ignores the one that it is given. */
static ALWAYS_INLINE unsigned range_code(range_coder *c, bool decoding, uint32_t chance,
                                         unsigned bit)
{
    uint64_t split = (c->range >> CHANCE_BITS) * chance;
    if (decoding)
        bit = c->value < split;
    uint64_t if_zero = (uint64_t)bit - 1;
    c->value += decoding ? 0 - (split & if_zero) : split & if_zero;
    c->range = split + ((c->range - 2 * split) & if_zero);
    if (__builtin_expect(c->range < RANGE_MIN, 0)) {
        if (decoding)
            range_read(c, RANGE_STEP_BYTES);
        else
            range_write(c);
        c->range <<= 8 * RANGE_STEP_BYTES;
    }
    return bit;
}

/* A chance that follows its bits, less one half, so that zeroed memory knows nothing. */
typedef int16_t range_estimate;

/* Each bit moves the estimate one part in 2^`patience` of the way towards itself. */
static ALWAYS_INLINE unsigned range_code_adaptive(range_coder *c, bool decoding,
                                                  range_estimate *estimate, unsigned patience,
                                                  unsigned bit)
{
    uint32_t chance = (uint32_t)(*estimate + (int32_t)CHANCE_ONE / 2);
    bit = range_code(c, decoding, chance, bit);
    chance = bit ? chance + ((CHANCE_ONE - chance) >> patience) : chance - (chance >> patience);
    *estimate = (range_estimate)((int32_t)chance - (int32_t)CHANCE_ONE / 2);
    return bit;
}

/* Whether the encoder has run out of room, or the decoder out of input. */
static ALWAYS_INLINE bool range_exhausted(const range_coder *c)
{
    return c->position > c->size + (RANGE_WINDOW_BYTES - RANGE_STEP_BYTES);
}

/*
 * Returns the size of the output. Its room was that of `in`; a code that is not shorter is replaced
 * by a copy of `in`, which the decoder recognises by its size.
 */
static ALWAYS_INLINE size_t range_finish_or_copy(range_coder *c, const uint8_t *in)
{
    c->value += RANGE_MIN - 1;
    range_write(c);
    if (c->position < c->size)
        return c->position;
    memcpy(c->out, in, c->size);
    return c->size;
}

/* False, with nothing done, unless `in` is such a copy. */
static inline bool range_undo_copy(const uint8_t *in, size_t in_size, uint8_t *out, size_t out_size)
{
    if (in_size == out_size)
        memcpy(out, in, in_size);
    return in_size == out_size;
}

/* The bound of a stage that ends with range_finish_or_copy(). */
static inline size_t range_bound(size_t size, unsigned param)
{
    (void)param;
    return size;
}

/* Whether the decoder has read just what an encoder would have written. */
static ALWAYS_INLINE bool range_ended(const range_coder *c)
{
    return c->position == c->size + (RANGE_WINDOW_BYTES - RANGE_STEP_BYTES);
}

#endif
