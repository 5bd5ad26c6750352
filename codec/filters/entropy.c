/* Histograms and their entropy. */
#include "codec/filters/entropy.h"

#include "codec/bytes.h"

void bwc_histogram(const uint8_t *bytes, size_t size, uint32_t counts[256])
{
    /* With one table, equal neighbours would wait for each other's stores. */
    uint32_t lanes[4][256] = {{0}};
    size_t i = 0;
    for (; i + 8 <= size; i += 8) {
        uint64_t eight = get_le64(bytes + i);
#pragma GCC unroll 8
        for (size_t j = 0; j < 8; j++)
            lanes[j % 4][eight >> 8 * j & 0xFF]++;
    }
    for (; i < size; i++)
        lanes[0][bytes[i]]++;
    for (unsigned byte = 0; byte < 256; byte++)
        counts[byte] = lanes[0][byte] + lanes[1][byte] + lanes[2][byte] + lanes[3][byte];
}

uint8_t bwc_rarest_byte(const uint8_t *bytes, size_t size)
{
    uint32_t counts[256];
    bwc_histogram(bytes, size, counts);
    unsigned rarest = 0;
    for (unsigned byte = 1; byte < 256; byte++)
        if (counts[byte] <= counts[rarest])
            rarest = byte;
    return (uint8_t)rarest;
}

size_t bwc_entropy_bits(const uint32_t counts[256])
{
    uint32_t total = 0;
    uint64_t weighted = 0;
    for (unsigned byte = 0; byte < 256; byte++) {
        total += counts[byte];
        weighted += (uint64_t)counts[byte] * log2_fixed(counts[byte]);
    }
    return (size_t)(((uint64_t)total * log2_fixed(total) - weighted) >> LOG_FRACTION_BITS);
}
