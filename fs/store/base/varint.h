/* Writing and reading numbers of 7 bits to the byte, with one check for errors at the end. */
#ifndef STORE_BASE_VARINT_H
#define STORE_BASE_VARINT_H

#include "fs/store/base/list.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define VARINT_MAX 10

/* All zeros is an empty one. `failed` is set when memory runs out. */
struct encoder {
    struct byte_list bytes;
    bool failed;
};

/* `failed` is set by reading past the end, which gives zeros. */
struct decoder {
    const uint8_t *at, *end;
    bool failed;
};

static inline bool encoder_reserve(struct encoder *out, size_t size)
{
    if (out->bytes.count + size > out->bytes.capacity &&
        LIST_RESERVE(&out->bytes, out->bytes.count + size) < 0)
        out->failed = true;
    return !out->failed;
}

static inline void encode_number(struct encoder *out, uint64_t number)
{
    if (!encoder_reserve(out, VARINT_MAX))
        return;
    for (; number >= 0x80; number >>= 7)
        out->bytes.items[out->bytes.count++] = (uint8_t)(number | 0x80);
    out->bytes.items[out->bytes.count++] = (uint8_t)number;
}

static inline void encode_bytes(struct encoder *out, const void *bytes, size_t size)
{
    if (size > 0 && encoder_reserve(out, size)) {
        memcpy(out->bytes.items + out->bytes.count, bytes, size);
        out->bytes.count += size;
    }
}

static inline struct decoder decoder_of(const uint8_t *bytes, size_t size)
{
    return (struct decoder){bytes, size ? bytes + size : bytes, false};
}

static inline uint64_t decode_number(struct decoder *in)
{
    uint64_t number = 0;
    for (unsigned shift = 0; shift < 64 && in->at < in->end; shift += 7) {
        uint8_t byte = *in->at++;
        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return number;
    }
    in->failed = true;
    return 0;
}

/* NULL if there are not that many. */
static inline const uint8_t *decode_bytes(struct decoder *in, uint64_t size)
{
    const uint8_t *bytes = in->at;
    if (size > (uint64_t)(in->end - in->at)) {
        in->failed = true;
        return NULL;
    }
    in->at += size;
    return bytes;
}

/* Folds a difference so that small ones of either sign are small numbers. */
static inline uint64_t zigzag(uint64_t difference)
{
    return difference << 1 ^ -(difference >> 63);
}

static inline uint64_t unzigzag(uint64_t folded)
{
    return folded >> 1 ^ -(folded & 1);
}

#endif
