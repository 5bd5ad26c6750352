/*
 * What `lz` and `lzp` share. Both write a marker byte, and then literals and tokens. A token is the
 * marker and a varint, of which 0 means the marker itself.
 */
#ifndef CODEC_FILTERS_MATCHES_H
#define CODEC_FILTERS_MATCHES_H

#include "codec/bytes.h"

#include <stddef.h>

#define MARKER_ITSELF 0

typedef struct lz_match {
    size_t start;
    size_t end;
    size_t distance;
} lz_match;

/* The marker is the rarest byte, and a token is shorter than its match. */
static inline size_t matches_bound(size_t size, unsigned param)
{
    (void)param;
    return 1 + size + size / 256;
}

/* Where the match at `start` ends. */
static inline size_t match_end(const uint8_t *in, size_t size, size_t start, size_t distance)
{
    size_t end = start;
    for (; end + 8 <= size; end += 8) {
        uint64_t differences = get_le64(in + end) ^ get_le64(in + end - distance);
        if (differences)
            return end + (size_t)__builtin_ctzll(differences) / 8;
    }
    while (end < size && in[end] == in[end - distance])
        end++;
    return end;
}

/* Returns the end of what it wrote. */
static inline uint8_t *put_literals(uint8_t *to, uint8_t marker, const uint8_t *from,
                                    const uint8_t *end)
{
    while (from < end) {
        const uint8_t *found = memchr(from, marker, (size_t)(end - from));
        size_t count = (size_t)((found ? found + 1 : end) - from);
        memcpy(to, from, count);
        to += count;
        from += count;
        if (found)
            *to++ = MARKER_ITSELF;
    }
    return to;
}

/* A match may overlap its source; then each copy doubles what the next one can take. */
static inline void copy_match(uint8_t *to, size_t distance, size_t length)
{
    const uint8_t *from = to - distance;
    for (; length > distance; distance *= 2) {
        memcpy(to, from, distance);
        to += distance;
        length -= distance;
    }
    memcpy(to, from, length);
}

#endif
