/*
 * What both directions of the `lz` stage agree on, beyond matches.h. Most matches need no distance:
 * their source is the place that followed the same few bytes last time.
 */
#ifndef CODEC_FILTERS_LZ_FORMAT_H
#define CODEC_FILTERS_LZ_FORMAT_H

#include "codec/filters/hash.h"
#include "codec/filters/matches.h"
#include "codec/stage.h"

#define LZ_LENGTH_MIN ((size_t)32)
#define LZ_CONTEXT 6         /* bytes that predict a source */
#define LZ_FIRST ((size_t)8) /* earlier positions have no prediction, and are nobody's */

enum lz_token {
    LZ_DISTANT = 1,   /* followed by the distance, and the length less the minimum */
    LZ_PREDICTED = 2, /* plus the length less the minimum */
};

static inline unsigned lz_predictor_bits(size_t size)
{
    return table_bits(size, 8);
}

static inline uint32_t lz_predictor_slot(const uint8_t *at, unsigned bits)
{
    return hash_word(get_le64(at - 8) >> (64 - 8 * LZ_CONTEXT), bits);
}

bwc_status bwc_lz_forward(bwc_context *context, unsigned param, const uint8_t *in, size_t in_size,
                          uint8_t *out, size_t *out_size);

#endif
