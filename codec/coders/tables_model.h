/* What the `tables` coder shares with its inner loops. */
#ifndef CODEC_CODERS_TABLES_MODEL_H
#define CODEC_CODERS_TABLES_MODEL_H

#include "codec/bytes.h"
#include "codec/coders/run_types.h"

#define STATE_BITS 9
#define STATES (1U << STATE_BITS)

/* The top bits of a byte's two running means pick a table for its rank and one for its length. */
#define MEAN_SHIFT 5
#define CONTEXTS (256 >> MEAN_SHIFT)

#define LONG_WIDTH_BITS 5 /* a long length's excess comes after its width in bits */

enum {
    RANK,
    LENGTH,
    KINDS
};

typedef struct decode_entry {
    uint16_t next;  /* the next state, less the state bits */
    uint16_t first; /* the value, less the plain bits */
    uint8_t state_bits;
    uint8_t all_bits; /* state bits and plain bits */
    uint8_t weight;
    uint8_t unused;
} decode_entry;

typedef struct decode_tables {
    decode_entry entries[KINDS][CONTEXTS][STATES];
} decode_tables;

typedef struct encode_rule {
    uint32_t bits_bias; /* added to a state, its high half is the number of bits to write */
    uint32_t next_at;   /* added to what is left of the state, and wrapping: an index into `next` */
    uint32_t first, plain_bits; /* of the class */
} encode_rule;

/* The encoder's states are the decoder's plus STATES. */
typedef struct encode_tables {
    encode_rule rules[KINDS][CONTEXTS * CLASSES];
    uint16_t next[KINDS * CONTEXTS * STATES];
} encode_tables;

typedef struct backward_bits {
    uint64_t pending; /* the earliest bit in the stream is the lowest */
    unsigned count;
    uint8_t *to;
    const uint8_t *floor;
} backward_bits;

static inline unsigned width_of(uint32_t value)
{
    return value ? 32 - (unsigned)__builtin_clz(value) : 0;
}

static ALWAYS_INLINE void prepend(backward_bits *bits, uint64_t value, unsigned count)
{
    bits->pending = bits->pending << count | value;
    bits->count += count;
}

/* Leaves under 8 bits pending. Out of room, it stays in place, for the caller to notice later. */
static ALWAYS_INLINE void flush(backward_bits *bits)
{
    put_le64(bits->to - 8, bits->pending << (63 - bits->count) << 1);
    if (bits->to > bits->floor)
        bits->to -= bits->count / 8;
    bits->count %= 8;
}

/* No weight is above 32, which keeps a mean within a byte. */
static ALWAYS_INLINE uint8_t next_mean(size_t mean, unsigned weight)
{
    return (uint8_t)(mean * 7 / 8 + weight);
}

#endif
