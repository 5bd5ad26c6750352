/* The samples lie in a hash table, in which another piece's windows are looked up. */
#include "fs/store/piece/overlap.h"

#include "fs/store/base/util.h"
#include "fs/store/piece/window.h"

#define SPACING_MIN 24
#define EDGE 4 /* samples */

/* The key's slot, or the free one where it belongs. */
static uint32_t slot_of(const struct samples *samples, uint32_t key)
{
    uint32_t slot = key & samples->mask;

    while (samples->numbers[slot] && samples->keys[slot] != key)
        slot = (slot + 1) & samples->mask;
    return slot;
}

void samples_take(struct samples *samples, const uint8_t *bytes, uint32_t size)
{
    uint64_t spacing = max64(SPACING_MIN, size / (SAMPLES_MAX * 3 / 4));
    uint64_t hashes[WINDOW_BATCH];
    uint32_t slot_count = 64;

    while (slot_count < SAMPLE_SLOTS && slot_count < 8 * (size / spacing))
        slot_count *= 2;
    uint64_t most = min64(SAMPLES_MAX, slot_count / 2);
    memset(samples->numbers, 0, slot_count * sizeof *samples->numbers);
    samples->bound = UINT64_MAX / spacing;
    samples->mask = slot_count - 1;
    samples->count = 0;
    if (size < WINDOW_SIZE)
        return;
    for (struct window window = window_at(bytes); window.at < bytes + size;) {
        size_t count = window_collect(&window, bytes + size, samples->bound, hashes);
        for (size_t i = 0; i < count && samples->count < most; i++) {
            uint32_t key = window_key(hashes[i]), slot = slot_of(samples, key);
            if (!samples->numbers[slot]) {
                samples->keys[slot] = key;
                samples->numbers[slot] = (uint16_t)++samples->count;
            }
        }
    }
}

void overlap_measure(const struct samples *samples, const uint8_t *bytes, uint32_t size,
                     struct overlap *overlap)
{
    uint64_t hashes[WINDOW_BATCH];

    *overlap = (struct overlap){{0}};
    if (size < WINDOW_SIZE)
        return;
    for (struct window window = window_at(bytes); window.at < bytes + size;) {
        size_t count = window_collect(&window, bytes + size, samples->bound, hashes);
        for (size_t i = 0; i < count; i++) {
            uint32_t number = samples->numbers[slot_of(samples, window_key(hashes[i]))];
            if (number--)
                overlap->bits[number / 64] |= (uint64_t)1 << number % 64;
        }
    }
}

uint32_t overlap_join(const struct samples *samples, struct overlap *overlap,
                      const struct overlap *other)
{
    uint32_t missing = samples->count;

    for (uint32_t i = 0; i * 64 < samples->count; i++) {
        overlap->bits[i] |= other->bits[i];
        missing -= (uint32_t)__builtin_popcountll(overlap->bits[i]);
    }
    return missing;
}

static bool has_edge(const struct overlap *overlap, uint32_t first)
{
    unsigned found = 0;

    for (uint32_t i = first; i < first + EDGE; i++)
        found += (unsigned)(overlap->bits[i / 64] >> i % 64 & 1);
    return found > EDGE / 2;
}

bool overlap_has_start(const struct overlap *overlap)
{
    return has_edge(overlap, 0);
}

bool overlap_has_end(const struct samples *samples, const struct overlap *overlap)
{
    return has_edge(overlap, (uint32_t)excess(samples->count, EDGE));
}
