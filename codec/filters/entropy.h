/* Counting bytes and pricing them, in integers, so that every CPU makes the same choices. */
#ifndef CODEC_FILTERS_ENTROPY_H
#define CODEC_FILTERS_ENTROPY_H

#include <stddef.h>
#include <stdint.h>

#define LOG_FRACTION_BITS 12

/* log2(value) with LOG_FRACTION_BITS bits after the point, within 0.002; 0 for 0. */
static inline uint32_t log2_fixed(uint32_t value)
{
    uint32_t whole = 31 - (uint32_t)__builtin_clz(value | 1);
    uint32_t x = value << (31 - whole) >> 16 & 0x7FFF;
    uint32_t bend = (x * (0x8000 - x) >> 15) * (13861 - (x * 5125 >> 15)) >> 15;
    return (whole << LOG_FRACTION_BITS) + ((x + bend) >> (15 - LOG_FRACTION_BITS));
}

void bwc_histogram(const uint8_t *bytes, size_t size, uint32_t counts[256]);

/* Of equally rare ones, the greatest. */
uint8_t bwc_rarest_byte(const uint8_t *bytes, size_t size);

/* What an ideal order-0 code for these counts takes, in bits. */
size_t bwc_entropy_bits(const uint32_t counts[256]);

#endif
