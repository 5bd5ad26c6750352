/* Little-endian values of 1 to 8 bytes, as the numeric filters see their input. */
#ifndef CODEC_FILTERS_VALUES_H
#define CODEC_FILTERS_VALUES_H

#include "codec/bytes.h"
#include "codec/context.h"

#define VALUE_WIDTH_MAX 8

static ALWAYS_INLINE uint64_t value_get(const uint8_t *from, size_t width)
{
    switch (width) {
    case 1:
        return *from;
    case 2:
        return get_le16(from);
    case 4:
        return get_le32(from);
    case 8:
        return get_le64(from);
    default:
        break;
    }
    uint64_t value = 0;
    for (size_t i = 0; i < width; i++)
        value |= (uint64_t)from[i] << (8 * i);
    return value;
}

/* Bits that do not fit are dropped, which makes all arithmetic on values wrap around. */
static ALWAYS_INLINE void value_put(uint8_t *to, size_t width, uint64_t value)
{
    switch (width) {
    case 1:
        *to = (uint8_t)value;
        break;
    case 2:
        put_le16(to, (uint16_t)value);
        break;
    case 4:
        put_le32(to, (uint32_t)value);
        break;
    case 8:
        put_le64(to, value);
        break;
    default:
        for (size_t i = 0; i < width; i++)
            to[i] = (uint8_t)(value >> (8 * i));
    }
}

/* The bytes after the last whole value pass through a filter unchanged, at the end. */
static inline void copy_leftover(uint8_t *out_end, const uint8_t *in_end, size_t count)
{
    memcpy(out_end - count, in_end - count, count);
}

#endif
