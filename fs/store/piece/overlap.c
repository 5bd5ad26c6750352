/* The samples lie in a hash table, in which another piece's windows are looked up. */
#include "fs/store/piece/overlap.h"

#include "fs/store/base/util.h"
#include "fs/store/piece/window.h"

#define SPACING_MIN 16

/* The key's slot, or the free one where it belongs. */
static uint32_t slot_of(const struct samples *samples, uint32_t key)
{
    uint32_t slot = key & samples->mask;

    while (samples->slots[slot].number && samples->slots[slot].key != key)
        slot = (slot + 1) & samples->mask;
    return slot;
}

void samples_take(struct samples *samples, const uint8_t *bytes, uint32_t size)
{
    uint64_t spacing = max64(SPACING_MIN, size / (SAMPLES_MAX * 3 / 4));
    uint32_t slot_count = 64;

    while (slot_count < 2 * SAMPLES_MAX && slot_count < 4 * (size / spacing))
        slot_count *= 2;
    memset(samples->slots, 0, slot_count * sizeof *samples->slots);
    samples->bound = UINT64_MAX / spacing;
    samples->mask = slot_count - 1;
    samples->count = 0;
    if (size < WINDOW_SIZE)
        return;
    struct window window = window_at(bytes);
    while (samples->count < slot_count / 2 && window_seek(&window, bytes + size, samples->bound)) {
        uint32_t key = window_key(window.hash), slot = slot_of(samples, key);
        if (!samples->slots[slot].number) {
            samples->slots[slot].key = key;
            samples->slots[slot].number = ++samples->count;
        }
    }
}

void overlap_measure(const struct samples *samples, const uint8_t *bytes, uint32_t size,
                     struct overlap *overlap)
{
    *overlap = (struct overlap){{0}};
    if (size < WINDOW_SIZE)
        return;
    struct window window = window_at(bytes);
    while (window_seek(&window, bytes + size, samples->bound)) {
        uint32_t number = samples->slots[slot_of(samples, window_key(window.hash))].number;
        if (number--)
            overlap->bits[number / 64] |= (uint64_t)1 << number % 64;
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
