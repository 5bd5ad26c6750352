/*
 * Measuring how much of a piece other pieces hold, by a sample of its windows. It is several times
 * quicker than making a patch, and the results for several pieces can be combined.
 */
#ifndef STORE_PIECE_OVERLAP_H
#define STORE_PIECE_OVERLAP_H

#include <stdint.h>

#define SAMPLES_MAX 4096

struct samples {
    uint64_t bound; /* on the hashes of the windows that are sampled */
    uint32_t count, mask;
    struct {
        uint32_t key;
        uint32_t number; /* plus one; 0 in a free slot */
    } slots[2 * SAMPLES_MAX];
};

/* A bit for each sample. */
struct overlap {
    uint64_t bits[SAMPLES_MAX / 64];
};

/* A window that repeats is sampled once, as it costs the codec little the second time. */
void samples_take(struct samples *samples, const uint8_t *bytes, uint32_t size);
void overlap_measure(const struct samples *samples, const uint8_t *bytes, uint32_t size,
                     struct overlap *overlap);
/* Adds `other` to `overlap`, and returns how many samples neither has. */
uint32_t overlap_join(const struct samples *samples, struct overlap *overlap,
                      const struct overlap *other);

#endif
