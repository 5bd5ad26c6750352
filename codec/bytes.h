/* Little-endian fields at any alignment. Every stored number goes through these. */
#ifndef CODEC_BYTES_H
#define CODEC_BYTES_H

#include <endian.h>
#include <stdint.h>
#include <string.h>

#define DEFINE_LE_ACCESSORS(bits)                                                                  \
    static inline uint##bits##_t get_le##bits(const void *from)                                    \
    {                                                                                              \
        uint##bits##_t value;                                                                      \
        memcpy(&value, from, sizeof value);                                                        \
        return le##bits##toh(value);                                                               \
    }                                                                                              \
    static inline void put_le##bits(void *to, uint##bits##_t value)                                \
    {                                                                                              \
        value = htole##bits(value);                                                                \
        memcpy(to, &value, sizeof value);                                                          \
    }

DEFINE_LE_ACCESSORS(16)
DEFINE_LE_ACCESSORS(32)
DEFINE_LE_ACCESSORS(64)

#endif
