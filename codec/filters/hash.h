/* The hash with which the filters look for repeats. hash_word() is part of the format of `lz`. */
#ifndef CODEC_FILTERS_HASH_H
#define CODEC_FILTERS_HASH_H

#include "codec/bytes.h"

/* A number of `bits` bits, from 1 to 32. */
static inline uint32_t hash_word(uint64_t word, unsigned bits)
{
    return (uint32_t)(word * 0x9E3779B97F4A7C15U >> (64 - bits));
}

static inline uint32_t hash_pair(uint64_t first, uint64_t second, unsigned bits)
{
    return hash_word((first ^ first >> 29) * 0xD6E8FEB86659FD93U + second, bits);
}

/* The number of bits in the index of a table with an entry for about every `spacing` bytes. */
static inline unsigned table_bits(size_t size, size_t spacing)
{
    unsigned bits = 8;
    while (spacing << bits < size)
        bits++;
    return bits;
}

#endif
