/* Fields of any number of bits, packed from the lowest bit of each byte upward. */
#ifndef CODEC_FILTERS_BITS_H
#define CODEC_FILTERS_BITS_H

#include "codec/bytes.h"

#include <stddef.h>

#define BITS_AT_ONCE 32

typedef struct bit_packer {
    uint8_t *next; /* the caller provides the room */
    uint64_t pending;
    unsigned count;
} bit_packer;

/* `value` has at most `bits` bits, and those are at most BITS_AT_ONCE. */
static inline void bits_put(bit_packer *p, uint64_t value, unsigned bits)
{
    p->pending |= value << p->count;
    p->count += bits;
    if (p->count >= 32) {
        put_le32(p->next, (uint32_t)p->pending);
        p->next += 4;
        p->pending >>= 32;
        p->count -= 32;
    }
}

/* Pads the last byte with zeros, and returns the end of the output. */
static inline uint8_t *bits_finish(bit_packer *p)
{
    for (unsigned done = 0; done < p->count; done += 8)
        *p->next++ = (uint8_t)(p->pending >> done);
    return p->next;
}

typedef struct bit_unpacker {
    const uint8_t *bytes;
    size_t size;
    size_t position; /* in bits; past the end there are zeros */
} bit_unpacker;

/* The next 57 bits or more. */
static inline uint64_t bits_peek(const bit_unpacker *u)
{
    size_t at = u->position / 8;
    if (at + 8 <= u->size)
        return get_le64(u->bytes + at) >> u->position % 8;
    uint8_t tail[8] = {0};
    if (at < u->size)
        memcpy(tail, u->bytes + at, u->size - at);
    return get_le64(tail) >> u->position % 8;
}

static inline uint64_t bits_get(bit_unpacker *u, unsigned bits)
{
    uint64_t value = bits_peek(u) & (((uint64_t)1 << bits) - 1);
    u->position += bits;
    return value;
}

/* How many bytes the fields read so far take; more than `size` if they ran past the end. */
static inline size_t bits_consumed(const bit_unpacker *u)
{
    return (u->position + 7) / 8;
}

#endif
