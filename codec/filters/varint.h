/* Sizes within a stage's output, seven bits to a byte, lowest first; a set top bit means more. */
#ifndef CODEC_FILTERS_VARINT_H
#define CODEC_FILTERS_VARINT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define VARINT_MAX ((size_t)4) /* 28 bits hold any size that passes between stages */

/* Returns the end of what it wrote. */
static inline uint8_t *varint_put(uint8_t *to, size_t value)
{
    for (; value >= 0x80; value >>= 7)
        *to++ = (uint8_t)(value | 0x80);
    *to++ = (uint8_t)value;
    return to;
}

/* Advances `*from`. False if the number is too long, or runs past `end`. */
static inline bool varint_get(const uint8_t **from, const uint8_t *end, size_t *value)
{
    *value = 0;
    for (size_t i = 0; i < VARINT_MAX && *from < end; i++) {
        size_t byte = *(*from)++;
        *value |= (byte & 0x7F) << (7 * i);
        if (byte < 0x80)
            return true;
    }
    return false;
}

#endif
