/* What the `tables` coder shares with its inner loop. */
#ifndef CODEC_CODERS_TABLES_H
#define CODEC_CODERS_TABLES_H

#include "codec/coders/run_list.h"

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

/* No weight is above 32, which keeps a mean within a byte. */
static ALWAYS_INLINE uint8_t next_mean(unsigned mean, unsigned weight)
{
    return (uint8_t)(mean * 7 / 8 + weight);
}

#endif
