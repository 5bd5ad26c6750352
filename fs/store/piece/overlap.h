/*
 * Measuring how much of a piece other pieces hold, by a sample of its windows. It is several times
 * quicker than making a patch, and the results for several pieces can be combined.
 */
#ifndef STORE_PIECE_OVERLAP_H
#define STORE_PIECE_OVERLAP_H

#include <stdbool.h>
#include <stdint.h>

#define SAMPLES_MAX 2048
#define SAMPLE_SLOTS (4 * SAMPLES_MAX)

struct samples {
    uint64_t bound; /* on the hashes of the windows that are sampled */
    uint32_t count, mask;
    uint32_t keys[SAMPLE_SLOTS];
    uint16_t numbers[SAMPLE_SLOTS]; /* plus one; 0 in a free slot */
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
/* Whether most of the first, or of the last, few samples are there. */
bool overlap_has_start(const struct overlap *overlap);
bool overlap_has_end(const struct samples *samples, const struct overlap *overlap);

#endif
